//! A stretch of text as the sieve leaves it for the later stages.

use crate::kernel::{BLOCK, Simd};

/// The blocks in a chunk: as many as a `u64` can mark.
pub(super) const BLOCKS: usize = u64::BITS as usize;
/// The bytes sifted at once.
pub(super) const CHUNK: usize = BLOCK * BLOCKS;

/// The bytes around a position that the later stages can read without minding the text's ends.
pub(super) const AROUND: usize = 16;

/// Only the blocks that the text reaches hold anything of meaning.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub(super) struct Chunk {
    /// A copy of the text, with a block of margin on each side.
    pub(super) copy: [[u8; BLOCK]; BLOCKS + 2],
    /// The buckets that passed each position.
    pub(super) grades: [[u8; BLOCK]; BLOCKS],
}

impl Chunk {
    pub(super) fn new() -> Self {
        Self {
            copy: [[0; BLOCK]; BLOCKS + 2],
            grades: [[0; BLOCK]; BLOCKS],
        }
    }

    /// Fills the margins of the chunk that starts at `start`, as far as `text` has bytes for them.
    #[inline(always)]
    pub(super) fn fill_margins<S: Simd>(&mut self, simd: S, text: &[u8], start: usize) {
        if let Some(before) = text[..start].last_chunk() {
            self.copy[0] = *before;
        }
        if let Some(after) = text.get(start + CHUNK..) {
            for lane in (0..AROUND.min(after.len())).step_by(S::LANES) {
                simd.store(
                    simd.load(&after[lane..]),
                    &mut self.copy[BLOCKS + 1][lane..],
                );
            }
        }
    }

    /// The bytes that start `back` bytes, at most [`AROUND`], before the end of the one at `offset`.
    #[inline(always)]
    pub(super) fn read<const N: usize>(&self, offset: u16, back: usize) -> [u8; N] {
        // The remainders change nothing, but prove that the read is in bounds.
        let at = usize::from(offset) % CHUNK + BLOCK + 1 - back % (2 * AROUND);
        *self.copy.as_flattened()[at..]
            .first_chunk()
            .expect("the margin is longer than any read")
    }

    /// One bit for each position of a block that any of `buckets` passed.
    #[inline(always)]
    pub(super) fn passed<S: Simd>(&self, simd: S, block: usize, buckets: u8) -> u64 {
        let mut bits = 0;
        for lane in (0..BLOCK).step_by(S::LANES) {
            bits |=
                simd.overlap(simd.load(&self.grades[block][lane..]), simd.splat(buckets)) << lane;
        }
        bits
    }
}

/// What [`Chunk::read`] gives at an anchor that ends at `end` in `pattern`, with zeros outside it.
pub(super) fn read_pattern<const N: usize>(pattern: &[u8], end: usize, back: usize) -> [u8; N] {
    let inside = &pattern[end.saturating_sub(back)..pattern.len().min(end + N - back)];
    let mut bytes = [0; N];
    bytes[back.saturating_sub(end)..][..inside.len()].copy_from_slice(inside);
    bytes
}
