//! Takes the positions that passed the sieve through the later stages, for one tier of patterns.

use super::{
    Repeats, Search,
    chunk::{CHUNK, Chunk},
    directory::{Directory, Entry},
    fingerprint::Fingerprints,
    plan::{Anchor, Sampling, TierPlan},
    runs::Skipped,
};
use crate::{
    kernel::{BLOCK, Simd},
    pattern::PatternSet,
};

/// The candidates whose wide fingerprints are taken before any is confirmed.
const BATCH: usize = 256;

// Rough costs in cycles, by which a tier notices that the engine would be faster than it is.
const ENGINE_BYTE: usize = 8;
const WIDE_FINGERPRINT: usize = 8;
const ENTRY: usize = 4;
const COMPARISON: usize = 24;
const COMPARED_BYTES_A_CYCLE: usize = 8;
/// How far a tier may fall behind the engine before it gives up.
const SLACK: usize = 512;

#[derive(Clone, Debug)]
pub(super) struct Tier {
    pub(super) sampling: Sampling,
    /// The tier's buckets in the sieve.
    pub(super) buckets: u8,
    /// A bit at each multiple of the step.
    sampled: u64,
    fingerprints: Fingerprints,
    directory: Directory,
}

/// The positions in a chunk that passed each stage.
#[derive(Clone, Debug)]
pub(super) struct Candidates {
    sifted: [u16; CHUNK],
    skipped: Skipped,
    narrowed: [u16; CHUNK],
    /// Each with the first entry to try.
    widened: [(u16, u32); BATCH],
}

impl Candidates {
    pub(super) fn new() -> Self {
        Self {
            sifted: [0; CHUNK],
            skipped: Skipped::new(),
            narrowed: [0; CHUNK],
            widened: [(0, 0); BATCH],
        }
    }
}

impl Tier {
    pub(super) fn new(patterns: &PatternSet, plan: &TierPlan, anchors: &[Anchor]) -> Self {
        let fingerprints = Fingerprints::new(patterns, anchors, plan.sampling.window);
        Self {
            sampling: plan.sampling,
            buckets: plan.buckets.clone().map(|bucket| 1 << bucket).sum(),
            sampled: (0..BLOCK)
                .step_by(plan.sampling.step)
                .map(|bit| 1 << bit)
                .sum(),
            directory: Directory::new(patterns, anchors, |anchor| {
                fingerprints.wide(anchor.place(patterns))
            }),
            fingerprints,
        }
    }

    /// Reports the matches whose anchors end in `blocks` of the search's chunk.
    ///
    /// If that proves slower than the engine, stops and returns the first position left undone.
    #[inline(always)]
    pub(super) fn examine<S: Simd>(
        &self,
        simd: S,
        search: &mut Search,
        chunk: &Chunk,
        blocks: u64,
        candidates: &mut Candidates,
    ) -> Option<usize> {
        let Candidates {
            sifted,
            skipped,
            narrowed,
            widened,
        } = candidates;
        let count = self.list(simd, search.start, chunk, blocks, skipped, sifted);
        let count = self.keep_narrow(chunk, &sifted[..count], narrowed);

        let mut cost = 0;
        for batch in narrowed[..count].chunks(BATCH) {
            let count = self.keep_wide(chunk, batch, widened);
            search.passed += count * self.sampling.window;
            for &(offset, first) in &widened[..count] {
                if cost > SLACK + ENGINE_BYTE * usize::from(offset) {
                    return Some(search.start + usize::from(offset));
                }
                for entry in self.directory.entries_from(first) {
                    cost += ENTRY;
                    if entry.probe_matches(chunk, offset) {
                        cost += search.confirm(entry, offset, skipped);
                    }
                    if entry.last {
                        break;
                    }
                }
            }
            cost += WIDE_FINGERPRINT * batch.len();
        }
        None
    }

    /// Lists the sampled positions that passed the tier's buckets, in the chunk at `start`.
    #[inline(always)]
    fn list<S: Simd>(
        &self,
        simd: S,
        start: usize,
        chunk: &Chunk,
        mut blocks: u64,
        skipped: &mut Skipped,
        list: &mut [u16; CHUNK],
    ) -> usize {
        let Self {
            buckets,
            sampled,
            sampling: Sampling { step, .. },
            ..
        } = *self;
        let mut count = 0;
        skipped.clear();
        while blocks != 0 {
            let block = blocks.trailing_zeros() as usize;
            blocks &= blocks - 1;
            let mut bits =
                skipped.remove_from(chunk.passed(simd, block, buckets), simd, chunk, block);
            if step > 1 {
                let first = start + block * BLOCK;
                bits &= sampled
                    << if step.is_power_of_two() {
                        0
                    } else {
                        first.next_multiple_of(step) - first
                    };
            }
            let room = list[count..]
                .first_chunk_mut()
                .expect("earlier blocks list no more than their own positions");
            simd.list_bits(bits, (block * BLOCK) as u16, room);
            count += bits.count_ones() as usize;
        }
        count
    }

    // The next two write every candidate and count those that pass, so they have no branch to miss.

    #[inline(always)]
    fn keep_narrow(&self, chunk: &Chunk, offsets: &[u16], kept: &mut [u16; CHUNK]) -> usize {
        let mut count = 0;
        for &offset in offsets {
            kept[count % CHUNK] = offset;
            count += usize::from(self.fingerprints.has_narrow((chunk, offset)));
        }
        count
    }

    #[inline(always)]
    fn keep_wide(&self, chunk: &Chunk, offsets: &[u16], kept: &mut [(u16, u32); BATCH]) -> usize {
        let mut count = 0;
        for &offset in offsets {
            let (passes, first) = self
                .directory
                .look_up(self.fingerprints.wide((chunk, offset)));
            kept[count % BATCH] = (offset, first);
            count += usize::from(passes);
        }
        count
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.fingerprints.heap_bytes() + self.directory.heap_bytes()
    }
}

impl Search<'_, '_> {
    /// Reports the match of an entry whose probe matched, if it is one. Returns the cost of finding out.
    #[inline(always)]
    fn confirm(&mut self, entry: &Entry, offset: u16, skipped: &Skipped) -> usize {
        let len = entry.len as usize;
        let cost = if entry.probe_is_whole() {
            0
        } else {
            COMPARISON + len / COMPARED_BYTES_A_CYCLE
        };
        let Some(start) = (self.start + usize::from(offset) + 1).checked_sub(entry.end as usize)
        else {
            return cost;
        };
        let end = start + len;
        if end <= self.text.len()
            && (entry.probe_is_whole() || self.patterns.starts(entry.pattern, &self.text[start..]))
        {
            self.passed += len;
            (self.report)(entry.pattern, end);
            if self.repeats == Repeats::Wanted && entry.uniform {
                self.report_run(entry.pattern, end, skipped.after(offset.into()));
            }
        }
        cost
    }

    /// After a uniform pattern's match up to `end`, reports those at the next `skipped` positions.
    #[inline(never)]
    fn report_run(&mut self, pattern: u32, end: usize, skipped: usize) {
        for (end, &byte) in (end + 1..).zip(&self.text[end..]).take(skipped) {
            if !self.patterns.accepts_first(pattern, byte) {
                break;
            }
            (self.report)(pattern, end);
        }
    }
}
