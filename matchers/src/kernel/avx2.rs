//! Thirty-two lanes, with look-ups by nibble.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::grade::{GradeTables, Grader, InRegisters, Shuffle};
use super::simd::{Simd, padded_word};
use super::words::{Words, last_index};

/// Only [`Self::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }
}

impl Simd for Avx2 {
    type Vector = __m256i;

    const LANES: usize = 32;

    #[inline(always)]
    fn words(self) -> impl Words {
        self
    }

    #[inline(always)]
    fn grader(self, tables: &GradeTables) -> impl Grader<Self::Vector> {
        InRegisters::new(self, tables)
    }

    fn by_nibbles(self) -> bool {
        true
    }

    #[inline(always)]
    fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn compiled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found each of these features.
        unsafe { compiled(work) }
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_set1_epi8(byte as i8) }
    }

    #[inline(always)]
    fn load(self, bytes: &[u8]) -> __m256i {
        // SAFETY: `self` proves that the instructions exist, and the load is of a whole vector.
        unsafe {
            if bytes.len() >= Self::LANES {
                return _mm256_loadu_si256(bytes.as_ptr().cast());
            }
            let word = |at| padded_word(bytes, at) as i64;
            _mm256_setr_epi64x(word(0), word(8), word(16), word(24))
        }
    }

    #[inline(always)]
    fn store(self, vector: __m256i, bytes: &mut [u8]) {
        let bytes = &mut bytes[..Self::LANES];
        // SAFETY: `self` proves that the instructions exist, and the slice is one vector long.
        unsafe { _mm256_storeu_si256(bytes.as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn and(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_and_si256(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_or_si256(a, b) }
    }

    #[inline(always)]
    fn xor(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_xor_si256(a, b) }
    }

    #[inline(always)]
    fn overlap(self, a: __m256i, b: __m256i) -> u64 {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let disjoint = _mm256_cmpeq_epi8(self.and(a, b), self.splat(0));
            u64::from(!_mm256_movemask_epi8(disjoint) as u32)
        }
    }
}

impl Words for Avx2 {
    type Vector = __m256i;

    const WORDS: usize = 8;

    #[inline(always)]
    fn repeat(self, word: u32) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_set1_epi32(word as i32) }
    }

    #[inline(always)]
    fn widen(self, values: &[u16]) -> __m256i {
        let values = &values[..8];
        // SAFETY: `self` proves that the instructions exist, and the slice is as long as the load.
        unsafe { _mm256_cvtepu16_epi32(_mm_loadu_si128(values.as_ptr().cast())) }
    }

    #[inline(always)]
    fn read(self, values: &[u32]) -> __m256i {
        let values = &values[..Self::WORDS];
        // SAFETY: `self` proves that the instructions exist, and the slice is one vector long.
        unsafe { _mm256_loadu_si256(values.as_ptr().cast()) }
    }

    #[inline(always)]
    fn write(self, words: __m256i, values: &mut [u32]) {
        let values = &mut values[..Self::WORDS];
        // SAFETY: `self` proves that the instructions exist, and the slice is one vector long.
        unsafe { _mm256_storeu_si256(values.as_mut_ptr().cast(), words) }
    }

    #[inline(always)]
    fn gather<const SCALE: i32>(self, bytes: &[u8], indices: __m256i) -> __m256i {
        let last = self.repeat(last_index::<SCALE>(bytes) as u32);
        // SAFETY: `self` proves that the instructions exist, and each index is cut to the last in range.
        unsafe {
            _mm256_i32gather_epi32::<SCALE>(bytes.as_ptr().cast(), _mm256_min_epu32(indices, last))
        }
    }

    #[inline(always)]
    fn mask(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_and_si256(a, b) }
    }

    #[inline(always)]
    fn wrapping_add(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_add_epi32(a, b) }
    }

    #[inline(always)]
    fn wrapping_mul(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_mullo_epi32(a, b) }
    }

    #[inline(always)]
    fn shift_right(self, words: __m256i, counts: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_srlv_epi32(words, counts) }
    }

    #[inline(always)]
    fn low_bits(self, words: __m256i) -> u64 {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_slli_epi32::<31>(words))) as u64 }
    }
}

impl Shuffle for Avx2 {
    type Table = [__m256i; 2];

    #[inline(always)]
    fn table(self, _: &[u8; 256], nibbles: &[[u8; 16]; 2]) -> [__m256i; 2] {
        let both = self.load(nibbles.as_flattened());
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            [
                _mm256_permute4x64_epi64::<0x44>(both),
                _mm256_permute4x64_epi64::<0xee>(both),
            ]
        }
    }

    #[inline(always)]
    fn look_up(self, [low, high]: &[__m256i; 2], bytes: __m256i) -> __m256i {
        let nibble = self.splat(0x0f);
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            self.and(
                _mm256_shuffle_epi8(*low, self.and(bytes, nibble)),
                _mm256_shuffle_epi8(*high, self.and(_mm256_srli_epi16::<4>(bytes), nibble)),
            )
        }
    }

    #[inline(always)]
    fn shift_in(self, before: __m256i, vector: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            _mm256_alignr_epi8::<15>(vector, _mm256_permute2x128_si256::<0x21>(before, vector))
        }
    }
}
