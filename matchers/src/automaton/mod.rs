//! Aho-Corasick automata: one trie, several ways to store its transitions, one search loop.

mod ciac;
mod lulea;
mod outputs;
mod packed;
mod sam;
mod spans;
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

/// A deterministic automaton over caseless bytes, in which every step takes the same loads.
pub(crate) trait Automaton: Sized {
    /// Gives the state after a byte, and whether any pattern ends there.
    fn stepper(&self) -> impl Fn(State, u8) -> (State, bool);

    fn outputs(&self) -> &Outputs;

    fn heap_bytes(&self) -> usize;

    /// The state after reading `byte`.
    #[inline(always)]
    fn next(&self, state: State, byte: u8) -> State {
        self.stepper()(state, byte).0
    }

    /// Reports every match in `text`.
    #[inline(always)]
    fn search(&self, patterns: &PatternSet, text: &[u8], report: Report) {
        spans::search(self, patterns, text, report);
    }
}

/// Spreads a table for lower-case bytes over both cases.
fn for_both_cases<T: Copy>(lower: &[T; 256]) -> Box<[T; 256]> {
    Box::new(std::array::from_fn(|byte| {
        lower[usize::from((byte as u8).to_ascii_lowercase())]
    }))
}
