//! Tests of a buffer's bytes, ready to run.

use std::sync::Arc;

use baleen_config::{
    Buffer, ByteExtract, ByteJump, ByteMath, ByteTest, Comparison, IsDataAt, Placement, Transform,
};

use baleen_matchers::Needle;

use super::Regex;

/// The steps that a rule runs on one buffer.
pub struct Section {
    /// The buffer.
    pub buffer: Buffer,
    /// What is done to it first.
    pub transforms: Box<[Transform]>,
    /// The steps, which share a cursor.
    pub steps: Box<[Step]>,
}

/// One test. Each means what its namesake in [`baleen_config::Step`] does.
pub enum Step {
    /// `content`.
    Literal(Literal),
    /// `pcre`.
    Pattern(Pattern),
    /// `isdataat`.
    IsDataAt(IsDataAt),
    /// `bsize` and `urilen`.
    Size(Comparison),
    /// `byte_test`.
    ByteTest(Box<ByteTest>),
    /// `byte_jump`.
    ByteJump(Box<ByteJump>),
    /// `byte_extract`.
    ByteExtract(Box<ByteExtract>),
    /// `byte_math`.
    ByteMath(Box<ByteMath>),
    /// `base64_decode`.
    Base64 {
        /// The most bytes to decode.
        bytes: u32,
        /// Where they start.
        offset: u32,
        /// Whether `offset` counts from the cursor.
        relative: bool,
        /// The steps on the decoded bytes.
        steps: Box<[Step]>,
    },
}

/// A search for a literal.
pub struct Literal {
    /// The literal.
    pub needle: Needle,
    /// Where it must lie.
    pub placement: Placement,
    /// Whether it must be absent.
    pub negated: bool,
    /// Whether it must end where the buffer does.
    pub ends_with: bool,
    /// Whether a later step counts from its end, so that each occurrence is worth a try.
    pub retry: bool,
}

/// A search for a regular expression.
pub struct Pattern {
    /// The expression. Rules that spell it alike share it.
    pub regex: Arc<Regex>,
    /// Whether the subject starts at the cursor.
    pub relative: bool,
    /// Whether it must not match.
    pub negated: bool,
    /// Whether a later step counts from its end, so that each match is worth a try.
    pub retry: bool,
}

impl Section {
    /// The literals that must all be in the buffer for the section to match.
    pub(crate) fn needles(&self) -> impl Iterator<Item = &Needle> {
        self.steps.iter().filter_map(|step| match step {
            Step::Literal(literal) if !literal.negated => Some(&literal.needle),
            _ => None,
        })
    }
}
