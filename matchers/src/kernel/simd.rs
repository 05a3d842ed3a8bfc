//! The few vector operations that the prefilter is written over.

use super::{GradeTables, Grader, Words};

/// The bytes that one `u64` of candidate bits covers: a whole number of vectors in any kernel.
pub(crate) const BLOCK: usize = 64;

/// An instruction set. A value exists only if the processor has it, which makes the methods safe.
pub(crate) trait Simd: Copy {
    /// `LANES` bytes.
    type Vector: Copy;

    const LANES: usize;

    /// The best lanes of 32 bits that come with this instruction set.
    fn words(self) -> impl Words;

    /// Whether [`Self::grader`] sees a byte as two separate nibbles, and so may set further bits.
    fn by_nibbles(self) -> bool;

    /// Calls `work` in a function compiled for this instruction set. Only what is inlined into
    /// `work` benefits, so it and the vector code under it are `#[inline(always)]`.
    fn enter<T>(self, work: impl FnOnce() -> T) -> T;

    fn splat(self, byte: u8) -> Self::Vector;

    /// The first `LANES` bytes, padded with zeros if there are fewer.
    fn load(self, bytes: &[u8]) -> Self::Vector;

    /// Overwrites the first `LANES` bytes.
    fn store(self, vector: Self::Vector, bytes: &mut [u8]);

    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// One bit for each lane in which `a` and `b` share a bit.
    fn overlap(self, a: Self::Vector, b: Self::Vector) -> u64;

    fn grader(self, tables: &GradeTables) -> impl Grader<Self::Vector>;

    /// Writes `base` plus the index of each set bit, in order. Later slots get any value.
    #[inline(always)]
    fn list_bits(self, bits: u64, base: u16, list: &mut [u16; BLOCK]) {
        // Hidden from the optimiser, which would otherwise fill a vector anew for each byte.
        let (mut count, mut bases) = (0, std::hint::black_box([base; 8]));
        for byte in bits.to_le_bytes() {
            let indices = &SET_BITS[usize::from(byte)];
            list[count..count + 8].copy_from_slice(&std::array::from_fn::<_, 8, _>(|at| {
                bases[at] + indices[at]
            }));
            count += byte.count_ones() as usize;
            bases = bases.map(|base| base + 8);
        }
    }
}

/// The indices of the set bits of each byte.
static SET_BITS: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut rest, mut count) = (byte, 0);
        while rest != 0 {
            table[byte][count] = rest.trailing_zeros() as u16;
            rest &= rest - 1;
            count += 1;
        }
        byte += 1;
    }
    table
};

/// The eight bytes from `at` on, with zeros past the end of `bytes`.
///
/// This stays in registers. A vector loaded from a padded copy would wait for the copy's stores.
#[inline(always)]
pub(super) fn padded_word(bytes: &[u8], at: usize) -> u64 {
    let len = bytes.len();
    let (word, start) = if len >= 8 {
        let start = at.min(len - 8);
        (
            u64::from_le_bytes(*bytes[start..].first_chunk().expect("eight bytes are left")),
            start,
        )
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (
            u64::from(u32::from_le_bytes(first))
                | u64::from(u32::from_le_bytes(last)) << (8 * (len - 4)),
            0,
        )
    } else {
        (
            bytes
                .iter()
                .rev()
                .fold(0, |word, &byte| word << 8 | u64::from(byte)),
            0,
        )
    };
    word.unbounded_shr(8 * (at - start) as u32)
}
