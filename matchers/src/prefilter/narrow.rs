//! The second stage: a narrow fingerprint of the window, in a Bloom filter.

use super::{
    chunk::{Chunk, Place},
    plan::Anchor,
};
use crate::{
    kernel::{BLOCK, Portable, Words},
    pattern::PatternSet,
};

/// Clears the bit that tells the cases apart. It merges other bytes too, which a hash can afford.
pub(super) const FOLD: u8 = !0x20;

const WORD: usize = size_of::<u32>();
/// The filter's size, before it is rounded up to a power of two.
const BITS_PER_ANCHOR: usize = 10;
/// Where in a fingerprint the numbers of its two bits lie. Its high bits pick their word.
const BIT_FIELDS: [u32; 2] = [7, 12];

/// Hashes a window of one or two words. `word` reads the one that starts some bytes before its end.
#[inline(always)]
fn hash<W: Words>(lanes: W, window: usize, word: impl Fn(usize) -> W::Vector) -> W::Vector {
    let mask = u64::from_le_bytes([FOLD; 2 * WORD]) >> (64 - 8 * window);
    let first = lanes.wrapping_mul(
        lanes.mask(word(window), lanes.repeat(mask as u32)),
        lanes.repeat(0x9e37_79b1),
    );
    if window <= WORD {
        return first;
    }
    let second = lanes.mask(word(window - WORD), lanes.repeat((mask >> 32) as u32));
    lanes.wrapping_add(first, lanes.wrapping_mul(second, lanes.repeat(0x85eb_ca6b)))
}

/// Hashes the `window` bytes before a place.
#[inline(always)]
pub(super) fn fingerprint(place: impl Place, window: usize) -> u32 {
    hash(
        Portable,
        window,
        #[inline(always)]
        |back| u32::from_le_bytes(place.read(back)),
    )
}

/// The windows of a tier's anchors.
#[derive(Clone, Debug)]
pub(super) struct Windows {
    window: usize,
    filter: Box<[[u8; WORD]]>,
    /// Leaves the bits of a fingerprint that pick its word.
    shift: u32,
}

impl Windows {
    pub(super) fn new(patterns: &PatternSet, anchors: &[Anchor], window: usize) -> Self {
        let mut filter = vec![
            0u32;
            (anchors.len() * BITS_PER_ANCHOR / 32)
                .max(16)
                .next_power_of_two()
        ];
        let shift = 32 - filter.len().ilog2();
        for anchor in anchors {
            let hash = fingerprint(anchor.place(patterns), window);
            for field in BIT_FIELDS {
                filter[(hash >> shift) as usize] |= 1 << ((hash >> field) % 32);
            }
        }
        Self {
            window,
            filter: filter.into_iter().map(u32::to_le_bytes).collect(),
            shift,
        }
    }

    /// Whether an anchor may end at `offset`.
    #[inline(always)]
    pub(super) fn may_end(&self, chunk: &Chunk, offset: u16) -> bool {
        self.test(Portable, fingerprint((chunk, offset), self.window)) != 0
    }

    /// Writes the fingerprints at the first `count` offsets.
    ///
    /// Testing them is a separate loop, as a gather that waits for another stalls the processor.
    #[inline(always)]
    pub(super) fn hash_all<W: Words>(
        &self,
        lanes: W,
        chunk: &Chunk,
        offsets: &[u16],
        count: usize,
        hashes: &mut [u32],
    ) {
        let window = self.window;
        let vectors = offsets
            .chunks_exact(W::WORDS)
            .zip(hashes.chunks_exact_mut(W::WORDS));
        for (offsets, hashes) in vectors.take(count.div_ceil(W::WORDS)) {
            let offsets = lanes.widen(offsets);
            lanes.write(
                hash(
                    lanes,
                    window,
                    #[inline(always)]
                    |back| lanes.gather::<1>(chunk.shifted(back), offsets),
                ),
                hashes,
            );
        }
    }

    /// One bit for each of the first `count` fingerprints, one or more, that an anchor may have.
    #[inline(always)]
    pub(super) fn test_all<W: Words>(&self, lanes: W, hashes: &[u32; BLOCK], count: usize) -> u64 {
        let mut passed = 0;
        for hashes in hashes[..count.next_multiple_of(W::WORDS)]
            .chunks_exact(W::WORDS)
            .rev()
        {
            passed = passed << W::WORDS | self.test(lanes, lanes.read(hashes));
        }
        passed & u64::MAX >> (BLOCK - count)
    }

    #[inline(always)]
    fn test<W: Words>(&self, lanes: W, hashes: W::Vector) -> u64 {
        let words = lanes.gather::<4>(
            self.filter.as_flattened(),
            lanes.shift_right(hashes, lanes.repeat(self.shift)),
        );
        let mut present = lanes.repeat(1);
        for field in BIT_FIELDS {
            let bits = lanes.mask(
                lanes.shift_right(hashes, lanes.repeat(field)),
                lanes.repeat(31),
            );
            present = lanes.mask(present, lanes.shift_right(words, bits));
        }
        lanes.low_bits(present)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.filter)
    }
}
