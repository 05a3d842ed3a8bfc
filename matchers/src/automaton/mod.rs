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

/// A deterministic automaton over caseless bytes.
pub(crate) trait Automaton {
    /// The state after reading `byte`.
    fn next(&self, state: State, byte: u8) -> State;

    fn outputs(&self) -> &Outputs;

    fn heap_bytes(&self) -> usize;

    /// Gives the state after a byte, and whether any pattern ends there.
    #[inline(always)]
    fn stepper(&self) -> impl Fn(State, u8) -> (State, bool) {
        #[inline(always)]
        |state, byte| {
            let next = self.next(state, byte);
            (next, self.outputs().is_match(next))
        }
    }

    /// Reports every match in `text`.
    fn search(&self, patterns: &PatternSet, text: &[u8], report: Report);
}

/// Spreads a table for lower-case bytes over both cases.
fn for_both_cases<T: Copy>(lower: &[T; 256]) -> Box<[T; 256]> {
    Box::new(std::array::from_fn(|byte| {
        lower[usize::from((byte as u8).to_ascii_lowercase())]
    }))
}
