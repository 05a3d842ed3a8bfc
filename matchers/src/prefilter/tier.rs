//! Takes the positions that passed the sieve through the later stages, for one tier of patterns.

use super::{
    Lists,
    directory::Directory,
    fingerprint::Fingerprints,
    plan::{Anchor, Sampling, TierPlan},
    sieve::{CHUNK, Grades},
    text::Words,
};
use crate::{
    Report,
    kernel::{BLOCK, Simd},
    pattern::PatternSet,
};

/// The candidates whose wide fingerprints are taken before any is confirmed.
pub(super) const BATCH: usize = 128;

// Rough costs in cycles, by which a tier notices that the engine would be faster than it is.
const ENGINE_BYTE: usize = 8;
const WIDE_FINGERPRINT: usize = 8;
const ENTRY: usize = 2;
const MISMATCH: usize = 16;
const COMPARED_BYTES_A_CYCLE: usize = 4;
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

/// A stretch of text that has been through the sieve.
pub(super) struct Chunk<'a> {
    /// The whole text.
    pub(super) text: &'a [u8],
    pub(super) words: Words<'a>,
    pub(super) start: usize,
    pub(super) grades: &'a Grades,
    /// One bit for each block in which anything passed.
    pub(super) blocks: u64,
}

impl Tier {
    pub(super) fn new(patterns: &PatternSet, plan: &TierPlan, anchors: &[Anchor]) -> Self {
        let fingerprints = Fingerprints::new(patterns, anchors, plan.sampling.window);
        let wide = |anchor: Anchor| {
            fingerprints.wide(
                Words::new(patterns.bytes(anchor.pattern), &mut [0; 8]),
                anchor.end.into(),
            )
        };
        Self {
            sampling: plan.sampling,
            buckets: plan.buckets.clone().map(|bucket| 1 << bucket).sum(),
            sampled: (0..BLOCK)
                .step_by(plan.sampling.step)
                .map(|bit| 1 << bit)
                .sum(),
            directory: Directory::new(anchors, wide),
            fingerprints,
        }
    }

    /// Reports the matches whose anchors end in the chunk, and adds the bytes compared to `passed`.
    ///
    /// If that proves slower than the engine, stops and returns the first position left undone.
    #[inline(always)]
    pub(super) fn examine<S: Simd>(
        &self,
        simd: S,
        chunk: &Chunk,
        patterns: &PatternSet,
        lists: &mut Lists,
        passed: &mut usize,
        report: Report,
    ) -> Option<usize> {
        let Lists {
            sifted,
            narrowed,
            widened,
        } = lists;
        let count = self.list_candidates(simd, chunk, sifted);
        let end_of = |offset: u16| chunk.start + usize::from(offset) + 1;

        // Each stage writes every candidate and keeps those that pass, so it has no branch to miss.
        let mut kept = 0;
        for &offset in &sifted[..count] {
            narrowed[kept % CHUNK] = offset;
            kept += usize::from(self.fingerprints.has_narrow(chunk.words, end_of(offset)));
        }

        let mut cost = 0;
        for batch in narrowed[..kept].chunks(BATCH) {
            let mut kept = 0;
            for &offset in batch {
                let hash = self.fingerprints.wide(chunk.words, end_of(offset));
                widened[kept % BATCH] = (offset, hash);
                kept += usize::from(self.directory.may_have(hash));
            }

            for &(offset, hash) in &widened[..kept] {
                if cost > SLACK + ENGINE_BYTE * usize::from(offset) {
                    return Some(end_of(offset) - 1);
                }
                let seen = self.directory.for_each(
                    hash,
                    #[inline(always)]
                    |entry| {
                        let len = patterns.bytes(entry.pattern).len();
                        *passed += len;
                        cost += len / COMPARED_BYTES_A_CYCLE;
                        match end_of(offset).checked_sub(entry.end.into()) {
                            Some(start) if patterns.starts(entry.pattern, &chunk.text[start..]) => {
                                report(entry.pattern, start + len)
                            }
                            _ => cost += MISMATCH,
                        }
                    },
                );
                cost += ENTRY * seen;
            }
            cost += WIDE_FINGERPRINT * batch.len();
        }
        None
    }

    /// Lists the sampled positions that passed the tier's buckets, as offsets into the chunk.
    #[inline(always)]
    fn list_candidates<S: Simd>(&self, simd: S, chunk: &Chunk, list: &mut [u16; CHUNK]) -> usize {
        let step = self.sampling.step;
        let (mut blocks, mut count) = (chunk.blocks, 0);
        while blocks != 0 {
            let block = blocks.trailing_zeros() as usize;
            blocks &= blocks - 1;
            let mut bits = chunk.grades.passed(simd, block, self.buckets);
            if step.is_power_of_two() {
                bits &= self.sampled;
            } else {
                let first = chunk.start + block * BLOCK;
                bits &= self.sampled << (first.next_multiple_of(step) - first);
            }
            let room = list[count..]
                .first_chunk_mut()
                .expect("earlier blocks list no more than their own positions");
            simd.list_bits(bits, (block * BLOCK) as u16, room);
            count += bits.count_ones() as usize;
        }
        count
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.fingerprints.heap_bytes() + self.directory.heap_bytes()
    }
}
