//! A set of buffers, as bits.

use std::array::from_fn;
use std::fmt;
use std::ops::{BitAnd, BitOr};

use crate::Buffer;

const WORD: usize = u64::BITS as usize;

/// A set of [`Buffer`]s.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BufferSet([u64; Buffer::COUNT.div_ceil(WORD)]);

impl BufferSet {
    /// No buffer.
    pub const EMPTY: Self = Self([0; _]);
    /// Every buffer.
    pub const ALL: Self = Self::of(&Buffer::ALL);

    /// The set of `buffers`.
    pub const fn of(mut buffers: &[Buffer]) -> Self {
        let mut set = Self::EMPTY;
        while let [first, rest @ ..] = buffers {
            set.insert(*first);
            buffers = rest;
        }
        set
    }

    /// Adds `buffer`.
    #[inline]
    pub const fn insert(&mut self, buffer: Buffer) {
        self.0[buffer.index() / WORD] |= 1 << (buffer.index() % WORD);
    }

    /// Whether it holds `buffer`.
    #[inline]
    pub const fn contains(&self, buffer: Buffer) -> bool {
        self.0[buffer.index() / WORD] & (1 << (buffer.index() % WORD)) != 0
    }

    /// Whether it holds any buffer of `other`.
    #[inline]
    pub fn intersects(self, other: Self) -> bool {
        self & other != Self::EMPTY
    }

    /// Its buffers, in the order of [`Buffer::index`].
    pub fn iter(self) -> impl Iterator<Item = Buffer> {
        Buffer::ALL
            .into_iter()
            .filter(move |&buffer| self.contains(buffer))
    }
}

impl Default for BufferSet {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl BitOr for BufferSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitAnd for BufferSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl FromIterator<Buffer> for BufferSet {
    fn from_iter<I: IntoIterator<Item = Buffer>>(buffers: I) -> Self {
        let mut set = Self::EMPTY;
        buffers.into_iter().for_each(|buffer| set.insert(buffer));
        set
    }
}

impl fmt::Debug for BufferSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
