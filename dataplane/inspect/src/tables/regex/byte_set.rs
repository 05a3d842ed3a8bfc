//! Sets of bytes, and quick searches for their members.

use arrayvec::ArrayVec;

/// A set of bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ByteSet([u64; 4]);

impl ByteSet {
    pub(super) const ALL: Self = Self([u64::MAX; 4]);

    /// The bytes in these inclusive ranges.
    pub(super) fn of(ranges: &[(u8, u8)]) -> Self {
        let mut set = Self::default();
        for byte in ranges.iter().flat_map(|&(first, last)| first..=last) {
            set.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
        set
    }

    pub(super) fn one(byte: u8) -> Self {
        Self::of(&[(byte, byte)])
    }

    /// What `\w` matches.
    pub(super) const fn word() -> Self {
        Self([0x03ff << 48, 0x07ff_fffe_87ff_fffe, 0, 0])
    }

    #[inline]
    pub(super) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }

    pub(super) fn complement(self) -> Self {
        Self(self.0.map(|word| !word))
    }

    pub(super) fn is_disjoint(self, other: Self) -> bool {
        std::iter::zip(self.0, other.0).all(|(ours, theirs)| ours & theirs == 0)
    }

    /// The set with each ASCII letter in both cases.
    pub(super) fn folded(mut self) -> Self {
        // Bits 1 to 26 of the second word are `A` to `Z`, and `a` to `z` lie 32 higher.
        let letters = (self.0[1] | self.0[1] >> 32) & 0x07ff_fffe;
        self.0[1] |= letters | letters << 32;
        self
    }

    pub(super) fn len(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    /// Its members, in order.
    pub(super) fn bytes(mut self) -> impl Iterator<Item = u8> {
        std::iter::from_fn(move || {
            let word = self.0.iter().position(|&word| word != 0)?;
            let bit = self.0[word].trailing_zeros();
            self.0[word] ^= 1 << bit;
            Some(word as u8 * 64 + bit as u8)
        })
    }
}

/// A search for the first member of a set.
#[derive(Clone, Debug)]
pub(super) enum Finder {
    /// So few that `memchr` takes them.
    Few(ArrayVec<u8, 3>),
    Many(ByteSet),
}

impl Finder {
    pub(super) fn new(set: ByteSet) -> Self {
        match set.len() {
            0..=3 => Self::Few(set.bytes().collect()),
            _ => Self::Many(set),
        }
    }

    /// The offset of the first member, or else the length; and the steps that the search took.
    #[inline]
    pub(super) fn skip(&self, bytes: &[u8]) -> (usize, usize) {
        let (found, bytes_per_step) = match self {
            Self::Few(few) => match few[..] {
                [one] => (memchr::memchr(one, bytes), 64),
                [one, two] => (memchr::memchr2(one, two, bytes), 64),
                [one, two, three] => (memchr::memchr3(one, two, three, bytes), 64),
                _ => return (bytes.len(), 0),
            },
            Self::Many(set) => (bytes.iter().position(|&byte| set.contains(byte)), 4),
        };
        let skipped = found.unwrap_or(bytes.len());
        (skipped, skipped / bytes_per_step)
    }
}
