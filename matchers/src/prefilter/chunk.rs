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
    pub(super) fn fill_margins(&mut self, text: &[u8], start: usize) {
        if let Some(before) = text[..start].last_chunk() {
            self.copy[0] = *before;
        }
        if let Some(after) = text.get(start + CHUNK..) {
            let after = &after[..after.len().min(AROUND)];
            self.copy[BLOCKS + 1][..after.len()].copy_from_slice(after);
        }
    }

    /// The copy, such that an offset into it is `back` bytes before the end of the byte at that offset.
    #[inline(always)]
    pub(super) fn shifted(&self, back: usize) -> &[u8] {
        &self.copy.as_flattened()[BLOCK + 1 - back..]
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

/// The end of a window: in a pattern, or at an offset in a chunk.
pub(super) trait Place: Copy {
    /// The bytes that start `back` before it, up to [`AROUND`]. Those outside the pattern or text mean nothing.
    fn read<const N: usize>(self, back: usize) -> [u8; N];
}

/// A pattern, and the offset just past the window.
impl Place for (&[u8], usize) {
    #[inline]
    fn read<const N: usize>(self, back: usize) -> [u8; N] {
        let (pattern, end) = self;
        let inside = &pattern[end.saturating_sub(back)..pattern.len().min(end + N - back)];
        let mut bytes = [0; N];
        bytes[back.saturating_sub(end)..][..inside.len()].copy_from_slice(inside);
        bytes
    }
}

/// A chunk, and the offset of the window's last byte.
impl Place for (&Chunk, u16) {
    #[inline(always)]
    fn read<const N: usize>(self, back: usize) -> [u8; N] {
        let (chunk, offset) = self;
        // The remainders change nothing, but prove that the read is in bounds.
        let bytes = &chunk.shifted(back % (2 * AROUND))[usize::from(offset) % CHUNK..];
        *bytes
            .first_chunk()
            .expect("the margin is longer than any read")
    }
}
