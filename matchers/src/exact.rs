//! The exact engines behind one type.

use crate::{
    Engine, OccurrenceMap, Options, Report,
    automaton::{Automaton, Ciac, Lulea, Sam, Trie},
    kernel::{Isa, Simd, with_simd},
    pattern::PatternSet,
};

#[derive(Clone, Debug)]
pub(crate) enum Exact {
    Ciac(Ciac),
    Lulea(Lulea<u16>),
    LargeLulea(Lulea<u32>),
    Sam(Sam),
    /// Needs no tables but the patterns.
    E2xb,
}

/// Past this many states, SAM's shortcuts miss so often that Lulea is as fast.
const MOST_SAM_STATES: usize = 16_000;

/// The fastest automaton that fits the budget, or else the smallest. E2xB is never chosen, as its
/// time grows with the number of patterns.
fn choose(trie: &Trie, budget: usize) -> Engine {
    if Ciac::table_bytes(trie) <= budget {
        Engine::Ciac
    } else if trie.len() <= MOST_SAM_STATES && Sam::most_table_bytes(trie) <= budget {
        Engine::Sam
    } else {
        Engine::Lulea
    }
}

impl Exact {
    /// Also returns the number of states in the patterns' trie, if the engine has one.
    pub(crate) fn new(patterns: &PatternSet, options: &Options) -> (Self, usize) {
        if options.engine == Engine::E2xb {
            return (Self::E2xb, 0);
        }
        let trie = Trie::new(patterns);
        let engine = match options.engine {
            Engine::Auto => choose(&trie, options.memory_budget),
            engine => engine,
        };
        let exact = match engine {
            Engine::Ciac => Self::Ciac(Ciac::new(&trie)),
            Engine::Sam => Self::Sam(Sam::new(&trie)),
            _ if Lulea::<u16>::holds(&trie) => Self::Lulea(Lulea::new(&trie)),
            _ => Self::LargeLulea(Lulea::new(&trie)),
        };
        (exact, trie.len())
    }

    /// Reports every match in `text`.
    pub(crate) fn search(
        &self,
        isa: Isa,
        patterns: &PatternSet,
        text: &[u8],
        map: &mut OccurrenceMap,
        report: Report,
    ) {
        // The automata use no vectors, but gain from the bit counts and shifts that come with them.
        with_simd!(isa, |simd| match self {
            Self::Ciac(ciac) => ciac.search(patterns, text, report),
            Self::Lulea(lulea) => lulea.search(patterns, text, report),
            Self::LargeLulea(lulea) => lulea.search(patterns, text, report),
            Self::Sam(sam) => sam.search(patterns, text, report),
            Self::E2xb => map.search(patterns, text, report),
        })
    }

    /// Roughly what a byte costs on text full of near misses, when the tables are in the cache.
    pub(crate) fn cycles_per_byte(&self) -> usize {
        match self {
            Self::Ciac(_) => 5,
            Self::Lulea(_) | Self::LargeLulea(_) => 12,
            Self::Sam(_) => 16,
            Self::E2xb => 24,
        }
    }

    pub(crate) fn engine(&self) -> Engine {
        match self {
            Self::Ciac(_) => Engine::Ciac,
            Self::Lulea(_) | Self::LargeLulea(_) => Engine::Lulea,
            Self::Sam(_) => Engine::Sam,
            Self::E2xb => Engine::E2xb,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::Ciac(ciac) => ciac.heap_bytes(),
            Self::Lulea(lulea) => lulea.heap_bytes(),
            Self::LargeLulea(lulea) => lulea.heap_bytes(),
            Self::Sam(sam) => sam.heap_bytes(),
            Self::E2xb => 0,
        }
    }
}
