//! The choices that a caller can make, or leave to the matcher.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use crate::{BuildError, Kernel, UnknownName, error::by_name};

/// An exact search algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Engine {
    /// Whichever suits the patterns and the memory budget.
    #[default]
    Auto,
    /// Character-indexed Aho-Corasick: a full table, one load for each byte.
    Ciac,
    /// Aho-Corasick with its table compressed like a Lulea routing table.
    Lulea,
    /// Bitmap Aho-Corasick with root indexing and pre-hashing.
    Sam,
    /// Exclusion by an occurrence map, then one search for each pattern that is left.
    E2xb,
}

impl Engine {
    /// Every engine.
    pub const ALL: [Self; 5] = [Self::Auto, Self::Ciac, Self::Lulea, Self::Sam, Self::E2xb];
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Ciac => "ciac",
            Self::Lulea => "lulea",
            Self::Sam => "sam",
            Self::E2xb => "e2xb",
        })
    }
}

impl FromStr for Engine {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        by_name(&Self::ALL, name)
    }
}

/// How to build a matcher. No choice changes what it finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// The exact search.
    pub engine: Engine,
    /// Whether the fingerprint prefilter runs ahead of the engine.
    pub prefilter: bool,
    /// The bytes in each of the prefilter's fingerprints. `None` suits it to the patterns.
    pub window: Option<usize>,
    /// The distance between the prefilter's fingerprints. `None` suits it to the patterns.
    pub step: Option<usize>,
    /// The vector instructions to use. `None` takes the best that the processor has.
    pub kernel: Option<Kernel>,
    /// The bytes that [`Engine::Auto`] may spend on a faster automaton. If none fits, it takes the
    /// smallest, Lulea. The prefilter is not counted.
    pub memory_budget: usize,
}

impl Options {
    /// The windows that the prefilter takes.
    pub const WINDOWS: RangeInclusive<usize> = 2..=8;
    /// The steps that the prefilter takes.
    pub const STEPS: RangeInclusive<usize> = 1..=8;

    /// Checks the options without building anything.
    pub fn validate(&self) -> Result<(), BuildError> {
        match (self.window, self.step, self.kernel) {
            (Some(window), ..) if !Self::WINDOWS.contains(&window) => {
                Err(BuildError::Window(window))
            }
            (_, Some(step), _) if !Self::STEPS.contains(&step) => Err(BuildError::Step(step)),
            (.., Some(kernel)) if !kernel.is_available() => Err(BuildError::Kernel(kernel)),
            _ => Ok(()),
        }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::Auto,
            prefilter: true,
            window: None,
            step: None,
            kernel: None,
            memory_budget: 64 << 10,
        }
    }
}
