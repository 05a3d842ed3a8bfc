//! Thirty-two lanes, with look-ups by nibble.

#![allow(unsafe_code)]

use std::arch::{asm, x86_64::*};

use super::grade::{GradeTables, Grader, InRegisters, Shuffle};
use super::simd::{Simd, padded_word};
use super::trigrams::{FACTORS, FOLD, MARKS};

/// The lanes that a shuffle works within.
const HALF: usize = 16;

/// Loaded from `n` bytes in, a shuffle that moves the lanes down by `n` and fills up with zeros.
static SLIDE: [u8; 2 * HALF] = {
    let mut lanes = [0x80; 2 * HALF];
    let mut lane = 0;
    while lane < HALF {
        lanes[lane] = lane as u8;
        lane += 1;
    }
    lanes
};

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

    /// The half that comes before each half of `vector`, since shifts do not cross between them.
    #[inline(always)]
    fn halves_before(self, before: __m256i, vector: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { _mm256_permute2x128_si256::<0x21>(before, vector) }
    }

    /// Applies `mask` to each pair of lanes.
    #[inline(always)]
    fn mask(self, vector: __m256i, mask: [u8; 2]) -> __m256i {
        self.and(vector, self.load([mask; 16].as_flattened()))
    }
}

impl Simd for Avx2 {
    type Vector = __m256i;

    const LANES: usize = 32;

    #[inline(always)]
    fn grader<const BYTES: usize>(self, tables: &GradeTables) -> impl Grader<Self::Vector> {
        InRegisters::<_, BYTES>::new(self, tables)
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
        // SAFETY: `self` proves that the instructions exist, and no load reads past its slice.
        unsafe {
            if bytes.len() >= Self::LANES {
                return _mm256_loadu_si256(bytes.as_ptr().cast());
            }
            let half = |bytes: &[u8]| _mm_loadu_si128(bytes[..HALF].as_ptr().cast());
            if let Some(extra) = bytes.len().checked_sub(HALF) {
                let rest = _mm_shuffle_epi8(half(&bytes[extra..]), half(&SLIDE[HALF - extra..]));
                return _mm256_setr_m128i(half(bytes), rest);
            }
            let word = |at| padded_word(bytes, at) as i64;
            _mm256_setr_epi64x(word(0), word(8), 0, 0)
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

    #[inline(always)]
    fn prefetch(self, bytes: &[u8]) {
        // SAFETY: a prefetch reads nothing, and so takes any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().cast()) }
    }

    #[inline(always)]
    fn hash_trigrams(self, before: __m256i, bytes: __m256i, shift: u32) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let two_back = _mm256_alignr_epi8::<14>(bytes, self.halves_before(before, bytes));
            let [first, third] = FACTORS.map(u16::cast_signed);
            let hashes = _mm256_add_epi16(
                _mm256_mullo_epi16(self.mask(two_back, [FOLD, FOLD]), _mm256_set1_epi16(first)),
                _mm256_mullo_epi16(self.mask(bytes, [FOLD, 0]), _mm256_set1_epi16(third)),
            );
            _mm256_srl_epi16(hashes, _mm_cvtsi32_si128(shift.cast_signed()))
        }
    }

    #[inline(always)]
    unsafe fn gather(self, table: &[u16], indices: &[u8]) -> __m256i {
        // SAFETY: `self` proves that the instructions exist, and the caller vouches for the indices.
        unsafe {
            let indices = indices.as_ptr();
            _mm256_setr_m128i(
                gather_half(table, indices),
                gather_half(table, indices.add(16)),
            )
        }
    }

    #[inline(always)]
    fn test_marks(self, before: __m256i, bytes: __m256i, slots: __m256i) -> __m256i {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let three_back = _mm256_alignr_epi8::<13>(bytes, self.halves_before(before, bytes));
            let nibbles = self.or(
                self.mask(three_back, [0x0f, 0]),
                self.mask(bytes, [0, 0x0f]),
            );
            let marks = _mm256_shuffle_epi8(self.load([MARKS; 2].as_flattened()), nibbles);
            _mm256_cmpeq_epi8(self.and(slots, marks), marks)
        }
    }
}

/// The entries of `table` at `indices`, with three loads for each two. The compiler would take more
/// instructions, and a gather instruction takes half as long again.
///
/// # Safety
///
/// The processor has AVX, and `indices` points to eight that are in range.
#[inline(always)]
unsafe fn gather_half(table: &[u16], indices: *const u8) -> __m128i {
    let entries;
    // SAFETY: this reads the eight indices, and the entries that the caller vouches for.
    unsafe {
        asm!(
            "vpxor {entries}, {entries}, {entries}",
            ".irp lane, 0, 2, 4, 6",
            "mov {second:e}, dword ptr [{indices} + 2 * \\lane]",
            "movzx {first:e}, {second:x}",
            "shr {second:e}, 16",
            "vpinsrw {entries}, {entries}, word ptr [{table} + 2 * {first}], \\lane",
            "vpinsrw {entries}, {entries}, word ptr [{table} + 2 * {second}], \\lane + 1",
            ".endr",
            entries = out(xmm_reg) entries,
            first = out(reg) _,
            second = out(reg) _,
            indices = in(reg) indices,
            table = in(reg) table.as_ptr(),
            options(pure, readonly, nostack),
        );
    }
    entries
}

impl Shuffle for Avx2 {
    type Table = [__m256i; 2];

    #[inline(always)]
    fn table(self, _: &[u8; 256], nibbles: &[[u8; 16]; 2]) -> [__m256i; 2] {
        // SAFETY: `self` proves that the instructions exist, and each load is of sixteen bytes.
        unsafe {
            [
                _mm256_broadcastsi128_si256(_mm_loadu_si128(nibbles[0].as_ptr().cast())),
                _mm256_broadcastsi128_si256(_mm_loadu_si128(nibbles[1].as_ptr().cast())),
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
        unsafe { _mm256_alignr_epi8::<15>(vector, self.halves_before(before, vector)) }
    }
}
