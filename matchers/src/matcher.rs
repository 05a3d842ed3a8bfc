//! The matcher: a prefilter ahead of an exact engine.

use crate::{
    BuildError, Engine, Kernel, Options, Pattern,
    automaton::{Automaton, Ciac, Trie},
    pattern::PatternSet,
};

/// Patterns compiled for searching. A clone shares no memory with the original.
#[derive(Clone, Debug)]
pub struct Matcher {
    patterns: PatternSet,
    automaton: Ciac,
    states: usize,
}

/// Working memory for searches. One serves any number of matchers, one search at a time.
#[derive(Clone, Debug, Default)]
pub struct Scratch {}

impl Scratch {
    /// Allocates all that any search will need.
    pub fn new() -> Self {
        Self::default()
    }
}

/// What a matcher was built as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The engine in use: never [`Engine::Auto`].
    pub engine: Engine,
    /// The prefilter's window, if there is a prefilter.
    pub window: Option<usize>,
    /// The prefilter's step, if there is a prefilter.
    pub step: Option<usize>,
    /// The kernel in use.
    pub kernel: Kernel,
    /// The number of patterns.
    pub patterns: usize,
    /// The states of the Aho-Corasick automaton. E2xB has none.
    pub states: usize,
    /// The bytes of all tables: the engine's and the prefilter's.
    pub bytes: usize,
    /// The bytes of the engine's tables, with its outputs and its copy of the patterns.
    pub engine_bytes: usize,
}

impl Matcher {
    /// Compiles `patterns`. There may be none, and some may be equal.
    pub fn new(patterns: &[Pattern], options: &Options) -> Result<Self, BuildError> {
        options.validate()?;
        let patterns = PatternSet::new(patterns)?;
        let trie = Trie::new(&patterns);
        Ok(Self {
            automaton: Ciac::new(&trie),
            states: trie.len(),
            patterns,
        })
    }

    /// Calls `on_match` once for each match, in no set order, with the pattern's index and the
    /// offset just past the match. Allocates nothing.
    ///
    /// Returns how many bytes got past the prefilter: 0 if it shed the haystack.
    #[inline]
    pub fn scan(
        &self,
        haystack: &[u8],
        _scratch: &mut Scratch,
        mut on_match: impl FnMut(u32, usize),
    ) -> usize {
        self.automaton
            .search(&self.patterns, haystack, &mut on_match);
        haystack.len()
    }

    /// The length of the longest pattern, or 0 if there is none.
    #[inline]
    pub fn longest_pattern(&self) -> usize {
        self.patterns.longest()
    }

    /// The choices made for this matcher, and its size.
    pub fn describe(&self) -> Description {
        let engine_bytes = self.automaton.heap_bytes() + self.patterns.heap_bytes();
        Description {
            engine: Engine::Ciac,
            window: None,
            step: None,
            kernel: Kernel::Portable,
            patterns: self.patterns.len(),
            states: self.states,
            bytes: engine_bytes,
            engine_bytes,
        }
    }
}
