//! The few vector operations that the prefilter is written over.

use super::Words;

/// The bytes that one `u64` of candidate bits covers: a whole number of vectors in any kernel.
pub(crate) const BLOCK: usize = 64;

/// An instruction set. A value exists only if the processor has it, which makes the methods safe.
pub(crate) trait Simd: Copy {
    /// `LANES` bytes.
    type Vector: Copy;
    /// A [`ByteTable`], ready for look-ups.
    type Table<'a>;

    const LANES: usize;

    /// The best lanes of 32 bits that come with this instruction set.
    fn words(self) -> impl Words;

    /// Whether [`Self::look_up`] sees a byte as two separate nibbles.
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

    /// The last lane of `before`, followed by all of `vector` but its last.
    fn shift_in(self, before: Self::Vector, vector: Self::Vector) -> Self::Vector;

    /// One bit for each lane in which `a` and `b` share a bit.
    fn overlap(self, a: Self::Vector, b: Self::Vector) -> u64;

    fn table(self, table: &ByteTable) -> Self::Table<'_>;

    /// Each lane's entry in the table. Going by nibbles may set further bits, but clears none.
    fn look_up(self, table: &Self::Table<'_>, bytes: Self::Vector) -> Self::Vector;

    /// Writes `base` plus the index of each set bit, in order. Later slots get any value.
    #[inline(always)]
    fn list_bits(self, bits: u64, base: u16, list: &mut [u16; BLOCK]) {
        let (mut count, mut bases) = (0, [base; 8]);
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

/// Eight bits for each byte value, in the two forms that kernels look them up in.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub(crate) struct ByteTable {
    pub(super) bytes: [u8; 256],
    /// The union of the entries that share a low nibble, then of those that share a high one.
    pub(super) nibbles: [[u8; 16]; 2],
}

impl ByteTable {
    pub(crate) fn new(bytes: [u8; 256]) -> Self {
        let mut nibbles = [[0; 16]; 2];
        for (byte, entry) in bytes.iter().enumerate() {
            nibbles[0][byte % 16] |= entry;
            nibbles[1][byte / 16] |= entry;
        }
        Self { bytes, nibbles }
    }
}

/// The first `N` bytes, padded with zeros if there are fewer.
#[inline(always)]
pub(super) fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; N];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    })
}
