//! An expression as a tree, with its flags applied.

use super::byte_set::ByteSet;

/// The upper bound of `*` and `+`.
pub(super) const UNBOUNDED: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) enum Node {
    /// One byte of a set.
    Set(ByteSet),
    Anchor(Anchor),
    Sequence(Vec<Node>),
    /// Alternatives, in order of preference.
    Choice(Vec<Node>),
    Repeat {
        node: Box<Node>,
        min: u32,
        max: u32,
        greedy: bool,
    },
    /// A group, numbered from 0.
    Capture(usize, Box<Node>),
    Backreference {
        group: usize,
        caseless: bool,
    },
    /// A group that is not backtracked into.
    Enclosed(Enclosure, Box<Node>),
    /// A move to the left, with which each alternative of a lookbehind begins.
    Back(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Enclosure {
    /// `(?>…)`, and a possessive quantifier.
    Atomic,
    /// `(?=…)` and `(?<=…)`.
    Holds,
    /// `(?!…)` and `(?<!…)`.
    Fails,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Anchor {
    Start,
    LineStart,
    End,
    /// The end, or before a newline that ends the subject.
    EndOrLastNewline,
    LineEnd,
    WordBoundary,
    NoWordBoundary,
}

impl Anchor {
    #[inline]
    pub(super) fn holds(self, subject: &[u8], at: usize) -> bool {
        let (before, after) = subject.split_at(at);
        let is_word = |byte: Option<&u8>| byte.is_some_and(|&byte| ByteSet::word().contains(byte));
        match self {
            Self::Start => at == 0,
            Self::LineStart => at == 0 || (before.ends_with(b"\n") && !after.is_empty()),
            Self::End => after.is_empty(),
            Self::EndOrLastNewline => matches!(after, [] | [b'\n']),
            Self::LineEnd => matches!(after, [] | [b'\n', ..]),
            Self::WordBoundary => is_word(before.last()) != is_word(after.first()),
            Self::NoWordBoundary => is_word(before.last()) == is_word(after.first()),
        }
    }
}

impl Node {
    /// Whether it may match without taking a byte.
    pub(super) fn is_nullable(&self) -> bool {
        match self {
            Self::Set(_) => false,
            Self::Sequence(nodes) => nodes.iter().all(Self::is_nullable),
            Self::Choice(nodes) => nodes.iter().any(Self::is_nullable),
            Self::Repeat { node, min, .. } => *min == 0 || node.is_nullable(),
            Self::Capture(_, node) | Self::Enclosed(Enclosure::Atomic, node) => node.is_nullable(),
            _ => true,
        }
    }

    /// How many bytes it takes, if that is always the same.
    pub(super) fn width(&self) -> Option<u32> {
        match self {
            Self::Set(_) => Some(1),
            Self::Sequence(nodes) => nodes
                .iter()
                .try_fold(0_u32, |sum, node| sum.checked_add(node.width()?)),
            Self::Choice(nodes) => {
                let width = nodes.first()?.width();
                width.filter(|_| nodes[1..].iter().all(|node| node.width() == width))
            }
            Self::Repeat { node, min, max, .. } if min == max => node.width()?.checked_mul(*min),
            Self::Capture(_, node) | Self::Enclosed(Enclosure::Atomic, node) => node.width(),
            Self::Anchor(_) | Self::Enclosed(..) => Some(0),
            _ => None,
        }
    }

    /// It, or the first node within it, that passes `test`.
    pub(super) fn find(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        match self {
            _ if test(self) => Some(self),
            Self::Sequence(nodes) | Self::Choice(nodes) => {
                nodes.iter().find_map(|node| node.find(test))
            }
            Self::Repeat { node, .. } | Self::Capture(_, node) | Self::Enclosed(_, node) => {
                node.find(test)
            }
            _ => None,
        }
    }
}
