//! The few vector operations that the prefilter is written over.

use std::num::NonZeroU64;

use super::{GradeTables, Grader, trigrams};

/// The bytes that one `u64` of candidate bits covers: a whole number of vectors in any kernel.
pub(crate) const BLOCK: usize = 64;

/// Up to this many bits of a block are listed sooner one by one than a byte at a time.
const FEW_BITS: usize = 4;

/// An instruction set. A value exists only if the processor has it, which makes the methods safe.
pub(crate) trait Simd: Copy {
    /// `LANES` bytes.
    type Vector: Copy;

    const LANES: usize;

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

    /// It need go by only the last `BYTES` of each four.
    fn grader<const BYTES: usize>(self, tables: &GradeTables) -> impl Grader<Self::Vector>;

    /// Asks for the cache line of the first byte, if there is an instruction for that.
    #[inline(always)]
    fn prefetch(self, _bytes: &[u8]) {}

    /// For each pair of lanes, the 16-bit hash of the trigram that ends with the first, shifted right.
    ///
    /// This and the next two serve the [`trigrams`] filter, so only kernels that go by nibbles need
    /// them to be fast.
    #[inline(always)]
    fn hash_trigrams(self, before: Self::Vector, bytes: Self::Vector, shift: u32) -> Self::Vector {
        trigrams::hash_pairs(self, [before, bytes], shift)
    }

    /// The entries of `table` at the 16-bit `indices`.
    ///
    /// # Safety
    ///
    /// The first `LANES` bytes of `indices` exist, and are indices of `table`.
    #[inline(always)]
    #[allow(unsafe_code)]
    unsafe fn gather(self, table: &[u16], indices: &[u8]) -> Self::Vector {
        let mut entries = [[0; 2]; BLOCK / 2];
        for (entry, &index) in entries.iter_mut().zip(indices[..Self::LANES].as_chunks().0) {
            *entry = table[usize::from(u16::from_le_bytes(index))].to_le_bytes();
        }
        self.load(entries.as_flattened())
    }

    /// All ones in each lane where `slots` has the marks of the byte outside that pair's trigram.
    #[inline(always)]
    fn test_marks(
        self,
        before: Self::Vector,
        bytes: Self::Vector,
        slots: Self::Vector,
    ) -> Self::Vector {
        trigrams::test_pairs(self, [before, bytes], slots)
    }

    /// Writes `base` plus the index of each set bit, in order. Later slots get any value.
    #[inline(always)]
    fn list_bits(self, bits: u64, base: u16, list: &mut [u16; BLOCK]) {
        if bits.count_ones() as usize <= FEW_BITS {
            let mut rest = bits;
            for slot in &mut list[..FEW_BITS] {
                *slot = base + rest.trailing_zeros() as u16;
                rest &= rest.wrapping_sub(1);
            }
            return;
        }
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

/// The indices of the set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = NonZeroU64::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(lowest as usize)
    })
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
