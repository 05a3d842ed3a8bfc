//! The multi-pattern search.

use serde::{Deserialize, Serialize};

use super::Size;

/// The `[matcher]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct MatcherConfig {
    /// The automaton.
    pub engine: MatcherEngine,
    /// The vector instructions.
    pub kernel: KernelChoice,
    /// The budget that `auto` has for one worker's automata.
    pub memory: Size,
}

impl Default for MatcherConfig {
    fn default() -> Self {
        Self {
            engine: MatcherEngine::Auto,
            kernel: KernelChoice::Auto,
            memory: Size::mib(8),
        }
    }
}

/// The `[prefilter]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct PrefilterConfig {
    /// Whether the prefilter runs ahead of the automata.
    pub enabled: bool,
    /// The bytes in a fingerprint; by default, chosen for each group.
    pub window: Option<u8>,
    /// The bytes between fingerprints; by default, chosen for each group.
    pub step: Option<u8>,
}

impl Default for PrefilterConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            window: None,
            step: None,
        }
    }
}

/// A multi-pattern automaton.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum MatcherEngine {
    /// The best for each group of rules.
    #[default]
    Auto,
    /// Aho-Corasick with indexed characters.
    Ciac,
    /// Aho-Corasick with Lulea compression.
    Lulea,
    /// Bitmap Aho-Corasick with root indexing and pre-hashing.
    Sam,
    /// Exclusion by an occurrence map.
    E2xb,
}

/// A set of vector instructions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum KernelChoice {
    /// The best that the processor has.
    #[default]
    Auto,
    /// None.
    Portable,
    /// AVX2.
    Avx2,
    /// AVX-512.
    Avx512,
    /// NEON.
    Neon,
}
