//! Tests of numbers and of bit fields.

/// A test of a number: whether it lies inside, or outside, an inclusive range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Comparison {
    /// The least number in the range.
    pub min: u64,
    /// The greatest.
    pub max: u64,
    /// Whether it is the numbers outside the range that match.
    pub negated: bool,
}

impl Comparison {
    /// Matches `min` to `max`, both included.
    pub const fn between(min: u64, max: u64) -> Self {
        Self {
            min,
            max,
            negated: false,
        }
    }

    /// Matches `value` alone.
    pub const fn equal(value: u64) -> Self {
        Self::between(value, value)
    }

    /// Matches what `self` does not.
    pub const fn negate(self) -> Self {
        Self {
            negated: !self.negated,
            ..self
        }
    }

    /// Whether `value` passes the test.
    #[inline]
    pub const fn matches(&self, value: u64) -> bool {
        (self.min <= value && value <= self.max) != self.negated
    }

    /// The one number that matches, if there is just one.
    pub const fn exact(&self) -> Option<u64> {
        if self.min == self.max && !self.negated {
            Some(self.min)
        } else {
            None
        }
    }
}

/// How two numbers compare, where one may be known only at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// `=`
    Equal,
    /// `!=`
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
}

impl Relation {
    /// Whether `left` stands in this relation to `right`.
    #[inline]
    pub const fn holds(self, left: u64, right: u64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }
}

/// A test of a byte of flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitTest {
    /// The flags that the rule names.
    pub bits: u8,
    /// The flags that are cleared before the test.
    pub ignored: u8,
    /// How the named flags must occur.
    pub mode: BitMode,
}

/// How the flags named in a [`BitTest`] must occur.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BitMode {
    /// These and no others.
    Exactly,
    /// All of these (`+`).
    All,
    /// At least one of these (`*`).
    Any,
    /// Not all of these (`!`).
    NotAll,
}

impl BitTest {
    /// Whether `flags` passes the test.
    #[inline]
    pub const fn matches(&self, flags: u8) -> bool {
        let flags = flags & !self.ignored;
        match self.mode {
            BitMode::Exactly => flags == self.bits,
            BitMode::All => flags & self.bits == self.bits,
            BitMode::Any => flags & self.bits != 0,
            BitMode::NotAll => flags & self.bits != self.bits,
        }
    }
}
