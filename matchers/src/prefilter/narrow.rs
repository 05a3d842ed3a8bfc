//! The second stage: a narrow fingerprint of the window, in a Bloom filter.

use super::{
    chunk::{Chunk, Place},
    hashed::Hashed,
    list::{self, ROUND},
    plan::Anchor,
};
use crate::{kernel::FOLD, pattern::PatternSet};

/// The filter's size, before it is rounded up to a power of two.
const BITS_PER_ANCHOR: usize = 16;

/// The bytes before a place that its narrow fingerprint covers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    len: usize,
    mask: u64,
}

impl Window {
    pub(super) fn new(len: usize) -> Self {
        let mask = u64::from_le_bytes([FOLD; 8]) >> (64 - 8 * len);
        Self { len, mask }
    }

    #[inline(always)]
    pub(super) fn fingerprint(self, place: impl Place) -> u32 {
        let bytes = u64::from_le_bytes(place.read(self.len)) & self.mask;
        (bytes.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }
}

/// The windows of a tier's anchors.
#[derive(Clone, Debug)]
pub(super) struct Windows {
    window: Window,
    /// A fingerprint's high bits pick a word, and its low ones two bits of that.
    filter: Hashed<u64>,
}

impl Windows {
    pub(super) fn new(patterns: &PatternSet, anchors: &[Anchor], window: Window) -> Self {
        let mut filter = Hashed::new((anchors.len() * BITS_PER_ANCHOR / 64).max(8), 0);
        for anchor in anchors {
            let hash = window.fingerprint(anchor.place(patterns));
            *filter.get_mut(hash) |= 1 << (hash % 64) | 1 << (hash / 64 % 64);
        }
        Self { window, filter }
    }

    /// Those of `offsets` at which an anchor may end.
    #[inline(always)]
    pub(super) fn keep<'a>(
        &self,
        chunk: &Chunk,
        offsets: &[u16],
        room: &'a mut [u16; ROUND],
    ) -> &'a [u16] {
        let (window, filter) = (self.window, self.filter.view());
        list::filter_map(
            offsets,
            room,
            #[inline(always)]
            |offset| {
                let hash = window.fingerprint((chunk, offset));
                let word = filter.get(hash);
                (
                    word.wrapping_shr(hash) & word.wrapping_shr(hash.rotate_right(6)) & 1 != 0,
                    offset,
                )
            },
        )
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.filter.heap_bytes()
    }
}
