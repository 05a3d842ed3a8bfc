//! Eight lanes in an ordinary register.

use super::grade::{GradeTables, Grader, InMemory};
use super::simd::{Simd, padded_word};

const ONES: u64 = u64::from_le_bytes([1; 8]);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Simd for Portable {
    type Vector = u64;

    const LANES: usize = 8;

    #[inline(always)]
    fn grader<const BYTES: usize>(self, tables: &GradeTables) -> impl Grader<Self::Vector> {
        InMemory::new(tables)
    }

    fn by_nibbles(self) -> bool {
        false
    }

    #[inline(never)]
    fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> u64 {
        ONES * u64::from(byte)
    }

    #[inline(always)]
    fn load(self, bytes: &[u8]) -> u64 {
        bytes
            .first_chunk()
            .map_or_else(|| padded_word(bytes, 0), |word| u64::from_le_bytes(*word))
    }

    #[inline(always)]
    fn store(self, vector: u64, bytes: &mut [u8]) {
        bytes[..Self::LANES].copy_from_slice(&vector.to_le_bytes());
    }

    #[inline(always)]
    fn and(self, a: u64, b: u64) -> u64 {
        a & b
    }

    #[inline(always)]
    fn or(self, a: u64, b: u64) -> u64 {
        a | b
    }

    #[inline(always)]
    fn xor(self, a: u64, b: u64) -> u64 {
        a ^ b
    }

    #[inline(always)]
    fn overlap(self, a: u64, b: u64) -> u64 {
        let (shared, low) = (a & b, ONES * 0x7f);
        let tops = (((shared & low) + low) | shared) & !low;
        // The product lines the lanes' top bits up in its last byte.
        tops.wrapping_mul(0x0002_0408_1020_4081) >> 56
    }
}
