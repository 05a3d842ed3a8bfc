//! Tests of a buffer's bytes, ready to run.

use std::sync::Arc;

use baleen_config::{
    Buffer, ByteExtract, ByteJump, ByteMath, ByteTest, Comparison, DatasetCommand, Entropy,
    IsDataAt, Lifetime, Placement, Transform,
};

use baleen_lists::Dataset;
use baleen_matchers::Needle;

use super::regex::{OutlineId, Regex};

/// The steps that a rule runs on one buffer.
#[derive(Clone)]
pub struct Section {
    /// The buffer.
    pub buffer: Buffer,
    /// What is done to it first.
    pub transforms: Box<[Transform]>,
    /// The expression of each [`Transform::Capture`] among them.
    pub captures: Box<[Arc<Regex>]>,
    /// Whether it passes if its buffer never comes.
    pub may_be_absent: bool,
    /// The steps, which share a cursor.
    pub steps: Box<[Step]>,
    /// The steps of work that a check of one chain may take, beside those for each byte.
    pub(crate) allowance: u32,
    pub(crate) id: OutlineId,
    /// Whether a step keeps a number for later ones, or leaves a note. It must then run in each check.
    pub(crate) keeps_numbers: bool,
}

/// One test. Each means what its namesake in [`baleen_config::Step`] does.
#[derive(Clone)]
pub enum Step {
    /// `content`.
    Literal(Literal),
    /// `pcre`.
    Pattern(Pattern),
    /// What the `pcre` after it captures.
    Captures(Box<Captures>),
    /// `dataset` and its kin.
    Lookup(Box<Lookup>),
    /// `entropy`.
    Entropy(Box<Entropy>),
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
#[derive(Clone)]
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
#[derive(Clone)]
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

/// Keeps the groups of an expression in variables.
#[derive(Clone)]
pub struct Captures {
    /// The expression, compiled with those groups.
    pub regex: Arc<Regex>,
    /// Whether the subject starts at the cursor.
    pub relative: bool,
    /// A variable for each group, from the first.
    pub variables: Box<[(Lifetime, Arc<str>)]>,
}

/// A test of a whole buffer against a dataset.
#[derive(Clone)]
pub struct Lookup {
    /// The dataset.
    pub dataset: Arc<Dataset>,
    /// The test.
    pub command: DatasetCommand,
    /// The name under which an alert holds the entry's JSON.
    pub context_key: Option<Arc<str>>,
}

impl Step {
    /// Whether it moves the cursor to a place that no earlier step bears on.
    pub(crate) fn opens_chain(&self) -> bool {
        match self {
            Self::Literal(literal) => !literal.negated && !literal.placement.relative,
            Self::Pattern(pattern) => !pattern.negated && !pattern.relative,
            _ => false,
        }
    }

    fn keeps_number(&self) -> bool {
        match self {
            Self::Base64 { steps, .. } => steps.iter().any(Self::keeps_number),
            _ => matches!(
                self,
                Self::ByteExtract(_) | Self::ByteMath(_) | Self::Captures(_) | Self::Lookup(_)
            ),
        }
    }
}

impl Section {
    /// A section whose checks give up after `allowance` steps of work, and a few for each byte.
    pub fn new(
        buffer: Buffer,
        transforms: Box<[Transform]>,
        steps: Box<[Step]>,
        allowance: u32,
    ) -> Self {
        Self {
            buffer,
            transforms,
            captures: Box::default(),
            may_be_absent: false,
            keeps_numbers: steps.iter().any(Step::keeps_number),
            steps,
            allowance,
            id: OutlineId::unique(),
        }
    }

    /// Its steps, in groups that match or fail whatever the others do.
    #[inline]
    pub(crate) fn chains(&self) -> impl Iterator<Item = &[Step]> {
        self.steps
            .chunk_by(|_, next| self.keeps_numbers || !next.opens_chain())
    }

    /// The literals that must all be in the buffer for the section to match.
    pub(crate) fn needles(&self) -> impl Iterator<Item = &Needle> {
        self.steps.iter().filter_map(|step| match step {
            Step::Literal(literal) if !literal.negated => Some(&literal.needle),
            _ => None,
        })
    }
}
