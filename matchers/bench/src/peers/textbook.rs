//! The plain automata that the papers measure themselves against.

use std::collections::BTreeMap;

use baleen_matchers::Pattern;

use super::case_agrees;
use crate::race::{Found, Searcher};

/// Aho-Corasick over lower-case bytes, with states numbered breadth first.
struct Trie {
    children: Vec<BTreeMap<u8, usize>>,
    failures: Vec<usize>,
    outputs: Outputs,
}

struct Outputs {
    matching: Vec<bool>,
    ids: Vec<Vec<u32>>,
    patterns: Vec<Pattern>,
}

impl Trie {
    fn new(patterns: &[Pattern]) -> Self {
        let (mut children, mut failures, mut ids) = (
            Vec::<BTreeMap<u8, usize>>::new(),
            vec![0],
            Vec::<Vec<u32>>::new(),
        );
        // For each state, its depth and the patterns that pass through it.
        let mut pending = vec![(0, (0..patterns.len() as u32).collect::<Vec<_>>())];
        while children.len() < pending.len() {
            let state = children.len();
            let (depth, through) = std::mem::take(&mut pending[state]);
            let mut ending = ids.get(failures[state]).cloned().unwrap_or_default();
            let mut by_label = BTreeMap::<u8, Vec<u32>>::new();
            for id in through {
                match patterns[id as usize].bytes().get(depth) {
                    Some(byte) => by_label
                        .entry(byte.to_ascii_lowercase())
                        .or_default()
                        .push(id),
                    None => ending.push(id),
                }
            }
            let mut edges = BTreeMap::new();
            for (label, through) in by_label {
                let mut suffixes = std::iter::successors(Some(state), |&state| {
                    (state > 0).then(|| failures[state])
                })
                .skip(1);
                let failure = suffixes.find_map(|suffix| children[suffix].get(&label).copied());
                failures.push(failure.unwrap_or(0));
                edges.insert(label, pending.len());
                pending.push((depth + 1, through));
            }
            children.push(edges);
            ids.push(ending);
        }
        let matching = ids.iter().map(|ids| !ids.is_empty()).collect();
        Self {
            children,
            failures,
            outputs: Outputs {
                matching,
                ids,
                patterns: patterns.to_vec(),
            },
        }
    }
}

impl Outputs {
    #[inline(always)]
    fn search(&self, text: &[u8], found: &mut Found, next: impl Fn(usize, u8) -> usize) {
        let mut state = 0;
        for (at, &byte) in text.iter().enumerate() {
            state = next(state, byte);
            if self.matching[state] {
                for &id in &self.ids[state] {
                    if case_agrees(&self.patterns[id as usize], &text[..=at]) {
                        found.insert(id);
                    }
                }
            }
        }
    }
}

/// 256 four-byte entries for each state.
pub(super) struct Dense {
    rows: Vec<[u32; 256]>,
    outputs: Outputs,
}

impl Dense {
    pub(super) fn new(patterns: &[Pattern]) -> Self {
        let trie = Trie::new(patterns);
        let mut rows = Vec::with_capacity(trie.children.len());
        for (children, &failure) in trie.children.iter().zip(&trie.failures) {
            let mut row = rows.get(failure).copied().unwrap_or([0; 256]);
            for (&label, &child) in children {
                row[usize::from(label)] = child as u32;
                row[usize::from(label.to_ascii_uppercase())] = child as u32;
            }
            rows.push(row);
        }
        Self {
            rows,
            outputs: trie.outputs,
        }
    }
}

impl Searcher for Dense {
    fn search(&mut self, text: &[u8], found: &mut Found) {
        self.outputs.search(text, found, |state, byte| {
            self.rows[state][usize::from(byte)] as usize
        });
    }

    fn table_bytes(&self) -> usize {
        size_of_val(&*self.rows)
    }
}

/// A bitmap of its children for each state, and failure links.
pub(super) struct Bitmap {
    nodes: Vec<Node>,
    outputs: Outputs,
}

struct Node {
    labels: [u64; 4],
    first_child: u32,
    failure: u32,
}

impl Bitmap {
    pub(super) fn new(patterns: &[Pattern]) -> Self {
        let trie = Trie::new(patterns);
        let node = |(children, &failure): (&BTreeMap<u8, usize>, &usize)| {
            let mut labels = [0; 4];
            children
                .keys()
                .for_each(|&label| labels[usize::from(label / 64)] |= 1 << (label % 64));
            let first_child = children.values().next().map_or(0, |&child| child as u32);
            Node {
                labels,
                first_child,
                failure: failure as u32,
            }
        };
        Self {
            nodes: trie.children.iter().zip(&trie.failures).map(node).collect(),
            outputs: trie.outputs,
        }
    }
}

impl Searcher for Bitmap {
    fn search(&mut self, text: &[u8], found: &mut Found) {
        self.outputs.search(text, found, |mut state, byte| {
            let label = byte.to_ascii_lowercase();
            let (word, bit) = (usize::from(label / 64), 1 << (label % 64));
            loop {
                let node = &self.nodes[state];
                if node.labels[word] & bit != 0 {
                    let earlier = node.labels[..word]
                        .iter()
                        .copied()
                        .chain([node.labels[word] & (bit - 1)]);
                    return (node.first_child + earlier.map(u64::count_ones).sum::<u32>()) as usize;
                }
                if state == 0 {
                    return 0;
                }
                state = node.failure as usize;
            }
        });
    }

    fn table_bytes(&self) -> usize {
        size_of_val(&*self.nodes)
    }
}
