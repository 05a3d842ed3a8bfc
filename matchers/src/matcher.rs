//! The matcher: a prefilter ahead of an exact engine.

use std::ops::RangeInclusive;

use crate::{
    BuildError, Engine, Kernel, OccurrenceMap, Options, Pattern, Report,
    exact::Exact,
    kernel::Isa,
    pattern::PatternSet,
    prefilter::{Prefilter, Spans, Workspace},
};

/// Patterns compiled for searching. A clone shares no memory with the original.
#[derive(Clone, Debug)]
pub struct Matcher {
    prefilter: Option<Box<Prefilter>>,
    exact: Exact,
    patterns: PatternSet,
    states: usize,
    kernel: Kernel,
    isa: Isa,
}

/// Working memory for searches. One serves any number of matchers, one search at a time.
#[derive(Clone, Debug)]
pub struct Scratch {
    workspace: Box<Workspace>,
    map: OccurrenceMap,
}

impl Scratch {
    /// Allocates all that any search will need.
    pub fn new() -> Self {
        Self {
            workspace: Box::new(Workspace::new()),
            map: OccurrenceMap::new(),
        }
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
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
        let kernel = options.kernel.unwrap_or_else(Kernel::detect);
        let isa = Isa::new(kernel).ok_or(BuildError::Kernel(kernel))?;
        let (exact, states) = Exact::new(&patterns, options);
        let prefilter = || {
            Box::new(Prefilter::new(
                &patterns,
                options,
                isa,
                exact.cycles_per_byte(),
            ))
        };
        let prefilter = options.prefilter.then(prefilter);
        Ok(Self {
            prefilter,
            exact,
            patterns,
            states,
            kernel,
            isa,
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
        scratch: &mut Scratch,
        mut on_match: impl FnMut(u32, usize),
    ) -> usize {
        self.scan_spans(haystack, scratch, |pattern, ends| {
            ends.for_each(|end| on_match(pattern, end))
        })
    }

    /// Like [`Self::scan`], but may give a pattern's matches at consecutive offsets in one call. That
    /// is much faster on runs of one byte.
    #[inline]
    pub fn scan_spans(
        &self,
        haystack: &[u8],
        scratch: &mut Scratch,
        mut on_matches: impl FnMut(u32, RangeInclusive<usize>),
    ) -> usize {
        self.search(haystack, scratch, &mut |pattern, first, last| {
            on_matches(pattern, first..=last)
        })
    }

    #[inline(never)]
    fn search(&self, text: &[u8], scratch: &mut Scratch, report: Spans) -> usize {
        let Scratch { workspace, map } = scratch;
        let mut engine = |text: &[u8], report: Report| {
            self.exact
                .search(self.isa, &self.patterns, text, map, report)
        };
        let Some(prefilter) = &self.prefilter else {
            engine(text, &mut |pattern, end| report(pattern, end, end));
            return text.len();
        };
        prefilter.search(&self.patterns, text, workspace, &mut engine, report)
    }

    /// The length of the longest pattern, or 0 if there is none.
    #[inline]
    pub fn longest_pattern(&self) -> usize {
        self.patterns.longest()
    }

    /// The choices made for this matcher, and its size.
    pub fn describe(&self) -> Description {
        let engine_bytes = self.exact.heap_bytes() + self.patterns.heap_bytes();
        let sampling = self
            .prefilter
            .as_ref()
            .and_then(|prefilter| prefilter.sampling());
        Description {
            engine: self.exact.engine(),
            window: sampling.map(|sampling| sampling.window),
            step: sampling.map(|sampling| sampling.step),
            kernel: self.kernel,
            patterns: self.patterns.len(),
            states: self.states,
            bytes: engine_bytes
                + self
                    .prefilter
                    .as_ref()
                    .map_or(0, |prefilter| prefilter.bytes()),
            engine_bytes,
        }
    }
}
