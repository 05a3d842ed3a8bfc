//! The second and third stages: a narrow fingerprint of the window, then a wide one around it.

use super::{plan::Anchor, text::Words};
use crate::pattern::PatternSet;

const NARROW_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
const WIDE_MULTIPLIERS: [u64; 2] = [0xd6e8_feb8_6659_fd93, 0xa076_1d64_78bd_642f];

/// Hashes the `window` bytes before `end`. The high bits are the good ones.
#[inline(always)]
pub(super) fn narrow(words: Words, end: usize, window: usize) -> u64 {
    (words.before(end) >> (64 - 8 * window)).wrapping_mul(NARROW_MULTIPLIER)
}

/// A table with a power of two of entries, indexed by the high bits of a hash.
#[derive(Clone, Debug)]
pub(super) struct Hashed<T> {
    entries: Box<[T]>,
    shift: u32,
}

impl<T: Copy> Hashed<T> {
    pub(super) fn new(at_least: usize, fill: T) -> Self {
        let len = at_least.max(2).next_power_of_two();
        Self {
            entries: vec![fill; len].into(),
            shift: 64 - len.ilog2(),
        }
    }

    #[inline(always)]
    pub(super) fn index(&self, hash: u64) -> usize {
        (hash >> self.shift) as usize
    }

    #[inline(always)]
    pub(super) fn get(&self, hash: u64) -> T {
        self.entries[self.index(hash)]
    }

    pub(super) fn get_mut(&mut self, hash: u64) -> &mut T {
        let index = self.index(hash);
        &mut self.entries[index]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.entries)
    }
}

/// How many bytes before and after an anchor's end go into a wide fingerprint: up to eight of each.
#[derive(Clone, Copy, Debug)]
struct Extent(u8);

impl Extent {
    const WIDEST: Self = Self::new(8, 8);

    const fn new(before: u8, after: u8) -> Self {
        Self(before << 4 | after)
    }

    #[inline(always)]
    fn before(self) -> u8 {
        self.0 >> 4
    }

    #[inline(always)]
    fn after(self) -> u8 {
        self.0 & 0x0f
    }
}

/// The fingerprints of a tier's anchors.
#[derive(Clone, Debug)]
pub(super) struct Fingerprints {
    window: usize,
    /// One bit for each narrow fingerprint.
    present: Hashed<u32>,
    /// By narrow fingerprint, the most that all its anchors' patterns reach on each side.
    extents: Hashed<Extent>,
}

impl Fingerprints {
    pub(super) fn new(patterns: &PatternSet, anchors: &[Anchor], window: usize) -> Self {
        let mut present = Hashed::new((anchors.len() / 2).max(16), 0);
        let mut extents = Hashed::new(2 * anchors.len(), Extent::WIDEST);
        for anchor in anchors {
            let (bytes, end) = (patterns.bytes(anchor.pattern), usize::from(anchor.end));
            let hash = narrow(Words::new(bytes, &mut [0; 8]), end, window);
            *present.get_mut(hash) |= 1 << bit(hash);
            let extent = extents.get_mut(hash);
            let after = (bytes.len() - end).min(extent.after().into());
            *extent = Extent::new(extent.before().min(anchor.end), after as u8);
        }
        Self {
            window,
            present,
            extents,
        }
    }

    /// Whether the window before `end` may be an anchor.
    #[inline(always)]
    pub(super) fn has_narrow(&self, words: Words, end: usize) -> bool {
        let hash = narrow(words, end, self.window);
        self.present.get(hash) >> bit(hash) & 1 != 0
    }

    /// Hashes as much around `end` as each pattern that could be anchored there covers.
    #[inline(always)]
    pub(super) fn wide(&self, words: Words, end: usize) -> u64 {
        let extent = self.extents.get(narrow(words, end, self.window));
        let before = words.before(end) >> (64 - 8 * extent.before());
        let after = words
            .after(end)
            .unbounded_shl(64 - 8 * u32::from(extent.after()));
        let mixed = before.wrapping_mul(WIDE_MULTIPLIERS[0]) ^ after;
        (mixed ^ mixed >> 32).wrapping_mul(WIDE_MULTIPLIERS[1])
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.present.heap_bytes() + self.extents.heap_bytes()
    }
}

/// Which bit of its word a narrow fingerprint has.
#[inline(always)]
fn bit(hash: u64) -> u32 {
    (hash >> 32) as u32 % 32
}
