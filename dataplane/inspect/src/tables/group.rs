//! Rules behind their literals.

use baleen_matchers::Matcher;

use super::RuleId;

/// The rules that apply to one kind of bytes.
#[derive(Clone, Default)]
pub struct Group {
    /// Literals that are sought in all of the bytes.
    pub body: Option<Search>,
    /// Literals that must lie near the start, and that would be found too often elsewhere.
    pub head: Option<Search>,
    /// How far from the start the literals of `head` may end.
    pub head_len: usize,
    /// Whether `head` has the literals of `body` too, so that one search settles a short packet.
    pub head_has_all: bool,
    /// Rules with no literal, which are candidates whenever the bytes exist.
    pub always: Box<[RuleId]>,
}

impl Group {
    pub(super) fn bytes(&self) -> usize {
        self.body.iter().chain(&self.head).map(Search::bytes).sum()
    }
}

/// A multi-pattern search, and the rules that each pattern stands for.
#[derive(Clone)]
pub struct Search {
    pub(crate) matcher: Matcher,
    /// The length of its longest pattern.
    pub(crate) longest: usize,
    /// Where each pattern's triggers begin, and where the last one's end.
    starts: Box<[u32]>,
    triggers: Box<[Trigger]>,
}

/// A rule that is a candidate when its literal ends within these offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trigger {
    /// The rule.
    pub rule: RuleId,
    /// The least offset just past the literal.
    pub earliest_end: u32,
    /// The greatest; `u32::MAX` is no limit.
    pub latest_end: u32,
}

impl Trigger {
    #[inline]
    pub(crate) fn admits(&self, end: u64) -> bool {
        let end = u32::try_from(end).unwrap_or(u32::MAX);
        self.earliest_end <= end && end <= self.latest_end
    }
}

impl Search {
    /// Joins a matcher to the triggers of each of its patterns, in order.
    pub fn new(matcher: Matcher, triggers: &[Vec<Trigger>]) -> Self {
        let ends = triggers.iter().scan(0, |end, pattern| {
            *end += pattern.len() as u32;
            Some(*end)
        });
        Self {
            longest: matcher.longest_pattern(),
            matcher,
            starts: [0].into_iter().chain(ends).collect(),
            triggers: triggers.concat().into(),
        }
    }

    #[inline]
    pub(crate) fn triggers(&self, pattern: u32) -> &[Trigger] {
        let pattern = pattern as usize;
        &self.triggers[self.starts[pattern] as usize..self.starts[pattern + 1] as usize]
    }

    fn bytes(&self) -> usize {
        self.matcher.describe().bytes + size_of_val(&*self.starts) + size_of_val(&*self.triggers)
    }
}
