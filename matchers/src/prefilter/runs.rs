//! Runs of one byte, which would otherwise make a candidate of every position.
//!
//! Binary data is full of zeros and text of spaces, and rules look for both. So a position is skipped
//! if its byte repeats the four before it. That hides nothing from a pattern with two different bytes,
//! as it is anchored on a change of byte. A *uniform* pattern is anchored at its start, and so is found
//! where a run begins: its further matches follow from that one.

use super::chunk::{BLOCKS, Chunk};
use crate::kernel::{BLOCK, SPAN, Simd};

/// Whether all `bytes` are the same. A caseless pattern is in lower case, so this holds for it too.
pub(super) fn is_uniform(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == bytes[0])
}

/// Whether no position is skipped at which `prefix` ends.
pub(super) fn ends_on_a_change(prefix: &[u8]) -> bool {
    !is_uniform(&prefix[prefix.len().saturating_sub(SPAN)..])
}

/// The positions of a chunk that were skipped.
#[derive(Clone, Debug)]
pub(super) struct Skipped {
    /// The blocks whose `positions` are of this chunk.
    blocks: u64,
    positions: [u64; BLOCKS],
}

impl Skipped {
    pub(super) fn new() -> Self {
        Self {
            blocks: 0,
            positions: [0; BLOCKS],
        }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.blocks = 0;
    }

    /// Takes the positions within runs out of a block's `candidates`, and notes them.
    ///
    /// Skipping is optional, so this looks for runs only where three candidates stand in a row.
    #[inline(always)]
    pub(super) fn remove_from<S: Simd>(
        &mut self,
        candidates: u64,
        simd: S,
        chunk: &Chunk,
        block: usize,
    ) -> u64 {
        if candidates & candidates >> 1 & candidates >> 2 == 0 {
            return candidates;
        }
        let bytes = &chunk.copy.as_flattened()[(block + 1) * BLOCK - SPAN..][..SPAN + BLOCK];
        let mut skipped = 0;
        for lane in (0..BLOCK).step_by(S::LANES) {
            let last = simd.load(&bytes[lane + SPAN..]);
            let mut different = simd.splat(0);
            for earlier in lane..lane + SPAN {
                different = simd.or(different, simd.xor(simd.load(&bytes[earlier..]), last));
            }
            skipped |= simd.overlap(different, different) << lane;
        }
        // The first positions of a chunk stay: what lies before them is another chunk's, or no text.
        skipped = !skipped
            & if block == 0 {
                u64::MAX << SPAN
            } else {
                u64::MAX
            };
        self.blocks |= 1 << block;
        self.positions[block] = skipped;
        candidates & !skipped
    }

    /// How many positions in a row were skipped after the one at `offset`.
    pub(super) fn after(&self, offset: usize) -> usize {
        let mut next = offset + 1;
        while self.blocks.unbounded_shr((next / BLOCK) as u32) & 1 != 0 {
            let count = (self.positions[next / BLOCK] >> (next % BLOCK)).trailing_ones() as usize;
            next += count;
            if count == 0 || !next.is_multiple_of(BLOCK) {
                break;
            }
        }
        next - offset - 1
    }
}
