//! The lists that carry a chunk's candidates from one stage to the next.

use std::num::NonZeroU64;

use super::{chunk::CHUNK, runs::Skipped, wide::Extent};
use crate::kernel::{BLOCK, Simd};

/// The candidates that go through the later stages together. Few enough to waste little on a text
/// that the engine then takes over, and enough for most packets.
pub(super) const ROUND: usize = 6 * BLOCK;

#[derive(Clone, Debug)]
pub(super) struct Candidates {
    /// The offsets that passed the sieve.
    pub(super) sifted: [u16; CHUNK],
    pub(super) skipped: Skipped,
    pub(super) round: Round,
    pub(super) batch: Batch,
}

/// A round of candidates in the narrow stage.
#[derive(Clone, Debug)]
pub(super) struct Round {
    pub(super) fingerprints: [u32; ROUND],
    /// The indices of those that passed.
    pub(super) passed: [u16; ROUND],
}

/// A block's worth of candidates in the wide stage.
#[derive(Clone, Debug)]
pub(super) struct Batch {
    pub(super) offsets: [u16; BLOCK],
    pub(super) extents: [Extent; BLOCK],
    pub(super) fingerprints: [u32; BLOCK],
    /// The first entry of the directory to try.
    pub(super) firsts: [u32; BLOCK],
}

impl Candidates {
    pub(super) fn new() -> Self {
        Self {
            sifted: [0; CHUNK],
            skipped: Skipped::new(),
            round: Round {
                fingerprints: [0; ROUND],
                passed: [0; ROUND],
            },
            batch: Batch {
                offsets: [0; BLOCK],
                extents: [Extent::default(); BLOCK],
                fingerprints: [0; BLOCK],
                firsts: [0; BLOCK],
            },
        }
    }
}

/// The indices of the set bits, lowest first.
#[inline(always)]
pub(super) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = NonZeroU64::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(lowest as usize)
    })
}

/// Writes the positions of a block's set bits at the start of `room`, and returns how many there are.
#[inline(always)]
pub(super) fn append<S: Simd>(simd: S, bits: u64, block: usize, room: &mut [u16]) -> usize {
    let room = room
        .first_chunk_mut()
        .expect("earlier blocks list no more than their own positions");
    simd.list_bits(bits, (block * BLOCK) as u16, room);
    bits.count_ones() as usize
}
