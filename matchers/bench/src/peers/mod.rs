//! What our matchers are measured against.

mod crate_automata;
mod hyperscan;
mod textbook;

use aho_corasick::AhoCorasickKind;
use anyhow::Result;
use baleen_matchers::{Case, Pattern};

use crate::race::Contender;

pub(crate) fn hyperscan(patterns: &[Pattern]) -> Result<Contender> {
    let api = hyperscan::Api::load()?;
    Contender::new("Hyperscan", patterns, |patterns| {
        hyperscan::Hyperscan::new(api, patterns)
    })
}

pub(crate) fn crate_dfa(patterns: &[Pattern]) -> Result<Contender> {
    Contender::new("aho-corasick DFA", patterns, |patterns| {
        crate_automata::Crate::new(patterns, AhoCorasickKind::DFA)
    })
}

pub(crate) fn crate_nfa(patterns: &[Pattern]) -> Result<Contender> {
    Contender::new("aho-corasick NFA", patterns, |patterns| {
        crate_automata::Crate::new(patterns, AhoCorasickKind::ContiguousNFA)
    })
}

pub(crate) fn dense_table(patterns: &[Pattern]) -> Result<Contender> {
    Contender::new("dense table", patterns, |patterns| {
        Ok(textbook::Dense::new(patterns))
    })
}

pub(crate) fn bitmap(patterns: &[Pattern]) -> Result<Contender> {
    Contender::new("bitmap Aho-Corasick", patterns, |patterns| {
        Ok(textbook::Bitmap::new(patterns))
    })
}

/// Whether a caseless match of `pattern` at the end of `text` is a true one.
fn case_agrees(pattern: &Pattern, text: &[u8]) -> bool {
    pattern.case() == Case::Insensitive || text.ends_with(pattern.bytes())
}
