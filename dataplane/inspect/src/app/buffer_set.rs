//! A set of buffers in one word.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use baleen_config::Buffer;

const _: () = assert!(Buffer::COUNT < u64::BITS as usize);

/// A set of [`Buffer`]s.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct BufferSet(u64);

impl BufferSet {
    /// No buffer.
    pub const EMPTY: Self = Self(0);
    /// Every buffer.
    pub const ALL: Self = Self((1 << Buffer::COUNT) - 1);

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
        self.0 |= 1 << buffer.index();
    }

    /// Whether it holds `buffer`.
    #[inline]
    pub const fn contains(self, buffer: Buffer) -> bool {
        self.0 & (1 << buffer.index()) != 0
    }

    /// Whether it holds any buffer of `other`.
    #[inline]
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether it holds nothing.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Its buffers, in the order of [`Buffer::index`].
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Buffer> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let buffer = *Buffer::ALL.get(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(buffer)
        })
    }
}

impl BitOr for BufferSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for BufferSet {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for BufferSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for BufferSet {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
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
