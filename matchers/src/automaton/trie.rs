//! The Aho-Corasick trie that every automaton is compiled from.

use std::ops::Range;

use super::{ROOT, State};
use crate::pattern::PatternSet;

/// The trie of the patterns in lower case, with failure links.
///
/// States are numbered breadth first. So a state's children are consecutive and sorted by label,
/// and its failure link has a lower number than it has.
pub(crate) struct Trie {
    /// The byte on the edge into each state.
    labels: Vec<u8>,
    /// Each state's first child, then the number of states.
    first_child: Vec<State>,
    failures: Vec<State>,
    /// Each pattern with the state where it ends, in the order of those states.
    endings: Vec<(State, u32)>,
}

impl Trie {
    pub(crate) fn new(patterns: &PatternSet) -> Self {
        let mut trie = Self {
            labels: vec![0],
            first_child: Vec::new(),
            failures: Vec::new(),
            endings: Vec::new(),
        };
        trie.grow(patterns);
        trie.link_failures();
        trie
    }

    /// Grows the trie one level at a time. Sorted patterns that share a state are neighbours.
    fn grow(&mut self, patterns: &PatternSet) {
        let lowered = patterns.to_lowercase();
        let mut growing: Vec<_> = patterns
            .ids()
            .map(|id| (lowered.bytes(id), id, ROOT))
            .collect();
        growing.sort_unstable();
        while !growing.is_empty() {
            let mut last_edge = None;
            growing.retain_mut(|(rest, id, state)| {
                let edge = (*state, rest[0]);
                if last_edge.replace(edge) != Some(edge) {
                    self.first_child
                        .resize(*state as usize + 1, self.labels.len() as State);
                    self.labels.push(rest[0]);
                }
                (*rest, *state) = (&rest[1..], self.labels.len() as State - 1);
                if rest.is_empty() {
                    self.endings.push((*state, *id));
                }
                !rest.is_empty()
            });
        }
        self.first_child.resize(self.len() + 1, self.len() as State);
    }

    fn link_failures(&mut self) {
        let mut from_root = [ROOT; 256];
        for child in self.children(ROOT) {
            from_root[usize::from(self.label(child))] = child;
        }
        self.failures = vec![ROOT; self.len()];
        for parent in self.states().skip(1) {
            for child in self.children(parent) {
                let label = self.label(child);
                let mut suffix = self.failure(parent);
                self.failures[child as usize] = loop {
                    if suffix == ROOT {
                        break from_root[usize::from(label)];
                    }
                    if let Some(next) = self.child(suffix, label) {
                        break next;
                    }
                    suffix = self.failure(suffix);
                };
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }

    pub(super) fn states(&self) -> Range<State> {
        0..self.len() as State
    }

    pub(super) fn label(&self, state: State) -> u8 {
        self.labels[state as usize]
    }

    pub(super) fn children(&self, state: State) -> Range<State> {
        self.first_child[state as usize]..self.first_child[state as usize + 1]
    }

    pub(super) fn child(&self, state: State, label: u8) -> Option<State> {
        let Range { start, end } = self.children(state);
        let index = self.labels[start as usize..end as usize]
            .binary_search(&label)
            .ok()?;
        Some(start + index as State)
    }

    /// The state of the longest proper suffix that is also a prefix of some pattern.
    pub(super) fn failure(&self, state: State) -> State {
        self.failures[state as usize]
    }

    pub(super) fn endings(&self) -> &[(State, u32)] {
        &self.endings
    }

    /// For each state, whether a pattern ends there: its own, or a suffix of it.
    pub(super) fn matching(&self) -> Vec<bool> {
        let mut matching = vec![false; self.len()];
        for &(state, _) in &self.endings {
            matching[state as usize] = true;
        }
        for state in self.states() {
            matching[state as usize] |= matching[self.failure(state) as usize];
        }
        matching
    }

    /// How many edges carry each byte.
    pub(super) fn label_counts(&self) -> [u32; 256] {
        let mut counts = [0; 256];
        for &label in &self.labels[1..] {
            counts[usize::from(label)] += 1;
        }
        counts
    }
}
