//! The `aho-corasick` crate. It has one case mode for all patterns, so case is checked afterwards.

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use anyhow::Result;
use baleen_matchers::Pattern;

use super::case_agrees;
use crate::race::{Found, Searcher};

pub(super) struct Crate {
    automaton: AhoCorasick,
    patterns: Vec<Pattern>,
}

impl Crate {
    pub(super) fn new(patterns: &[Pattern], kind: AhoCorasickKind) -> Result<Self> {
        let automaton = AhoCorasick::builder()
            .ascii_case_insensitive(true)
            .kind(Some(kind))
            .build(patterns.iter().map(Pattern::bytes))?;
        Ok(Self {
            automaton,
            patterns: patterns.to_vec(),
        })
    }
}

impl Searcher for Crate {
    fn search(&mut self, text: &[u8], found: &mut Found) {
        for hit in self.automaton.find_overlapping_iter(text) {
            if case_agrees(&self.patterns[hit.pattern()], &text[..hit.end()]) {
                found.insert(hit.pattern().as_u32());
            }
        }
    }

    fn table_bytes(&self) -> usize {
        self.automaton.memory_usage()
    }
}
