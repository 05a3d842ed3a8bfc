//! Rules behind their literals.

use std::ops::RangeInclusive;

use super::{LeadingLiterals, Matchers, RuleId};

/// The rules that apply to one kind of bytes.
#[derive(Clone, Default)]
pub struct Group {
    /// Literals that are sought in all of the bytes.
    pub body: Option<Search>,
    /// Those, and the same of a response's `file.data`: for a stream that may hold a plain body.
    pub body_and_content: Option<Search>,
    /// Literals that must lie near the start, and that would be found too often elsewhere.
    pub head: Option<Search>,
    /// How far from the start the literals of `head` may end.
    pub head_len: usize,
    /// Whether `head` has the literals of `body` too, so that one search settles a short packet.
    pub head_has_all: bool,
    /// The commonest of the literals that must lie at the very start.
    pub leading: Option<Box<LeadingLiterals>>,
    /// Rules with no literal, which are candidates whenever the bytes exist.
    pub always: Box<[RuleId]>,
}

impl Group {
    pub(super) fn searches(&self) -> impl Iterator<Item = &Search> {
        [&self.body, &self.body_and_content, &self.head]
            .into_iter()
            .flatten()
    }

    pub(super) fn searches_mut(&mut self) -> impl Iterator<Item = &mut Search> {
        [&mut self.body, &mut self.body_and_content, &mut self.head]
            .into_iter()
            .flatten()
    }

    /// Its size without the matchers, which groups may share.
    pub(super) fn bytes(&self) -> usize {
        let searches = self.searches().map(Search::bytes);
        searches
            .chain(self.leading.as_deref().map(LeadingLiterals::bytes))
            .sum()
    }
}

/// A multi-pattern search, and the rules that each pattern stands for.
#[derive(Clone)]
pub struct Search {
    pub(crate) matcher: Matchers,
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
    /// The least and the greatest length of the field or the packet's payload; `u16::MAX` is no limit.
    pub sizes: (u16, u16),
    /// Whether the rule reads packets, and never a stream.
    pub packets_only: bool,
    /// Whether the literal is of `file.data`, and is sought in a stream only to tell where it may lie.
    pub is_lookout: bool,
}

/// Consecutive offsets, at each of which a literal ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ends {
    pub(crate) first: u64,
    pub(crate) last: u64,
}

impl Ends {
    /// The same places, when offsets count from `origin`.
    #[inline]
    pub(crate) fn counted_from(self, origin: u64) -> Self {
        Self {
            first: self.first.saturating_sub(origin),
            last: self.last.saturating_sub(origin),
        }
    }
}

impl Trigger {
    /// A trigger that asks only where the literal ends.
    pub fn new(rule: RuleId, ends: RangeInclusive<u32>) -> Self {
        Self {
            rule,
            earliest_end: *ends.start(),
            latest_end: *ends.end(),
            sizes: (0, u16::MAX),
            packets_only: false,
            is_lookout: false,
        }
    }

    /// The last of `ends` at which the literal may end, in bytes that are `size` long.
    #[inline]
    pub(crate) fn last_admitted(&self, ends: Ends, size: usize) -> Option<u64> {
        let last = match self.latest_end {
            u32::MAX => ends.last,
            latest => ends.last.min(latest.into()),
        };
        let size = u16::try_from(size).unwrap_or(u16::MAX);
        let fits = (self.sizes.0..=self.sizes.1).contains(&size);
        (fits && last >= ends.first.max(self.earliest_end.into())).then_some(last)
    }
}

impl Search {
    /// Joins matchers to their triggers, each given with the number of its pattern.
    pub fn new(matcher: Matchers, triggers: &mut [(u32, Trigger)]) -> Self {
        triggers.sort_by_key(|&(pattern, _)| pattern);
        let mut starts = Vec::with_capacity(matcher.patterns() + 1);
        for (index, &(pattern, _)) in (0..).zip(&*triggers) {
            starts.resize(pattern as usize + 1, index);
        }
        starts.resize(matcher.patterns() + 1, triggers.len() as u32);
        Self {
            longest: matcher.longest_pattern(),
            matcher,
            starts: starts.into(),
            triggers: triggers.iter().map(|&(_, trigger)| trigger).collect(),
        }
    }

    #[inline]
    pub(crate) fn triggers(&self, pattern: u32) -> &[Trigger] {
        let pattern = pattern as usize;
        &self.triggers[self.starts[pattern] as usize..self.starts[pattern + 1] as usize]
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.starts) + size_of_val(&*self.triggers)
    }
}
