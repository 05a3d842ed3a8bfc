//! Sixty-four lanes, with byte permutes wide enough to look up whole bytes.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::grade::{GradeTables, Grader, InRegisters, Shuffle};
use super::simd::{BLOCK, Simd};

/// 63, 64, 65 and so on: across two vectors, the lanes that `shift_in` takes.
const SHIFTED: [u8; 64] = {
    let mut lanes = [0; 64];
    let mut lane = 0;
    while lane < 64 {
        lanes[lane] = 63 + lane as u8;
        lane += 1;
    }
    lanes
};

/// Only [`Self::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("avx512vbmi2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }
}

impl Simd for Avx512 {
    type Vector = __m512i;

    const LANES: usize = 64;

    #[inline(always)]
    fn grader<const BYTES: usize>(self, tables: &GradeTables) -> impl Grader<Self::Vector> {
        InRegisters::<_, BYTES>::new(self, tables)
    }

    fn by_nibbles(self) -> bool {
        false
    }

    #[inline(always)]
    fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        #[inline(never)]
        #[target_feature(
            enable = "avx512f,avx512bw,avx512vl,avx512vbmi,avx512vbmi2,bmi1,bmi2,lzcnt,popcnt"
        )]
        fn compiled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found each of these features.
        unsafe { compiled(work) }
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_set1_epi8(byte as i8) }
    }

    #[inline(always)]
    fn load(self, bytes: &[u8]) -> __m512i {
        // SAFETY: `self` proves that the instructions exist. Neither load reads past the slice.
        unsafe {
            if bytes.len() >= Self::LANES {
                _mm512_loadu_si512(bytes.as_ptr().cast())
            } else {
                _mm512_maskz_loadu_epi8((1 << bytes.len()) - 1, bytes.as_ptr().cast())
            }
        }
    }

    #[inline(always)]
    fn store(self, vector: __m512i, bytes: &mut [u8]) {
        let bytes = &mut bytes[..Self::LANES];
        // SAFETY: `self` proves that the instructions exist, and the slice is one vector long.
        unsafe { _mm512_storeu_si512(bytes.as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn and(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_and_si512(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_or_si512(a, b) }
    }

    #[inline(always)]
    fn xor(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_xor_si512(a, b) }
    }

    #[inline(always)]
    fn overlap(self, a: __m512i, b: __m512i) -> u64 {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_test_epi8_mask(a, b) }
    }

    #[inline(always)]
    fn prefetch(self, bytes: &[u8]) {
        // SAFETY: a prefetch reads nothing, and so takes any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().cast()) }
    }

    #[inline(always)]
    fn list_bits(self, bits: u64, base: u16, list: &mut [u16; BLOCK]) {
        // SAFETY: `self` proves that the instructions exist. Each store covers half of the list.
        unsafe {
            let indices = _mm512_maskz_compress_epi8(bits, self.load(&SHIFTED));
            let base = _mm512_set1_epi16(base.wrapping_sub(SHIFTED[0].into()) as i16);
            let first = _mm512_cvtepu8_epi16(_mm512_castsi512_si256(indices));
            _mm512_storeu_si512(list.as_mut_ptr().cast(), _mm512_add_epi16(first, base));
            if bits.count_ones() > 32 {
                let second = _mm512_cvtepu8_epi16(_mm512_extracti64x4_epi64::<1>(indices));
                _mm512_storeu_si512(
                    list[32..].as_mut_ptr().cast(),
                    _mm512_add_epi16(second, base),
                );
            }
        }
    }
}

impl Shuffle for Avx512 {
    type Table = [__m512i; 4];

    #[inline(always)]
    fn table(self, bytes: &[u8; 256], _: &[[u8; 16]; 2]) -> [__m512i; 4] {
        [
            self.load(bytes),
            self.load(&bytes[64..]),
            self.load(&bytes[128..]),
            self.load(&bytes[192..]),
        ]
    }

    #[inline(always)]
    fn look_up(self, table: &[__m512i; 4], bytes: __m512i) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let high = _mm512_movepi8_mask(bytes);
            // Each permute covers half of the table, and leaves the other half's lanes as they are.
            let low_done = _mm512_mask2_permutex2var_epi8(table[0], bytes, !high, table[1]);
            _mm512_mask2_permutex2var_epi8(table[2], low_done, high, table[3])
        }
    }

    #[inline(always)]
    fn shift_in(self, before: __m512i, vector: __m512i) -> __m512i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm512_permutex2var_epi8(before, self.load(&SHIFTED), vector) }
    }
}
