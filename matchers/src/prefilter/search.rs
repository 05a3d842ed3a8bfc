//! One search in progress, and the last word on each of its matches.

use super::{directory::Entry, runs::Skipped};
use crate::{Report, pattern::PatternSet};

/// Whether a search must report each match in a run of one byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repeats {
    Wanted,
    Needless,
}

/// What the caller asks for.
pub(crate) struct Query<'a, 'r> {
    pub(crate) patterns: &'a PatternSet,
    pub(crate) text: &'a [u8],
    pub(crate) repeats: Repeats,
    pub(crate) report: Report<'r>,
}

/// A query, part of the way through its text.
pub(super) struct Search<'q, 'a, 'r> {
    pub(super) query: &'q mut Query<'a, 'r>,
    /// Where the current chunk starts.
    pub(super) start: usize,
    /// The bytes compared with a pattern or handed to the engine so far.
    pub(super) passed: usize,
}

impl Search<'_, '_, '_> {
    /// Reports the match of an entry whose probe matched at `offset` in the chunk, if it is one.
    #[inline(always)]
    pub(super) fn confirm(&mut self, entry: &Entry, offset: u16, skipped: &Skipped) {
        let Query {
            patterns,
            text,
            repeats,
            report,
        } = self.query;
        let Some(start) = (self.start + usize::from(offset) + 1).checked_sub(entry.end as usize)
        else {
            return;
        };
        let end = start + entry.len as usize;
        if end <= text.len()
            && (entry.probe_is_whole() || patterns.starts(entry.pattern, &text[start..]))
        {
            self.passed += entry.len as usize;
            report(entry.pattern, end);
            if *repeats == Repeats::Wanted && entry.uniform {
                self.query
                    .report_run(entry.pattern, end, skipped.after(offset.into()));
            }
        }
    }
}

impl Query<'_, '_> {
    /// After a uniform pattern's match up to `end`, reports those at the next `skipped` positions.
    #[inline(never)]
    fn report_run(&mut self, pattern: u32, end: usize, skipped: usize) {
        let spellings = self
            .patterns
            .case(pattern)
            .spellings(self.patterns.bytes(pattern)[0]);
        let run = self.text[end..]
            .iter()
            .take(skipped)
            .take_while(|byte| spellings.contains(byte));
        for (end, _) in (end + 1..).zip(run) {
            (self.report)(pattern, end);
        }
    }
}
