//! The third stage: a wide fingerprint of the bytes around a window.

use super::{chunk::Place, hashed::Hashed, narrow::Window, plan::Anchor};
use crate::{kernel::FOLD, pattern::PatternSet};

/// The most bytes on each side of an anchor's end that a wide fingerprint covers.
const SIDE: usize = 8;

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

/// How much to hash around each window of a tier's anchors.
#[derive(Clone, Debug)]
pub(super) struct Extents {
    window: Window,
    /// By narrow fingerprint, the most that all its anchors' patterns reach on each side.
    extents: Hashed<Extent>,
}

impl Extents {
    pub(super) fn new(patterns: &PatternSet, anchors: &[Anchor], window: Window) -> Self {
        let mut extents = Hashed::new(2 * anchors.len(), Extent::new(SIDE, SIDE));
        for anchor in anchors {
            let (bytes, end) = anchor.place(patterns);
            let extent = extents.get_mut(window.fingerprint((bytes, end)));
            *extent = extent.cut_to(end, bytes.len() - end);
        }
        Self { window, extents }
    }

    /// Hashes as much around a place as each pattern that could be anchored there covers.
    #[inline(always)]
    pub(super) fn fingerprinter<P: Place>(&self) -> impl Fn(P) -> u32 {
        let (window, extents) = (self.window, self.extents.view());
        #[inline(always)]
        move |place| fingerprint(place, extents.get(window.fingerprint(place)))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.extents.heap_bytes()
    }
}

/// Hashes the bytes around a place.
#[inline(always)]
fn fingerprint(place: impl Place, extent: Extent) -> u32 {
    let bytes = u128::from_le_bytes(place.read(SIDE)) & extent.mask();
    // Each constant has bits that folding clears, so neither factor can be zero.
    let (before, after) = (
        bytes as u64 ^ 0xd6e8_feb8_6659_fd93,
        (bytes >> 64) as u64 ^ 0xa076_1d64_78bd_642f,
    );
    let product = u128::from(before) * u128::from(after);
    ((product >> 32) as u32) ^ (product >> 64) as u32
}
