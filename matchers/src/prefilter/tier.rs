//! Takes the positions that passed the sieve through the later stages, for one tier of patterns.

use std::num::NonZeroU64;

use super::{
    Repeats, Search,
    chunk::{CHUNK, Chunk},
    directory::{Directory, Entry},
    narrow::Windows,
    plan::{Anchor, Sampling, TierPlan},
    runs::Skipped,
    wide::{self, Extent, Extents},
};
use crate::{
    kernel::{BLOCK, Simd},
    pattern::PatternSet,
};

/// The candidates that go through the later stages together. Few enough to waste little on a text
/// that the engine then takes over, and enough for most packets.
const ROUND: usize = 6 * BLOCK;

// Rough costs in cycles, by which a tier notices that the engine would be faster than it is.

const NARROW_FINGERPRINT: usize = 3;
const WIDE_FINGERPRINT: usize = 12;
const ENTRY: usize = 5;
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
    windows: Windows,
    extents: Extents,
    directory: Directory,
}

/// The positions in a chunk that passed each stage.
#[derive(Clone, Debug)]
pub(super) struct Candidates {
    sifted: [u16; CHUNK],
    skipped: Skipped,
    /// The narrow fingerprints of a round.
    hashes: [u32; ROUND],
    /// As indices into the round.
    narrowed: [u16; ROUND],
    batch: Batch,
}

/// A block's worth of candidates in the wide stage.
#[derive(Clone, Debug)]
struct Batch {
    offsets: [u16; BLOCK],
    extents: [Extent; BLOCK],
    fingerprints: [u32; BLOCK],
    /// The first entry to try.
    firsts: [u32; BLOCK],
}

impl Candidates {
    pub(super) fn new() -> Self {
        Self {
            sifted: [0; CHUNK],
            skipped: Skipped::new(),
            hashes: [0; ROUND],
            narrowed: [0; ROUND],
            batch: Batch {
                offsets: [0; BLOCK],
                extents: [Extent::default(); BLOCK],
                fingerprints: [0; BLOCK],
                firsts: [0; BLOCK],
            },
        }
    }
}

impl Tier {
    pub(super) fn new(patterns: &PatternSet, plan: &TierPlan, anchors: &[Anchor]) -> Self {
        let extents = Extents::new(patterns, anchors, plan.sampling.window);
        Self {
            sampling: plan.sampling,
            buckets: plan.buckets.clone().map(|bucket| 1 << bucket).sum(),
            sampled: (0..BLOCK)
                .step_by(plan.sampling.step)
                .map(|bit| 1 << bit)
                .sum(),
            directory: Directory::new(patterns, anchors, |anchor| {
                let place = anchor.place(patterns);
                wide::fingerprint(place, extents.at(place))
            }),
            windows: Windows::new(patterns, anchors, plan.sampling.window),
            extents,
        }
    }

    /// Whether no candidate in `blocks` has a narrow fingerprint, asked of one after another.
    ///
    /// For a handful of them, that answers sooner than listing them would.
    #[inline(always)]
    pub(super) fn dismisses<S: Simd>(&self, simd: S, chunk: &Chunk, blocks: u64) -> bool {
        for block in set_bits(blocks) {
            for bit in set_bits(chunk.passed(simd, block, self.buckets)) {
                if self.windows.may_end(chunk, (block * BLOCK + bit) as u16) {
                    return false;
                }
            }
        }
        true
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
            hashes,
            narrowed,
            batch,
        } = candidates;
        let count = self.list(simd, search.start, chunk, blocks, skipped, sifted);
        let mut cost = 0;
        for first in (0..count).step_by(ROUND) {
            let (round, count) = (&sifted[first..], ROUND.min(count - first));
            let kept = self.keep_narrow(simd, chunk, round, count, hashes, narrowed);
            for indices in narrowed[..kept].chunks(BLOCK) {
                let passed = self.keep_wide(chunk, round, indices, batch);
                search.passed += passed.count_ones() as usize * self.sampling.window;
                for index in set_bits(passed) {
                    let offset = batch.offsets[index];
                    if cost > SLACK + search.engine_cycles * usize::from(offset) {
                        return Some(search.start + usize::from(offset));
                    }
                    cost += self.confirm(search, chunk, offset, batch.firsts[index], skipped);
                }
                cost += WIDE_FINGERPRINT * indices.len();
            }
            cost += NARROW_FINGERPRINT * count;
        }
        None
    }

    /// Reports the matches at `offset` among a slot's entries. Returns the cost of finding them.
    #[inline(always)]
    fn confirm(
        &self,
        search: &mut Search,
        chunk: &Chunk,
        offset: u16,
        first: u32,
        skipped: &Skipped,
    ) -> usize {
        let mut cost = 0;
        for entry in self.directory.entries_from(first) {
            cost += ENTRY;
            if entry.probe_matches(chunk, offset) {
                cost += search.confirm(entry, offset, skipped);
            }
            if entry.last {
                break;
            }
        }
        cost
    }

    /// Lists the sampled positions that passed the tier's buckets, in the chunk at `start`.
    #[inline(always)]
    fn list<S: Simd>(
        &self,
        simd: S,
        start: usize,
        chunk: &Chunk,
        blocks: u64,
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
        for block in set_bits(blocks) {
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
            count += append(simd, bits, block, &mut list[count..]);
        }
        count
    }

    /// Lists the indices of those among the first `count` offsets whose windows may be anchors.
    #[inline(always)]
    fn keep_narrow<S: Simd>(
        &self,
        simd: S,
        chunk: &Chunk,
        offsets: &[u16],
        count: usize,
        hashes: &mut [u32; ROUND],
        list: &mut [u16; ROUND],
    ) -> usize {
        self.windows
            .hash_all(simd.words(), chunk, offsets, count, hashes);
        let mut kept = 0;
        for (block, hashes) in hashes
            .as_chunks()
            .0
            .iter()
            .enumerate()
            .take(count.div_ceil(BLOCK))
        {
            let passed =
                self.windows
                    .test_all(simd.words(), hashes, (count - block * BLOCK).min(BLOCK));
            kept += append(simd, passed, block, &mut list[kept..]);
        }
        kept
    }

    /// One bit for each of `indices` whose wide fingerprint may be in the directory.
    ///
    /// Each look-up is a loop of its own, with no branch, so that many cache misses overlap.
    #[inline(always)]
    fn keep_wide(&self, chunk: &Chunk, offsets: &[u16], indices: &[u16], batch: &mut Batch) -> u64 {
        let count = indices.len().min(BLOCK);
        for (at, &index) in indices[..count].iter().enumerate() {
            batch.offsets[at] = offsets[usize::from(index)];
            batch.extents[at] = self.extents.at((chunk, batch.offsets[at]));
        }
        for at in 0..count {
            batch.fingerprints[at] =
                wide::fingerprint((chunk, batch.offsets[at]), batch.extents[at]);
        }
        let mut passed = 0;
        for at in (0..count).rev() {
            let passes;
            (passes, batch.firsts[at]) = self.directory.look_up(batch.fingerprints[at]);
            passed = 2 * passed + u64::from(passes);
        }
        passed
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + self.windows.heap_bytes()
            + self.extents.heap_bytes()
            + self.directory.heap_bytes()
    }
}

#[inline(always)]
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = NonZeroU64::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(lowest as usize)
    })
}

/// Writes the positions of a block's set bits at the start of `room`, and returns how many there are.
#[inline(always)]
fn append<S: Simd>(simd: S, bits: u64, block: usize, room: &mut [u16]) -> usize {
    let room = room
        .first_chunk_mut()
        .expect("earlier blocks list no more than their own positions");
    simd.list_bits(bits, (block * BLOCK) as u16, room);
    bits.count_ones() as usize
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
