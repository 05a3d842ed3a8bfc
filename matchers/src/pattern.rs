//! Patterns, as a caller gives them and as a matcher keeps them.

use crate::BuildError;

/// Whether ASCII letters match their other case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Case {
    /// Each byte matches only itself.
    Sensitive,
    /// `A` to `Z` and `a` to `z` match each other.
    Insensitive,
}

impl Case {
    /// The two bytes, or the same one twice, that a pattern's `byte` matches.
    #[inline]
    pub(crate) fn spellings(self, byte: u8) -> [u8; 2] {
        match self {
            Self::Sensitive => [byte; 2],
            Self::Insensitive => [byte, byte.to_ascii_uppercase()],
        }
    }

    /// The bits in which a byte must equal a pattern's `byte`.
    #[inline]
    pub(crate) fn significant_bits(self, byte: u8) -> u8 {
        let [lower, upper] = self.spellings(byte);
        !(lower ^ upper)
    }
}

/// Bytes to search for.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pattern {
    bytes: Box<[u8]>,
    case: Case,
}

impl Pattern {
    /// Makes a pattern. Caseless ones are lowered, so those that match alike are equal.
    pub fn new(bytes: impl AsRef<[u8]>, case: Case) -> Self {
        let mut bytes = Box::<[u8]>::from(bytes.as_ref());
        if case == Case::Insensitive {
            bytes.make_ascii_lowercase();
        }
        Self { bytes, case }
    }

    /// The bytes, in lower case if the pattern is caseless.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether case matters.
    pub fn case(&self) -> Case {
        self.case
    }
}

/// A matcher's patterns, packed end to end.
#[derive(Clone, Debug)]
pub(crate) struct PatternSet {
    bytes: Box<[u8]>,
    /// Where each pattern starts, and where the last one ends.
    starts: Box<[u32]>,
    cases: Box<[Case]>,
    longest: usize,
}

impl PatternSet {
    /// Keeps states, and the runs and slots that grow with them, well inside 32 bits.
    const MAX_BYTES: usize = 1 << 28;

    pub(crate) fn new(patterns: &[Pattern]) -> Result<Self, BuildError> {
        if let Some(index) = patterns.iter().position(|pattern| pattern.bytes.is_empty()) {
            return Err(BuildError::EmptyPattern(index));
        }
        let lengths = || patterns.iter().map(|pattern| pattern.bytes.len());
        let total = lengths().sum();
        if total > Self::MAX_BYTES {
            return Err(BuildError::TooLarge {
                bytes: total,
                limit: Self::MAX_BYTES,
            });
        }
        let mut bytes = Vec::with_capacity(total);
        let mut starts = vec![0];
        for pattern in patterns {
            bytes.extend_from_slice(&pattern.bytes);
            starts.push(bytes.len() as u32);
        }
        Ok(Self {
            bytes: bytes.into(),
            starts: starts.into(),
            cases: patterns.iter().map(Pattern::case).collect(),
            longest: lengths().max().unwrap_or(0),
        })
    }

    pub(crate) fn to_lowercase(&self) -> Self {
        let mut lowered = self.clone();
        lowered.bytes.make_ascii_lowercase();
        lowered
    }

    pub(crate) fn len(&self) -> usize {
        self.cases.len()
    }

    pub(crate) fn longest(&self) -> usize {
        self.longest
    }

    pub(crate) fn ids(&self) -> std::ops::Range<u32> {
        0..self.len() as u32
    }

    #[inline]
    pub(crate) fn bytes(&self, id: u32) -> &[u8] {
        &self.bytes[self.starts[id as usize] as usize..self.starts[id as usize + 1] as usize]
    }

    #[inline]
    pub(crate) fn case(&self, id: u32) -> Case {
        self.cases[id as usize]
    }

    /// Whether `text` starts with a match of the pattern.
    #[inline(always)]
    pub(crate) fn starts(&self, id: u32, text: &[u8]) -> bool {
        let pattern = self.bytes(id);
        text.get(..pattern.len())
            .is_some_and(|text| match self.case(id) {
                Case::Sensitive => text == pattern,
                Case::Insensitive => text.eq_ignore_ascii_case(pattern),
            })
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.bytes) + size_of_val(&*self.starts) + size_of_val(&*self.cases)
    }
}
