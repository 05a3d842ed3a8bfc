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
    Lulea(Lulea),
    Sam(Sam),
    /// Needs no tables but the patterns.
    E2xb,
}

impl Exact {
    /// Also returns the number of states in the patterns' trie, if the engine has one.
    pub(crate) fn new(patterns: &PatternSet, options: &Options) -> (Self, usize) {
        if options.engine == Engine::E2xb {
            return (Self::E2xb, 0);
        }
        let trie = Trie::new(patterns);
        let exact = match options.engine {
            Engine::Ciac => Self::Ciac(Ciac::new(&trie)),
            Engine::Sam => Self::Sam(Sam::new(&trie)),
            Engine::Auto if Ciac::table_bytes(&trie) <= options.memory_budget => {
                Self::Ciac(Ciac::new(&trie))
            }
            _ => Self::Lulea(Lulea::new(&trie)),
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
            Self::Sam(sam) => sam.search(patterns, text, report),
            Self::E2xb => map.search(patterns, text, report),
        })
    }

    pub(crate) fn engine(&self) -> Engine {
        match self {
            Self::Ciac(_) => Engine::Ciac,
            Self::Lulea(_) => Engine::Lulea,
            Self::Sam(_) => Engine::Sam,
            Self::E2xb => Engine::E2xb,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::Ciac(ciac) => ciac.heap_bytes(),
            Self::Lulea(lulea) => lulea.heap_bytes(),
            Self::Sam(sam) => sam.heap_bytes(),
            Self::E2xb => 0,
        }
    }
}
