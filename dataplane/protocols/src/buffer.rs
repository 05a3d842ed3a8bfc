//! What a protocol's table says of each buffer.

use std::fmt;
use std::ops::RangeInclusive;

use crate::{AppProtocol, BUFFER_ROWS, Buffer, Direction};

/// How far one direction of a transaction has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Stage {
    /// What opens it has been read: an HTTP start line, a TLS hello, a command.
    Opening,
    /// All that comes before its content has been read: headers, certificates.
    Head,
    /// Some of its content has been read. Buffers of this stage go on growing.
    Body,
    /// Nothing more will be added.
    Complete,
}

/// How a rule writes its test of a buffer.
#[derive(Clone, Copy, Debug)]
pub enum Syntax {
    /// A sticky buffer, with the tests after it.
    Sticky,
    /// `keyword:>3`, on a number. It may also be given by one of these names, in any case.
    Number(&'static [(&'static str, u64)]),
    /// `keyword:argument`, on a number. The function reads the argument, or says what is wrong with it.
    Custom(fn(&str) -> Result<NumberTest, String>),
    /// No rule tests it: the protocol keeps it for its records.
    Internal,
}

/// A test of a value that [`Syntax::Number`] or [`Syntax::Custom`] describes: a key, which is often
/// empty, and then a number of eight bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NumberTest {
    /// The key that the value must have.
    pub key: Box<[u8]>,
    /// The number must lie in one of these.
    pub ranges: Box<[RangeInclusive<u64>]>,
}

impl NumberTest {
    /// A test of a number that has no key.
    pub fn of(ranges: impl IntoIterator<Item = RangeInclusive<u64>>) -> Self {
        Self {
            key: Box::default(),
            ranges: ranges.into_iter().collect(),
        }
    }

    /// Whether `value` passes the test.
    pub fn matches(&self, value: &[u8]) -> bool {
        value.split_last_chunk().is_some_and(|(key, number)| {
            let number = u64::from_be_bytes(*number);
            *key == *self.key && self.ranges.iter().any(|range| range.contains(&number))
        })
    }
}

/// The case of the letters in a buffer of hex digits. A rule's contents are folded to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    /// `0a`
    Lower,
    /// `0A`
    Upper,
}

/// One row of a protocol's table of buffers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The keyword that names it.
    pub keyword: &'static str,
    /// Other keywords that mean the same.
    pub aliases: &'static [&'static str],
    /// How a rule tests it.
    pub syntax: Syntax,
    /// The direction in which it exists, if there is just one.
    pub direction: Option<Direction>,
    /// The stage from which it is either there or known to be absent.
    pub stage: Stage,
    /// Whether a message may hold several values of it. Otherwise a new value replaces the old.
    pub is_list: bool,
    /// The protocols that fill it, beside the one in whose table it stands.
    pub also_in: &'static [AppProtocol],
    /// The case of its hex digits, if it holds nothing else.
    pub hex: Option<Case>,
}

impl Row {
    /// A sticky buffer with one value, in both directions.
    pub(crate) const fn new(keyword: &'static str, stage: Stage) -> Self {
        Self {
            keyword,
            aliases: &[],
            syntax: Syntax::Sticky,
            direction: None,
            stage,
            is_list: false,
            also_in: &[],
            hex: None,
        }
    }

    pub(crate) const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(crate) const fn syntax(self, syntax: Syntax) -> Self {
        Self { syntax, ..self }
    }

    pub(crate) const fn only(self, direction: Direction) -> Self {
        Self {
            direction: Some(direction),
            ..self
        }
    }

    pub(crate) const fn list(self) -> Self {
        Self {
            is_list: true,
            ..self
        }
    }

    pub(crate) const fn also_in(self, also_in: &'static [AppProtocol]) -> Self {
        Self { also_in, ..self }
    }

    pub(crate) const fn hex(self, case: Case) -> Self {
        Self {
            hex: Some(case),
            ..self
        }
    }
}

impl Buffer {
    /// A number below [`Buffer::COUNT`], for arrays with an entry for each buffer.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// Its row in its protocol's table.
    #[doc(hidden)]
    #[inline]
    pub const fn row(self) -> &'static Row {
        &BUFFER_ROWS[self.index()].0
    }

    /// The keyword that names it.
    pub const fn keyword(self) -> &'static str {
        self.row().keyword
    }

    /// The protocol that it belongs to. The payload and the buffers of files have none.
    pub const fn protocol(self) -> Option<AppProtocol> {
        BUFFER_ROWS[self.index()].1
    }

    /// The direction in which it exists, if there is just one.
    #[inline]
    pub const fn direction(self) -> Option<Direction> {
        self.row().direction
    }

    /// Whether traffic in `direction` has this buffer.
    pub fn exists_in(self, direction: Direction) -> bool {
        self.direction().is_none_or(|only| only == direction)
    }

    /// Whether one transaction may hold several of it. A rule may then have several sections
    /// on it, and each may match another instance.
    #[inline]
    pub const fn is_multiple(self) -> bool {
        self.row().is_list
    }

    /// Whether the parser of `protocol` fills it.
    pub fn is_filled_by(self, protocol: AppProtocol) -> bool {
        match self.protocol() {
            Some(owner) => owner.covers(protocol) || self.row().also_in.contains(&protocol),
            None => self != Self::Payload && protocol.definition().carries_files,
        }
    }
}

impl fmt::Display for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.keyword())
    }
}
