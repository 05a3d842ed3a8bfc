//! One search in progress, and the last word on each of its matches.

use super::{directory::Entry, runs::Skipped};
use crate::pattern::PatternSet;

/// Receives a pattern's index, and the first and last of the consecutive offsets at which it ends.
pub(crate) type Spans<'a> = &'a mut dyn FnMut(u32, usize, usize);

/// What the caller asks for.
pub(crate) struct Query<'a, 'r> {
    pub(crate) patterns: &'a PatternSet,
    pub(crate) text: &'a [u8],
    pub(crate) report: Spans<'r>,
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
        let Query { patterns, text, .. } = *self.query;
        let Some(start) = (self.start + usize::from(offset) + 1).checked_sub(entry.end as usize)
        else {
            return;
        };
        let end = start + entry.len as usize;
        if end <= text.len()
            && (entry.probe_is_whole() || patterns.starts(entry.pattern, &text[start..]))
        {
            self.passed += entry.len as usize;
            let mut last = end;
            if entry.uniform {
                let anchor_end = start + entry.end as usize;
                last = self.query.last_in_run(
                    entry.pattern,
                    anchor_end,
                    end,
                    skipped.after(offset.into()),
                );
            }
            (self.query.report)(entry.pattern, end, last);
        }
    }
}

impl Query<'_, '_> {
    /// Where the last of a uniform pattern's matches ends, among that at `end` and those at the
    /// positions that were `skipped` after its anchor.
    #[inline(never)]
    fn last_in_run(&self, pattern: u32, anchor_end: usize, end: usize, skipped: usize) -> usize {
        let spellings = self
            .patterns
            .case(pattern)
            .spellings(self.patterns.bytes(pattern)[0]);
        // A position is skipped for repeating the byte before it, so those need no second look.
        let known = (anchor_end + skipped).clamp(end, self.text.len());
        let further = self.text[known..].iter().take(end + skipped - known);
        known + further.take_while(|byte| spellings.contains(byte)).count()
    }
}
