//! Tests of a buffer's bytes.
//!
//! A section's steps run in order and share a cursor, which starts at 0. A step that is
//! `relative` counts from the cursor, and any other from the start of the buffer.

use super::{Buffer, Comparison, DatasetTest, Relation, Transform};

/// The steps that a rule runs on one buffer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Section {
    /// The buffer.
    pub buffer: Buffer,
    /// What is done to the buffer first, in order.
    pub transforms: Vec<Transform>,
    /// The steps, in rule order. There is at least one.
    pub steps: Vec<Step>,
}

impl Section {
    /// Whether it passes if its buffer never comes.
    #[doc(hidden)]
    pub fn may_be_absent(&self) -> bool {
        self.steps.first() == Some(&Step::Absent)
    }
}

/// One test of a buffer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// `content`.
    Content(Content),
    /// `pcre`.
    Pcre(Pcre),
    /// Keeps what the `pcre` after it captures.
    Captures(Box<Captures>),
    /// `dataset` and its kin.
    Dataset(Box<DatasetTest>),
    /// `entropy`.
    Entropy(Entropy),
    /// `absent`: the section passes if its buffer never comes. Alone, it fails if it does.
    Absent,
    /// `isdataat`.
    IsDataAt(IsDataAt),
    /// `bsize`, `urilen` and `bufferlen`: a test of the buffer's length.
    Size(Comparison),
    /// `byte_test`.
    ByteTest(ByteTest),
    /// `byte_jump`.
    ByteJump(ByteJump),
    /// `byte_extract`.
    ByteExtract(ByteExtract),
    /// `byte_math`.
    ByteMath(ByteMath),
    /// `base64_decode`, with the steps of `base64_data`.
    Base64Decode(Base64Decode),
}

/// Where `byte_extract` or `byte_math` keeps a number for later steps of its rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot(pub(crate) u8);

impl Slot {
    /// The most slots that a rule may use.
    pub const COUNT: usize = 16;

    /// A number below [`Slot::COUNT`].
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize % Self::COUNT
    }
}

/// A number that is written in the rule, or that an earlier step read from the traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand<T> {
    /// Written in the rule.
    Literal(T),
    /// Read by an earlier step.
    Slot(Slot),
}

/// A search for a literal. A match puts the cursor at its end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Content {
    /// The literal, as written: it is not folded for `nocase`. It is never empty.
    pub bytes: Box<[u8]>,
    /// Whether the literal must be absent. The cursor then stays where it is.
    pub negated: bool,
    /// Whether ASCII case is ignored.
    pub nocase: bool,
    /// Where the literal must lie. `startswith` is a depth of the literal's length.
    pub placement: Placement,
    /// Whether the literal must end where the buffer does.
    pub ends_with: bool,
    /// Whether the rule's author picked it for the multi-pattern search.
    pub fast_pattern: bool,
}

/// The part of a buffer in which a literal must lie whole: `length` bytes from `start`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Placement {
    /// Whether these are `distance` and `within`, rather than `offset` and `depth`.
    pub relative: bool,
    /// `offset` or `distance`; 0 if the rule gives none.
    pub start: Operand<i32>,
    /// `depth` or `within`, counted from `start`; `None` reaches the end of the buffer.
    pub length: Option<Operand<u32>>,
}

impl Placement {
    /// The whole buffer.
    pub const ANYWHERE: Self = Self {
        relative: false,
        start: Operand::Literal(0),
        length: None,
    };
}

/// A regular expression. A match puts the cursor at its end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pcre {
    /// The pattern in PCRE2's syntax, for bytes rather than UTF-8. It has not been compiled.
    pub pattern: Box<str>,
    /// How to compile it.
    pub flags: PcreFlags,
    /// Whether the subject starts at the cursor (`R`).
    pub relative: bool,
    /// Whether it must not match.
    pub negated: bool,
}

/// The variables in which a rule keeps the groups of an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Captures {
    /// The expression.
    pub pcre: Pcre,
    /// A variable for each group, from the first.
    pub variables: Box<[(Lifetime, Box<str>)]>,
}

/// What a captured variable belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lifetime {
    /// `flow:`
    Flow,
    /// `pkt:`
    Packet,
    /// `alert:`
    Alert,
}

/// A test of Shannon's entropy, in bits for each byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Entropy {
    /// Where the bytes start.
    pub offset: u32,
    /// How many there are at most; 0 reaches the end of the buffer.
    pub bytes: u32,
    /// The test, of the entropy's [`f64::to_bits`].
    pub bits: Comparison,
}

/// The options of a regular expression.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PcreFlags {
    /// `i`
    pub caseless: bool,
    /// `s`
    pub dot_all: bool,
    /// `m`
    pub multi_line: bool,
    /// `x`
    pub extended: bool,
    /// `A`: match only at the start of the subject.
    pub anchored: bool,
    /// `E`: `$` does not match before a final newline.
    pub dollar_end_only: bool,
    /// `G`: quantifiers are lazy unless `?` follows.
    pub ungreedy: bool,
}

/// A test that the buffer reaches a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IsDataAt {
    /// The position, as written.
    pub position: Operand<u32>,
    /// Whether it counts from the cursor.
    pub relative: bool,
    /// Whether the buffer must not reach it.
    pub negated: bool,
}

/// Where a number lies in a buffer, and how it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NumberField {
    /// How many bytes it takes. A literal is at most 8 for a binary number.
    pub width: Operand<u8>,
    /// Where it starts.
    pub offset: Operand<i32>,
    /// Whether `offset` counts from the cursor.
    pub relative: bool,
    /// How it is written.
    pub encoding: Encoding,
    /// If present, the number is ANDed with it, then shifted right by its trailing zeros.
    pub bitmask: Option<u32>,
}

/// How a number is written in traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// Binary, most significant byte first.
    BigEndian,
    /// Binary, least significant byte first.
    LittleEndian,
    /// Text, as C's `strtoull` reads it.
    Text {
        /// 8, 10 or 16; or 0, for which a prefix of `0x` or `0` decides.
        radix: u8,
    },
}

/// A test of a number in the buffer. The cursor stays where it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ByteTest {
    /// The number.
    pub field: NumberField,
    /// The test.
    pub operator: ByteTestOperator,
    /// Whether the test must fail. A number that cannot be read matches neither way.
    pub negated: bool,
    /// The right-hand side.
    pub value: Operand<u64>,
}

/// The test that a [`ByteTest`] makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ByteTestOperator {
    /// A comparison.
    Compare(Relation),
    /// `&`: the two share a bit.
    And,
    /// `^`: the two differ in a bit.
    Xor,
}

impl ByteTestOperator {
    /// Whether the number `read` from the buffer passes against the rule's `value`.
    #[inline]
    pub const fn holds(self, read: u64, value: u64) -> bool {
        match self {
            Self::Compare(relation) => relation.holds(read, value),
            Self::And => read & value != 0,
            Self::Xor => read ^ value != 0,
        }
    }
}

/// A move of the cursor by a number in the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ByteJump {
    /// The number.
    pub field: NumberField,
    /// What it is multiplied by first.
    pub multiplier: u32,
    /// Whether it is then rounded up to a multiple of 4.
    pub align: bool,
    /// What is added last.
    pub post_offset: i32,
    /// Where the jump starts.
    pub base: JumpBase,
}

/// Where a [`ByteJump`] starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum JumpBase {
    /// After the number that it read.
    AfterField,
    /// `from_beginning`.
    Beginning,
    /// `from_end`.
    End,
}

/// Keeps a number from the buffer, and puts the cursor after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ByteExtract {
    /// The number.
    pub field: NumberField,
    /// What it is multiplied by first.
    pub multiplier: u32,
    /// It is then rounded up to a multiple of this: 1, 2 or 4.
    pub align: u8,
    /// Where it is kept.
    pub slot: Slot,
}

/// Keeps the result of a sum on a number from the buffer, and puts the cursor after the number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ByteMath {
    /// The left-hand side. Its bitmask applies to the result, as in Suricata.
    pub field: NumberField,
    /// The operation.
    pub operator: MathOperator,
    /// The right-hand side.
    pub value: Operand<u32>,
    /// Where the result is kept.
    pub slot: Slot,
}

/// The operation of a [`ByteMath`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MathOperator {
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`
    Divide,
    /// `<<`
    ShiftLeft,
    /// `>>`
    ShiftRight,
}

/// Decodes part of the buffer as base64, and runs steps on the result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Base64Decode {
    /// How many bytes to decode at most; `None` reaches the end of the buffer.
    pub bytes: Option<u32>,
    /// Where they start.
    pub offset: u32,
    /// Whether `offset` counts from the cursor.
    pub relative: bool,
    /// The steps on the decoded bytes, with a cursor of their own. None is a `Base64Decode`.
    pub steps: Vec<Step>,
}
