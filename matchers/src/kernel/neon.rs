//! Sixteen lanes, with look-ups by nibble.

#![allow(unsafe_code)]

use std::arch::{aarch64::*, is_aarch64_feature_detected};

use super::grade::{GradeTables, Grader, InRegisters, Shuffle};
use super::simd::{Simd, padded_word};
use super::trigrams::{FACTORS, FOLD, MARKS};

/// The bit that stands for each lane, in a mask of eight.
const WEIGHTS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];

/// Only [`Self::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon(());

impl Neon {
    pub(super) fn detect() -> Option<Self> {
        let present = is_aarch64_feature_detected!("neon");
        present.then_some(Self(()))
    }

    /// Applies `mask` to each pair of lanes.
    #[inline(always)]
    fn mask(self, vector: uint8x16_t, mask: [u8; 2]) -> uint8x16_t {
        self.and(vector, self.load([mask; 8].as_flattened()))
    }
}

impl Simd for Neon {
    type Vector = uint8x16_t;

    const LANES: usize = 16;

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
        #[target_feature(enable = "neon")]
        fn compiled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found each of these features.
        unsafe { compiled(work) }
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { vdupq_n_u8(byte) }
    }

    #[inline(always)]
    fn load(self, bytes: &[u8]) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist, and the load is of a whole vector.
        unsafe {
            if bytes.len() >= Self::LANES {
                return vld1q_u8(bytes.as_ptr());
            }
            vcombine_u8(
                vcreate_u8(padded_word(bytes, 0)),
                vcreate_u8(padded_word(bytes, 8)),
            )
        }
    }

    #[inline(always)]
    fn store(self, vector: uint8x16_t, bytes: &mut [u8]) {
        let bytes = &mut bytes[..Self::LANES];
        // SAFETY: `self` proves that the instructions exist, and the slice is one vector long.
        unsafe { vst1q_u8(bytes.as_mut_ptr(), vector) }
    }

    #[inline(always)]
    fn and(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { vandq_u8(a, b) }
    }

    #[inline(always)]
    fn or(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { vorrq_u8(a, b) }
    }

    #[inline(always)]
    fn xor(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { veorq_u8(a, b) }
    }

    #[inline(always)]
    fn overlap(self, a: uint8x16_t, b: uint8x16_t) -> u64 {
        let weights = self.load(&WEIGHTS);
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let bits = self.and(vtstq_u8(a, b), weights);
            // Interleaving the halves makes one sum across lanes give both bytes of the result.
            let pairs = vzip1q_u8(bits, vextq_u8::<8>(bits, bits));
            vaddvq_u16(vreinterpretq_u16_u8(pairs)).into()
        }
    }

    #[inline(always)]
    fn hash_trigrams(self, before: uint8x16_t, bytes: uint8x16_t, shift: u32) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let first =
                vreinterpretq_u16_u8(self.mask(vextq_u8::<14>(before, bytes), [FOLD, FOLD]));
            let third = vreinterpretq_u16_u8(self.mask(bytes, [FOLD, 0]));
            let hashes = vmlaq_n_u16(vmulq_n_u16(first, FACTORS[0]), third, FACTORS[1]);
            vreinterpretq_u8_u16(vshlq_u16(hashes, vdupq_n_s16(-(shift as i16))))
        }
    }

    #[inline(always)]
    unsafe fn gather(self, table: &[u16], indices: &[u8]) -> uint8x16_t {
        let mut entries = [[0; 2]; 8];
        for (entry, &index) in entries.iter_mut().zip(indices[..Self::LANES].as_chunks().0) {
            let index = usize::from(u16::from_le_bytes(index));
            // SAFETY: the caller vouches for the indices.
            *entry = unsafe { table.get_unchecked(index) }.to_le_bytes();
        }
        self.load(entries.as_flattened())
    }

    #[inline(always)]
    fn test_marks(self, before: uint8x16_t, bytes: uint8x16_t, slots: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            let three_back = vextq_u8::<13>(before, bytes);
            let nibbles = self.or(
                self.mask(three_back, [0x0f, 0]),
                self.mask(bytes, [0, 0x0f]),
            );
            let marks = vqtbl1q_u8(self.load(&MARKS), nibbles);
            vceqq_u8(self.and(slots, marks), marks)
        }
    }
}

impl Shuffle for Neon {
    type Table = [uint8x16_t; 2];

    #[inline(always)]
    fn table(self, _: &[u8; 256], nibbles: &[[u8; 16]; 2]) -> [uint8x16_t; 2] {
        [self.load(&nibbles[0]), self.load(&nibbles[1])]
    }

    #[inline(always)]
    fn look_up(self, [low, high]: &[uint8x16_t; 2], bytes: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe {
            self.and(
                vqtbl1q_u8(*low, self.and(bytes, self.splat(0x0f))),
                vqtbl1q_u8(*high, vshrq_n_u8::<4>(bytes)),
            )
        }
    }

    #[inline(always)]
    fn shift_in(self, before: uint8x16_t, vector: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves that the instructions exist.
        unsafe { vextq_u8::<15>(before, vector) }
    }
}
