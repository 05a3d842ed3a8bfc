//! Takes the positions that passed the sieve through the later stages, for one tier of patterns.

use super::{
    candidates::{Batch, Candidates, ROUND, Round, append, set_bits},
    chunk::Chunk,
    directory::Directory,
    narrow::Windows,
    plan::{Anchor, Sampling, TierPlan},
    runs::Skipped,
    search::Search,
    wide::{self, Extents},
};
use crate::{
    kernel::{BLOCK, Simd},
    pattern::PatternSet,
};

/// Up to this many candidates are answered sooner one by one than together.
const HANDFUL: usize = 4;

/// Rough costs in cycles, by which a tier notices that the engine would be faster than it is.
mod cycles {
    pub(super) const NARROW_FINGERPRINT: usize = 3;
    pub(super) const WIDE_FINGERPRINT: usize = 12;
    pub(super) const PROBE: usize = 5;
    /// How far a tier may fall behind the engine before it gives up.
    pub(super) const SLACK: usize = 512;

    /// Of comparing a pattern that is longer than its probe.
    pub(super) const fn comparison(len: u32) -> usize {
        24 + len as usize / 8
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tier {
    pub(super) sampling: Sampling,
    /// The tier's buckets in the sieve.
    pub(super) buckets: u8,
    /// A bit at each multiple of the step.
    sampled: u64,
    /// What a byte costs the engine, on text that is dense with candidates.
    engine_cycles: usize,
    windows: Windows,
    extents: Extents,
    directory: Directory,
}

impl Tier {
    pub(super) fn new(
        patterns: &PatternSet,
        plan: &TierPlan,
        anchors: &[Anchor],
        engine_cycles: usize,
    ) -> Self {
        let Sampling { window, step } = plan.sampling;
        let extents = Extents::new(patterns, anchors, window);
        Self {
            sampling: plan.sampling,
            buckets: plan.buckets.clone().map(|bucket| 1 << bucket).sum(),
            sampled: (0..BLOCK).step_by(step).map(|bit| 1 << bit).sum(),
            engine_cycles,
            windows: Windows::new(patterns, anchors, window),
            directory: Directory::new(patterns, anchors, |anchor| {
                extents.fingerprint(anchor.place(patterns))
            }),
            extents,
        }
    }

    /// Whether no candidate in `blocks` has a narrow fingerprint. Answers without listing them.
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
        let count = self.list(simd, search.start, chunk, blocks, candidates);
        let Candidates {
            sifted,
            skipped,
            round,
            batch,
        } = candidates;
        if count <= HANDFUL {
            for &offset in &sifted[..count] {
                if self.windows.may_end(chunk, offset)
                    && let (true, first) = self
                        .directory
                        .look_up(self.extents.fingerprint((chunk, offset)))
                {
                    self.compare(search, chunk, offset, first, skipped);
                }
            }
            return None;
        }

        let mut cost = 0;
        for first in (0..count).step_by(ROUND) {
            let (offsets, count) = (&sifted[first..], ROUND.min(count - first));
            for indices in self
                .keep_narrow(simd, chunk, offsets, count, round)
                .chunks(BLOCK)
            {
                for index in set_bits(self.keep_wide(chunk, offsets, indices, batch)) {
                    let offset = batch.offsets[index];
                    if cost > cycles::SLACK + self.engine_cycles * usize::from(offset) {
                        return Some(search.start + usize::from(offset));
                    }
                    cost += self.compare(search, chunk, offset, batch.firsts[index], skipped);
                }
                cost += cycles::WIDE_FINGERPRINT * indices.len();
            }
            cost += cycles::NARROW_FINGERPRINT * count;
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
        blocks: u64,
        candidates: &mut Candidates,
    ) -> usize {
        let (buckets, step) = (self.buckets, self.sampling.step);
        let mut count = 0;
        candidates.skipped.clear();
        for block in set_bits(blocks) {
            let bits = chunk.passed(simd, block, buckets);
            let mut bits = candidates.skipped.remove_from(bits, simd, chunk, block);
            if step > 1 {
                let first = start + block * BLOCK;
                bits &= self.sampled << (first.next_multiple_of(step) - first);
            }
            count += append(simd, bits, block, &mut candidates.sifted[count..]);
        }
        count
    }

    /// The indices of those among the first `count` offsets whose windows may be anchors.
    #[inline(always)]
    fn keep_narrow<'a, S: Simd>(
        &self,
        simd: S,
        chunk: &Chunk,
        offsets: &[u16],
        count: usize,
        round: &'a mut Round,
    ) -> &'a [u16] {
        let Round {
            fingerprints,
            passed,
        } = round;
        let lanes = simd.words();
        self.windows
            .hash_all(lanes, chunk, offsets, count, fingerprints);
        let mut kept = 0;
        for (block, fingerprints) in (0..count.div_ceil(BLOCK)).zip(fingerprints.as_chunks().0) {
            let count = BLOCK.min(count - block * BLOCK);
            let bits = self.windows.test_all(lanes, fingerprints, count);
            kept += append(simd, bits, block, &mut passed[kept..]);
        }
        &passed[..kept]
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
            let place = (chunk, batch.offsets[at]);
            batch.fingerprints[at] = wide::fingerprint(place, batch.extents[at]);
        }
        let mut passed = 0;
        for at in (0..count).rev() {
            let passes;
            (passes, batch.firsts[at]) = self.directory.look_up(batch.fingerprints[at]);
            passed = 2 * passed + u64::from(passes);
        }
        passed
    }

    /// Reports the matches at `offset` among a slot's entries. Returns the cost of finding them.
    #[inline(always)]
    fn compare(
        &self,
        search: &mut Search,
        chunk: &Chunk,
        offset: u16,
        first: u32,
        skipped: &Skipped,
    ) -> usize {
        search.passed += self.sampling.window;
        let mut cost = 0;
        for entry in self.directory.entries_from(first) {
            cost += cycles::PROBE;
            if entry.probe_matches(chunk, offset) {
                search.confirm(entry, offset, skipped);
                if !entry.probe_is_whole() {
                    cost += cycles::comparison(entry.len);
                }
            }
            if entry.last {
                break;
            }
        }
        cost
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.windows.heap_bytes() + self.extents.heap_bytes() + self.directory.heap_bytes()
    }
}
