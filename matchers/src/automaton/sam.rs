//! Scalable automaton matching (Lin, Tseng, Hung and Lai).
//!
//! The automaton is bitmap Aho-Corasick, which is small and slow. Two shortcuts avoid it. *Root
//! indexing* takes several bytes at once from the root. *Pre-hashing* tells from the next two bytes
//! that all failure links would be followed, and goes straight to the root.

use super::{Outputs, ROOT, State, Trie, for_both_cases};
use crate::{Report, pattern::PatternSet};

/// The most bytes that root indexing takes at once.
const MAX_STRIDE: usize = 4;
/// The root index takes as many bytes as it can within this many entries.
const MAX_ROOT_ENTRIES: usize = 1 << 16;
/// In the root index: a pattern ends among these bytes, so take them one at a time.
const ONE_AT_A_TIME: State = State::MAX;

#[derive(Clone, Debug)]
pub(crate) struct Sam {
    nodes: Box<[Node]>,
    /// For each byte of a stride, what each value adds to the index into `root_next`.
    root_index: Box<[[u32; 256]]>,
    root_next: Box<[State]>,
    outputs: Outputs,
}

#[derive(Clone, Copy, Debug, Default)]
struct Node {
    /// The labels of the children, which are consecutive.
    labels: [u64; 4],
    first_child: State,
    failure: State,
    /// The hashes of the single bytes, and of the pairs, that lead on from this state or from a
    /// failure state of it other than the root.
    singles: u32,
    pairs: u32,
}

/// Five bits of each byte count, so both pre-hashes ignore case.
#[inline(always)]
fn single_hash(byte: u8) -> u32 {
    1 << (byte % 32)
}

#[inline(always)]
fn pair_hash(first: u8, second: u8) -> u32 {
    single_hash(first.wrapping_mul(5).wrapping_add(second))
}

impl Sam {
    /// The most that the tables for `trie` could take.
    pub(crate) fn most_table_bytes(trie: &Trie) -> usize {
        trie.len() * size_of::<Node>() + MAX_ROOT_ENTRIES * size_of::<State>()
    }

    pub(crate) fn new(trie: &Trie) -> Self {
        let outputs = Outputs::new(trie, trie.len(), |state| state);
        let mut nodes: Vec<Node> = Vec::with_capacity(trie.len());
        for state in trie.states() {
            let failure = trie.failure(state);
            let inherited = if failure == ROOT {
                Node::default()
            } else {
                nodes[failure as usize]
            };
            let mut node = Node {
                labels: [0; 4],
                first_child: trie.children(state).start,
                failure,
                ..inherited
            };
            for child in trie.children(state) {
                let label = trie.label(child);
                node.labels[usize::from(label / 64)] |= 1 << (label % 64);
                node.singles |= single_hash(label);
                for grandchild in trie.children(child) {
                    node.pairs |= pair_hash(label, trie.label(grandchild));
                }
                if outputs.is_match(child) {
                    node.pairs = u32::MAX;
                }
            }
            nodes.push(node);
        }
        let mut sam = Self {
            nodes: nodes.into(),
            root_index: Box::new([]),
            root_next: Box::new([ROOT]),
            outputs,
        };
        sam.index_root(trie);
        sam
    }

    /// Extends the root index by one byte at a time, for as long as it stays small.
    fn index_root(&mut self, trie: &Trie) {
        let mut index = Vec::new();
        let mut level = trie.children(ROOT);
        let mut used = [false; 256];
        while index.len() < MAX_STRIDE {
            // A pattern may start anywhere in the stride, so a byte's alphabet includes the earlier ones'.
            level
                .clone()
                .for_each(|state| used[usize::from(trie.label(state))] = true);
            let alphabet: Vec<u8> = (0..=u8::MAX)
                .filter(|&byte| used[usize::from(byte)])
                .collect();
            let entries = self.root_next.len();
            if entries * (alphabet.len() + 1) > MAX_ROOT_ENTRIES {
                break;
            }

            let step = |state: State, byte: Option<u8>| match byte {
                _ if state == ONE_AT_A_TIME || self.outputs.is_match(state) => ONE_AT_A_TIME,
                Some(byte) => self.next(state, byte),
                None => ROOT,
            };
            let mut offsets = [0; 256];
            let mut next: Vec<State> = self
                .root_next
                .iter()
                .map(|&state| step(state, None))
                .collect();
            for byte in alphabet {
                offsets[usize::from(byte)] = next.len() as u32;
                next.extend(self.root_next.iter().map(|&state| step(state, Some(byte))));
            }
            self.root_next = next.into();
            index.push(*for_both_cases(&offsets));
            if !level.is_empty() {
                level = trie.children(level.start).start..trie.children(level.end - 1).end;
            }
        }
        self.root_index = index.into();
    }

    /// Whether reading `text` from `state` comes to the same as reading it from the root.
    #[inline(always)]
    fn pre_hash_misses(&self, state: State, text: &[u8]) -> bool {
        let node = &self.nodes[state as usize];
        node.singles & single_hash(text[0]) == 0
            || text
                .get(1)
                .is_some_and(|&second| node.pairs & pair_hash(text[0], second) == 0)
    }

    /// The state one stride from the root, unless `text` is shorter or a match would be skipped.
    #[inline(always)]
    fn stride_from_root(&self, text: &[u8]) -> Option<State> {
        let stride = text.get(..self.root_index.len())?;
        let index: u32 = self
            .root_index
            .iter()
            .zip(stride)
            .map(|(offsets, &byte)| offsets[usize::from(byte)])
            .sum();
        Some(self.root_next[index as usize]).filter(|&state| state != ONE_AT_A_TIME)
    }

    /// The state after reading `byte`.
    #[inline(always)]
    fn next(&self, mut state: State, byte: u8) -> State {
        let label = byte.to_ascii_lowercase();
        let (word, bit) = (usize::from(label / 64), 1 << (label % 64));
        loop {
            let node = &self.nodes[state as usize];
            if node.labels[word] & bit != 0 {
                let earlier: u32 = node.labels[..word]
                    .iter()
                    .map(|labels| labels.count_ones())
                    .sum();
                return node.first_child + earlier + (node.labels[word] & (bit - 1)).count_ones();
            }
            if state == ROOT {
                return ROOT;
            }
            state = node.failure;
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.nodes)
            + size_of_val(&*self.root_index)
            + size_of_val(&*self.root_next)
            + self.outputs.heap_bytes()
    }

    /// Reports every match in `text`.
    #[inline(always)]
    pub(crate) fn search(&self, patterns: &PatternSet, text: &[u8], report: Report) {
        let (mut state, mut at) = (ROOT, 0);
        while at < text.len() {
            let rest = &text[at..];
            if state == ROOT || self.pre_hash_misses(state, rest) {
                (state, at) = match self.stride_from_root(rest) {
                    Some(next) => (next, at + self.root_index.len()),
                    None => (self.next(ROOT, rest[0]), at + 1),
                };
            } else {
                (state, at) = (self.next(state, rest[0]), at + 1);
            }
            self.outputs.report(state, patterns, text, at, report);
        }
    }
}
