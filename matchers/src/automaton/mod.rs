//! Aho-Corasick automata: one trie, several ways to store its transitions, one search loop.

mod ciac;
mod lulea;
mod outputs;
mod packed;
mod sam;
mod trie;

pub(crate) use ciac::Ciac;
pub(crate) use lulea::Lulea;
use outputs::Outputs;
pub(crate) use sam::Sam;
pub(crate) use trie::Trie;

use crate::{Report, pattern::PatternSet};

type State = u32;

/// The state of having matched nothing, in every numbering.
const ROOT: State = 0;

/// A deterministic automaton over caseless bytes.
pub(crate) trait Automaton {
    /// The state after reading `byte`.
    fn next(&self, state: State, byte: u8) -> State;

    fn outputs(&self) -> &Outputs;

    fn heap_bytes(&self) -> usize;

    /// Reports every match in `text`.
    #[inline(always)]
    fn search(&self, patterns: &PatternSet, text: &[u8], report: Report) {
        self.run(ROOT, patterns, text, 0, report);
    }

    /// Reads `text` from `start` on, in `state`.
    #[inline(always)]
    fn run(
        &self,
        mut state: State,
        patterns: &PatternSet,
        text: &[u8],
        start: usize,
        report: Report,
    ) {
        for (at, &byte) in text.iter().enumerate().skip(start) {
            state = self.next(state, byte);
            self.outputs().report(state, patterns, text, at + 1, report);
        }
    }
}

/// Spreads a table for lower-case bytes over both cases.
fn for_both_cases<T: Copy>(lower: &[T; 256]) -> Box<[T; 256]> {
    Box::new(std::array::from_fn(|byte| {
        lower[usize::from((byte as u8).to_ascii_lowercase())]
    }))
}
