//! The second and third stages: a narrow fingerprint of the window, then a wide one around it.

use super::{
    chunk::{Chunk, read_pattern},
    hashed::Hashed,
    plan::Anchor,
};
use crate::pattern::PatternSet;

/// Clears the bit that tells the cases apart. It merges other bytes too, which a hash can afford.
const FOLD: u8 = !0x20;
/// The most bytes on each side of an anchor's end that a wide fingerprint covers.
const SIDE: usize = 8;

/// The bytes around the end of an anchor: in a pattern, or at a position in a chunk.
pub(super) trait Place: Copy {
    /// The bytes that start `back` before the end.
    fn read<const N: usize>(self, back: usize) -> [u8; N];
}

impl Place for (&[u8], usize) {
    fn read<const N: usize>(self, back: usize) -> [u8; N] {
        read_pattern(self.0, self.1, back)
    }
}

impl Place for (&Chunk, u16) {
    #[inline(always)]
    fn read<const N: usize>(self, back: usize) -> [u8; N] {
        self.0.read(self.1, back)
    }
}

/// Hashes the `window` bytes before a place.
#[inline(always)]
pub(super) fn narrow(place: impl Place, window: usize) -> u64 {
    let mask = u64::from_le_bytes([FOLD; 8]) >> (64 - 8 * window);
    (u64::from_le_bytes(place.read(window)) & mask).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// How many bytes before an anchor's end, and after it, go into a wide fingerprint.
#[derive(Clone, Copy, Debug)]
struct Extent(u8);

impl Extent {
    const fn new(before: usize, after: usize) -> Self {
        Self((before << 4 | after) as u8)
    }

    fn cut_to(self, before: usize, after: usize) -> Self {
        Self::new(
            before.min((self.0 >> 4).into()),
            after.min((self.0 & 0x0f).into()),
        )
    }

    #[inline(always)]
    fn mask(self) -> u128 {
        static MASKS: [[u8; 2 * SIDE]; 256] = {
            let mut masks = [[0; 2 * SIDE]; 256];
            let mut at = 0;
            while at < 256 * 2 * SIDE {
                let (extent, byte) = (at / (2 * SIDE), at % (2 * SIDE));
                if byte + (extent >> 4) >= SIDE && byte < SIDE + (extent & 0x0f) {
                    masks[extent][byte] = FOLD;
                }
                at += 1;
            }
            masks
        };
        u128::from_le_bytes(MASKS[usize::from(self.0)])
    }
}

/// The fingerprints of a tier's anchors.
#[derive(Clone, Debug)]
pub(super) struct Fingerprints {
    window: usize,
    /// One bit for each narrow fingerprint: its high bits pick the word, and its low bits the bit.
    present: Hashed<u32>,
    /// By narrow fingerprint, the most that all its anchors' patterns reach on each side.
    extents: Hashed<Extent>,
}

impl Fingerprints {
    pub(super) fn new(patterns: &PatternSet, anchors: &[Anchor], window: usize) -> Self {
        let mut present = Hashed::new((anchors.len() / 2).max(16), 0);
        let mut extents = Hashed::new(2 * anchors.len(), Extent::new(SIDE, SIDE));
        for anchor in anchors {
            let (bytes, end) = anchor.place(patterns);
            let hash = narrow((bytes, end), window);
            *present.get_mut(hash) |= 1 << (hash % 32);
            let extent = extents.get_mut(hash);
            *extent = extent.cut_to(end, bytes.len() - end);
        }
        Self {
            window,
            present,
            extents,
        }
    }

    /// Whether the window before a place may be an anchor.
    #[inline(always)]
    pub(super) fn has_narrow(&self, place: impl Place) -> bool {
        let hash = narrow(place, self.window);
        self.present.get(hash) >> (hash % 32) & 1 != 0
    }

    /// Hashes as much around a place as each pattern that could be anchored there covers.
    #[inline(always)]
    pub(super) fn wide(&self, place: impl Place) -> u64 {
        let extent = self.extents.get(narrow(place, self.window));
        let bytes = u128::from_le_bytes(place.read(SIDE)) & extent.mask();
        // Each constant has bits that folding clears, so neither factor can be zero.
        let (before, after) = (
            bytes as u64 ^ 0xd6e8_feb8_6659_fd93,
            (bytes >> 64) as u64 ^ 0xa076_1d64_78bd_642f,
        );
        let product = u128::from(before) * u128::from(after);
        product as u64 ^ (product >> 64) as u64
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.present.heap_bytes() + self.extents.heap_bytes()
    }
}
