//! The operations on 32-bit lanes that the narrow fingerprint is written over.

/// An instruction set's 32-bit lanes. As with [`super::Simd`], a value proves that it is present.
pub(crate) trait Words: Copy {
    type Vector: Copy;

    /// The lanes in a vector. It divides a block.
    const WORDS: usize;

    fn repeat(self, word: u32) -> Self::Vector;

    /// The first `WORDS` values.
    fn widen(self, values: &[u16]) -> Self::Vector;

    /// The first `WORDS` values.
    fn read(self, values: &[u32]) -> Self::Vector;

    /// Overwrites the first `WORDS` values.
    fn write(self, words: Self::Vector, values: &mut [u32]);

    /// The little-endian word at `SCALE` times each index. One out of range reads some word in range.
    fn gather<const SCALE: i32>(self, bytes: &[u8], indices: Self::Vector) -> Self::Vector;

    fn mask(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn wrapping_add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn wrapping_mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Shifts each lane right by its own count, which is under 32.
    fn shift_right(self, words: Self::Vector, counts: Self::Vector) -> Self::Vector;

    /// Each lane's lowest bit.
    fn low_bits(self, words: Self::Vector) -> u64;
}

/// The highest index that [`Words::gather`] may use in `bytes`.
#[inline(always)]
pub(super) fn last_index<const SCALE: i32>(bytes: &[u8]) -> i32 {
    let last = bytes
        .len()
        .checked_sub(size_of::<u32>())
        .expect("there is a word to gather");
    (last / SCALE as usize).min(i32::MAX as usize) as i32
}
