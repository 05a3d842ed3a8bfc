//! Which patterns end at which states.

use super::{State, Trie};
use crate::{Case, Report, pattern::PatternSet};

const NONE: u32 = u32::MAX;

/// The output function, for any numbering of the states. A silent state costs two bits.
#[derive(Clone, Debug)]
pub(crate) struct Outputs {
    words: Box<[Word]>,
    /// The first pattern of each state that has any, in the order of the states.
    heads: Box<[u32]>,
    /// For each pattern, the next that ends wherever it does: its equal, or a suffix of it.
    next: Box<[u32]>,
}

/// Thirty-two states: which of them have patterns, and how many before them do.
#[derive(Clone, Copy, Debug, Default)]
struct Word {
    matching: u32,
    rank: u32,
}

impl Outputs {
    /// `number` gives the automaton's number, below `states`, for each of the trie's states.
    pub(super) fn new(trie: &Trie, states: usize, number: impl Fn(State) -> State) -> Self {
        let mut next = vec![NONE; trie.endings().len()];
        let mut endings = trie.endings().iter().peekable();
        let mut head_of = vec![NONE; trie.len()];
        let mut heads = Vec::new();
        for state in trie.states().skip(1) {
            let mut head = head_of[trie.failure(state) as usize];
            while let Some(&(_, pattern)) = endings.next_if(|ending| ending.0 == state) {
                next[pattern as usize] = std::mem::replace(&mut head, pattern);
            }
            head_of[state as usize] = head;
            if head != NONE {
                heads.push((number(state), head));
            }
        }
        heads.sort_unstable();

        let mut words = vec![Word::default(); states.div_ceil(32)];
        for (rank, &(state, _)) in heads.iter().enumerate().rev() {
            let word = &mut words[state as usize / 32];
            word.matching |= 1 << (state % 32);
            word.rank = rank as u32;
        }
        Self {
            words: words.into(),
            heads: heads.iter().map(|&(_, head)| head).collect(),
            next: next.into(),
        }
    }

    #[inline(always)]
    pub(super) fn is_match(&self, state: State) -> bool {
        self.words[state as usize / 32].matching >> (state % 32) & 1 != 0
    }

    /// Reports the patterns, if any, of a `state` that was reached by reading `text` up to `end`.
    #[inline(always)]
    pub(super) fn report(
        &self,
        state: State,
        patterns: &PatternSet,
        text: &[u8],
        end: usize,
        report: Report,
    ) {
        if self.is_match(state) {
            self.report_match(state, patterns, &text[..end], report);
        }
    }

    /// Reports the patterns of a matching `state` that was reached by reading `text`.
    ///
    /// Automata ignore case, so this is where case-sensitive patterns are told apart.
    #[cold]
    pub(super) fn report_match(
        &self,
        state: State,
        patterns: &PatternSet,
        text: &[u8],
        report: Report,
    ) {
        let word = self.words[state as usize / 32];
        let rank = word.rank + (word.matching & !(u32::MAX << (state % 32))).count_ones();
        let mut pattern = self.heads[rank as usize];
        while pattern != NONE {
            if patterns.case(pattern) == Case::Insensitive
                || text.ends_with(patterns.bytes(pattern))
            {
                report(pattern, text.len());
            }
            pattern = self.next[pattern as usize];
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.words) + size_of_val(&*self.heads) + size_of_val(&*self.next)
    }
}
