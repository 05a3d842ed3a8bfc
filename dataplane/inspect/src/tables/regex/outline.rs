//! A regular expression that matches wherever a chain of steps does, and as seldom elsewhere as an
//! automaton of modest size allows.
//!
//! `content:"a="; pcre:"/^(\d+),\1/R";` has the outline `a=\d+,\d+`.

use baleen_config::{Operand, Placement};
use baleen_matchers::Case;
use regex_syntax::hir::{Class, ClassBytes, ClassBytesRange, Hir, Look, Repetition};

use super::Regex;
use super::byte_set::ByteSet;
use super::syntax::{Anchor, Enclosure, Node, UNBOUNDED};
use crate::tables::{Literal, Step};

/// A higher count is loosened, since an automaton has states for each round that may be open.
const LARGEST_COUNT: u32 = 32;
/// What is kept of a count that is loosened.
const LOOSENED_COUNT: u32 = 4;
/// The most nodes that backreferences may copy from their groups.
const MOST_COPIES: u32 = 256;

/// What a match of an outline says about its steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fidelity {
    /// They may match, now or once more bytes have come.
    Loose,
    /// They may match. If they do not, they will not before the outline matches again.
    Close,
    /// They match.
    Exact,
}

pub(crate) struct Outline {
    parts: Vec<Hir>,
    pub(super) fidelity: Fidelity,
}

/// Where a node lies in its expression.
#[derive(Clone, Copy)]
struct Place {
    /// It may be at the cursor, where a relative expression sees no byte before.
    at_cursor: bool,
    /// Nothing at all comes after it.
    last: bool,
    /// A byte is taken after it.
    followed: bool,
    /// If it is a copy that stands for a backreference, whether that ignores case.
    copied: Option<bool>,
}

struct Tracer<'a> {
    tree: &'a Node,
    fidelity: Fidelity,
    copies_left: u32,
}

impl Outline {
    fn new() -> Self {
        Self {
            parts: Vec::new(),
            fidelity: Fidelity::Exact,
        }
    }

    pub(super) fn of_regex(regex: &Regex) -> Self {
        let mut outline = Self::new();
        outline.regex(regex, true);
        outline
    }

    pub(crate) fn of_steps(steps: &[Step]) -> Self {
        let mut outline = Self::new();
        for (at, step) in steps.iter().enumerate() {
            if step.opens_chain() && at > 0 {
                outline.start_again();
            }
            match step {
                Step::Literal(literal) if !literal.negated => outline.literal(literal),
                Step::Literal(literal) if !literal.ends_with => outline.loosen(Fidelity::Close),
                Step::Pattern(pattern) if !pattern.negated => {
                    outline.regex(&pattern.regex, at + 1 == steps.len());
                }
                Step::ByteJump(_) | Step::ByteExtract(_) | Step::ByteMath(_) => {
                    outline.start_again()
                }
                _ => outline.loosen(Fidelity::Loose),
            }
        }
        outline
    }

    pub(super) fn into_hir(self) -> Hir {
        Hir::concat(self.parts)
    }

    fn loosen(&mut self, fidelity: Fidelity) {
        self.fidelity = self.fidelity.min(fidelity);
    }

    /// Forgets the steps so far, since the cursor may now be anywhere.
    fn start_again(&mut self) {
        self.parts.clear();
        self.loosen(Fidelity::Loose);
    }

    fn literal(&mut self, literal: &Literal) {
        let bytes = literal.needle.bytes();
        let Placement { start, length, .. } = literal.placement;
        let (min, slack) = match (start, length) {
            (Operand::Literal(start @ 0..), None) => (start as u32, UNBOUNDED),
            (Operand::Literal(start @ 0..), Some(Operand::Literal(length))) => {
                (start as u32, length.saturating_sub(bytes.len() as u32))
            }
            _ => {
                self.start_again();
                (0, UNBOUNDED)
            }
        };
        let max = min.saturating_add(slack);
        if !self.parts.is_empty() {
            let gap = repeat(class(ByteSet::ALL), min, max, &mut self.fidelity);
            self.parts.push(gap);
        } else if (min, max) != (0, UNBOUNDED) {
            self.loosen(Fidelity::Close);
        }
        self.parts
            .extend(bytes.iter().map(|&byte| match literal.needle.case() {
                Case::Sensitive => Hir::literal([byte]),
                Case::Insensitive => class(ByteSet::one(byte).folded()),
            }));
        if literal.ends_with {
            self.parts.push(Hir::look(Look::End));
        }
    }

    fn regex(&mut self, regex: &Regex, last: bool) {
        let Some(mut tree) = regex.tree() else {
            return self.start_again();
        };
        // Once something has been left out, the subject may start anywhere.
        let at_cursor = !self.parts.is_empty() || self.fidelity != Fidelity::Exact;
        let anything = || repeat(class(ByteSet::ALL), 0, UNBOUNDED, &mut Fidelity::Exact);
        // When later steps fail, flag `A` anchors a further search one byte on.
        let anchored = regex.flags.anchored && last;
        if !at_cursor {
            self.parts.extend(anchored.then(|| Hir::look(Look::Start)));
        } else if !take_anchor(&mut tree, Anchor::Start) && !anchored {
            self.parts.push(
                if !tree.is_nullable() && take_anchor(&mut tree, Anchor::LineStart) {
                    let lines = Hir::concat(vec![anything(), Hir::literal(*b"\n")]);
                    Hir::alternation(vec![Hir::empty(), lines])
                } else {
                    anything()
                },
            );
        }
        if !last {
            // Later steps count from the one end that the expression prefers, which more bytes can move back.
            let sees_ahead =
                |node: &Node| matches!(node, Node::Anchor(anchor) if *anchor != Anchor::Start);
            self.loosen(
                tree.find(&sees_ahead)
                    .map_or(Fidelity::Close, |_| Fidelity::Loose),
            );
        }
        let mut tracer = Tracer {
            tree: &tree,
            fidelity: self.fidelity,
            copies_left: MOST_COPIES,
        };
        let place = Place {
            at_cursor,
            last,
            followed: false,
            copied: None,
        };
        self.parts.push(tracer.trace(&tree, place));
        self.fidelity = tracer.fidelity;
    }
}

/// Takes `anchor` out of the tree if every match begins with it.
fn take_anchor(node: &mut Node, anchor: Anchor) -> bool {
    match node {
        Node::Anchor(first) if *first == anchor => {
            *node = Node::Sequence(Vec::new());
            true
        }
        Node::Sequence(nodes) => nodes
            .first_mut()
            .is_some_and(|first| take_anchor(first, anchor)),
        Node::Capture(_, node) => take_anchor(node, anchor),
        _ => false,
    }
}

impl Tracer<'_> {
    fn loosely(&mut self, fidelity: Fidelity, hir: Hir) -> Hir {
        self.fidelity = self.fidelity.min(fidelity);
        hir
    }

    fn trace(&mut self, node: &Node, place: Place) -> Hir {
        if place.copied.is_some() {
            let Some(left) = self.copies_left.checked_sub(1) else {
                return repeat(class(ByteSet::ALL), 0, UNBOUNDED, &mut self.fidelity);
            };
            self.copies_left = left;
        }
        match *node {
            Node::Set(set) if place.copied == Some(true) => class(set.folded()),
            Node::Set(set) => class(set),
            Node::Anchor(anchor) => self.anchor(anchor, place),
            Node::Sequence(ref nodes) => {
                let takes_bytes = |node: &Node| !node.is_nullable();
                let (first, last) = (
                    nodes.iter().position(takes_bytes),
                    nodes.iter().rposition(takes_bytes),
                );
                let parts = nodes.iter().enumerate().map(|(at, node)| {
                    let place = Place {
                        at_cursor: place.at_cursor && first.is_none_or(|first| at <= first),
                        last: place.last && at + 1 == nodes.len(),
                        followed: place.followed || last.is_some_and(|last| at < last),
                        ..place
                    };
                    self.trace(node, place)
                });
                Hir::concat(parts.collect())
            }
            Node::Choice(ref nodes) => {
                Hir::alternation(nodes.iter().map(|node| self.trace(node, place)).collect())
            }
            Node::Repeat {
                ref node, min, max, ..
            } => {
                let last = place.last && max <= 1;
                let round = self.trace(node, Place { last, ..place });
                repeat(round, min, max, &mut self.fidelity)
            }
            Node::Capture(_, ref node) => self.trace(node, place),
            Node::Backreference { group, caseless } => {
                let is_group =
                    |node: &Node| matches!(node, Node::Capture(number, _) if *number == group);
                let copied = Some(caseless || place.copied == Some(true));
                let group = self.tree.find(&is_group);
                let copy = group.map_or_else(Hir::fail, |group| {
                    self.trace(group, Place { copied, ..place })
                });
                self.loosely(Fidelity::Close, copy)
            }
            Node::Enclosed(Enclosure::Atomic, ref node) => {
                let inside = self.trace(node, place);
                self.loosely(Fidelity::Loose, inside)
            }
            Node::Enclosed(..) | Node::Back(_) => self.loosely(Fidelity::Loose, Hir::empty()),
        }
    }

    fn anchor(&mut self, anchor: Anchor, place: Place) -> Hir {
        let looks_back = !matches!(
            anchor,
            Anchor::End | Anchor::EndOrLastNewline | Anchor::LineEnd
        );
        if place.copied.is_some() || (place.at_cursor && looks_back) {
            return self.loosely(Fidelity::Close, Hir::empty());
        }
        match anchor {
            Anchor::Start => Hir::look(Look::Start),
            Anchor::End => Hir::look(Look::End),
            Anchor::LineEnd => Hir::look(Look::EndLF),
            Anchor::WordBoundary => Hir::look(Look::WordAscii),
            Anchor::NoWordBoundary => Hir::look(Look::WordAsciiNegate),
            Anchor::LineStart if place.followed => Hir::look(Look::StartLF),
            // PCRE2 sees no line after a final newline.
            Anchor::LineStart => self.loosely(Fidelity::Close, Hir::look(Look::StartLF)),
            Anchor::EndOrLastNewline if place.last => {
                let newline = repeat(Hir::literal(*b"\n"), 0, 1, &mut self.fidelity);
                Hir::concat(vec![newline, Hir::look(Look::End)])
            }
            Anchor::EndOrLastNewline => self.loosely(Fidelity::Close, Hir::look(Look::EndLF)),
        }
    }
}

fn class(set: ByteSet) -> Hir {
    let mut ranges: Vec<ClassBytesRange> = Vec::new();
    for byte in set.bytes() {
        let joined = ranges.pop_if(|last| last.end() == byte - 1);
        ranges.push(ClassBytesRange::new(
            joined.map_or(byte, |last| last.start()),
            byte,
        ));
    }
    Hir::class(Class::Bytes(ClassBytes::new(ranges)))
}

fn repeat(round: Hir, mut min: u32, mut max: u32, fidelity: &mut Fidelity) -> Hir {
    if min > LARGEST_COUNT || (LARGEST_COUNT + 1..UNBOUNDED).contains(&max) {
        (min, max) = (min.min(LOOSENED_COUNT), UNBOUNDED);
        *fidelity = Fidelity::Close.min(*fidelity);
    }
    Hir::repetition(Repetition {
        min,
        max: (max != UNBOUNDED).then_some(max),
        greedy: true,
        sub: Box::new(round),
    })
}
