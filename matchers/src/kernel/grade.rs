//! The sieve's inner step: a table look-up on each of four bytes in a row, at every position.
//!
//! A position's *grade* is the bits that all four look-ups have, for the bytes that end there.

use super::{Simd, simd::padded_word};

/// The bytes that go into a grade.
pub(crate) const SPAN: usize = 4;

/// Eight bits for each value of each of the four bytes, in the forms that kernels look them up in.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub(crate) struct GradeTables {
    /// The bits that the bytes before a text's start are taken to have.
    outside: u8,
    /// For each byte, the union of the entries that share a low nibble, then a high one.
    nibbles: [[[u8; 16]; 2]; SPAN],
    bytes: Aligned<[[u8; 256]; SPAN]>,
    /// For each value, the bits that it *lacks* as the last byte, the one before, and so on, with
    /// four zeros on each side. A word read here can so come shifted by up to four lanes.
    lacking: [u8; 257 * 2 * SPAN],
}

#[derive(Clone, Debug)]
#[repr(align(64))]
struct Aligned<T>(T);

impl GradeTables {
    pub(crate) fn new(bytes: [[u8; 256]; SPAN], outside: u8) -> Self {
        let mut nibbles = [[[0; 16]; 2]; SPAN];
        let mut lacking = [0; 257 * 2 * SPAN];
        for (place, table) in bytes.iter().enumerate() {
            for (value, entry) in table.iter().enumerate() {
                nibbles[place][0][value % 16] |= entry;
                nibbles[place][1][value / 16] |= entry;
                lacking[2 * SPAN * value + 2 * SPAN - 1 - place] = !entry;
            }
        }
        Self {
            outside,
            nibbles,
            bytes: Aligned(bytes),
            lacking,
        }
    }
}

/// Grades a text one vector after another.
pub(crate) trait Grader<V> {
    /// Takes the next bytes as [`Simd::load`] does.
    fn grade(&mut self, bytes: &[u8]) -> V;
}

/// An instruction set that can look bytes up in registers.
pub(super) trait Shuffle: Simd {
    type Table;

    /// Loads whichever form of one byte's table suits.
    fn table(self, bytes: &[u8; 256], nibbles: &[[u8; 16]; 2]) -> Self::Table;

    /// Each lane's entry in the table. Going by nibbles may set further bits, but clears none.
    fn look_up(self, table: &Self::Table, bytes: Self::Vector) -> Self::Vector;

    /// The last lane of `before`, followed by all of `vector` but its last.
    fn shift_in(self, before: Self::Vector, vector: Self::Vector) -> Self::Vector;
}

/// Grades by the last `BYTES` tables, in registers.
pub(super) struct InRegisters<S: Shuffle, const BYTES: usize> {
    simd: S,
    tables: [S::Table; SPAN],
    /// The previous vector's bits after one, two and three look-ups.
    carried: [S::Vector; SPAN - 1],
}

impl<S: Shuffle, const BYTES: usize> InRegisters<S, BYTES> {
    #[inline(always)]
    pub(super) fn new(simd: S, tables: &GradeTables) -> Self {
        let GradeTables {
            bytes: Aligned(bytes),
            nibbles,
            outside,
            ..
        } = tables;
        let tables = [
            simd.table(&bytes[0], &nibbles[0]),
            simd.table(&bytes[1], &nibbles[1]),
            simd.table(&bytes[2], &nibbles[2]),
            simd.table(&bytes[3], &nibbles[3]),
        ];
        Self {
            simd,
            tables,
            carried: [simd.splat(*outside); SPAN - 1],
        }
    }
}

impl<S: Shuffle, const BYTES: usize> Grader<S::Vector> for InRegisters<S, BYTES> {
    #[inline(always)]
    fn grade(&mut self, bytes: &[u8]) -> S::Vector {
        let simd = self.simd;
        let bytes = simd.load(bytes);
        let tables = &self.tables[SPAN - BYTES..];
        let mut bits = simd.look_up(&tables[0], bytes);
        for (table, carried) in tables[1..].iter().zip(&mut self.carried) {
            let so_far = simd.shift_in(std::mem::replace(carried, bits), bits);
            bits = simd.and(so_far, simd.look_up(table, bytes));
        }
        bits
    }
}

/// Grades eight bytes with one load from memory for each: the shift-or algorithm.
pub(super) struct InMemory<'a> {
    tables: &'a GradeTables,
    /// The bits that the previous bytes rule out at the next three positions.
    carried: u64,
}

impl<'a> InMemory<'a> {
    #[inline(always)]
    pub(super) fn new(tables: &'a GradeTables) -> Self {
        Self {
            tables,
            carried: 0x01_01_01 * u64::from(!tables.outside),
        }
    }
}

impl Grader<u64> for InMemory<'_> {
    #[inline(always)]
    fn grade(&mut self, bytes: &[u8]) -> u64 {
        // Bytes are cheaper to load one by one than to take out of a word.
        let padded;
        let bytes: &[u8; 8] = match bytes.first_chunk() {
            Some(whole) => whole,
            None => {
                padded = padded_word(bytes, 0).to_le_bytes();
                &padded
            }
        };
        let mut lacking = [0; 2];
        for (lane, &value) in bytes.iter().enumerate() {
            let entry = &self.tables.lacking[2 * SPAN * usize::from(value) + SPAN - lane % SPAN..];
            lacking[lane / SPAN] |=
                u64::from_le_bytes(*entry.first_chunk().expect("the table is padded"));
        }
        !(std::mem::replace(&mut self.carried, lacking[1] >> 32) | lacking[0] | lacking[1] << 32)
    }
}
