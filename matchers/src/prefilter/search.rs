//! One search in progress, and the last word on each of its matches.

use super::{directory::Entry, runs::Families};
use crate::{kernel::Simd, pattern::PatternSet};

/// Receives a pattern's index, and the first and last of the consecutive offsets at which it ends.
pub(crate) type Spans<'a> = &'a mut dyn FnMut(u32, usize, usize);

/// A search, part of the way through its text.
pub(super) struct Search<'a, 'r> {
    pub(super) patterns: &'a PatternSet,
    pub(super) families: &'a Families,
    pub(super) text: &'a [u8],
    pub(super) report: Spans<'r>,
    /// Where the current chunk starts.
    pub(super) start: usize,
    /// The bytes compared with a pattern or handed to the engine so far.
    pub(super) passed: usize,
}

impl Search<'_, '_> {
    /// Reports the match of an entry whose probe matched at `offset` in the chunk, if it is one.
    #[inline(always)]
    pub(super) fn confirm<S: Simd>(&mut self, simd: S, entry: &Entry, offset: u16) {
        let anchor_end = self.start + usize::from(offset) + 1;
        let Some(start) = anchor_end.checked_sub(entry.end as usize) else {
            return;
        };
        let end = start + entry.len as usize;
        if end > self.text.len() {
            return;
        }
        if entry.uniform {
            self.families
                .report(simd, entry.pattern, self.text, start, self.report);
        } else if entry.probe_is_whole() || self.patterns.starts(entry.pattern, &self.text[start..])
        {
            self.passed += entry.len as usize;
            (self.report)(entry.pattern, end, end);
        }
    }
}
