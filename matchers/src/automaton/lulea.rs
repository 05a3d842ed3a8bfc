//! Aho-Corasick as longest-prefix matching (Huang, Chu, Wu and Ho).
//!
//! Each byte's column of the full table is stored as runs of equal cells, and a state's run is found
//! by counting bits, as in a Lulea routing table. States are numbered depth first in the tree of
//! failure links. An edge is inherited by a whole subtree, so it adds at most two runs.

use std::{fmt::Debug, hint::select_unpredictable};

use super::{Automaton, Outputs, ROOT, State, Trie, for_both_cases};

/// The states in a chunk, and the chunks in a block.
const FAN: u32 = u32::BITS;

/// What holds a run's target: a state, then one bit for whether a pattern ends there.
pub(crate) trait Target: Copy + Default + Into<u32> + TryFrom<u32, Error: Debug> {}

impl Target for u16 {}
impl Target for u32 {}

#[derive(Clone, Debug)]
pub(crate) struct Lulea<T> {
    /// The first block of each byte's column.
    columns: Box<[u32; 256]>,
    blocks: Box<[Block]>,
    chunks: Box<[Chunk]>,
    /// Where each run leads.
    targets: Box<[T]>,
    outputs: Outputs,
}

/// 1,024 states of a column.
#[derive(Clone, Copy, Debug, Default)]
struct Block {
    /// The chunks in which a run starts. Only those are stored.
    stored: u32,
    /// The last chunk that is stored before this block.
    chunk_before: u32,
}

/// Thirty-two states of a column.
#[derive(Clone, Copy, Debug, Default)]
struct Chunk {
    /// The states at which a run starts.
    starts: u32,
    /// The last run that starts before this chunk.
    run_before: u32,
}

/// A trie edge, and the states that have it or inherit it.
#[derive(Clone, Copy)]
struct Edge {
    from: State,
    until: State,
    target: u32,
}

/// Each state's number, and the size of its subtree of failure links.
fn number_depth_first(trie: &Trie) -> (Vec<State>, Vec<u32>) {
    let mut sizes = vec![1; trie.len()];
    for state in trie.states().skip(1).rev() {
        sizes[trie.failure(state) as usize] += sizes[state as usize];
    }
    let mut numbers = vec![ROOT; trie.len()];
    let mut free_under = vec![ROOT + 1; trie.len()];
    for state in trie.states().skip(1) {
        let free = &mut free_under[trie.failure(state) as usize];
        let number = *free;
        *free += sizes[state as usize];
        (numbers[state as usize], free_under[state as usize]) = (number, number + 1);
    }
    (numbers, sizes)
}

/// Flattens a column's nested `edges` into the start and target of each run.
///
/// A state with no edge leads where the root does: to the paper's `magic` state.
fn runs(edges: &[Edge], magic: u32, states: State) -> Vec<(State, u32)> {
    let mut runs = vec![(ROOT, magic)];
    let mut start_run = |start, target| {
        runs.pop_if(|run| run.0 == start);
        runs.push((start, target));
    };
    let mut open: Vec<Edge> = Vec::new();
    for next in edges.iter().map(Some).chain([None]) {
        let reached = next.map_or(states - 1, |edge| edge.from);
        while let Some(closed) = open.pop_if(|edge| edge.until <= reached) {
            start_run(closed.until, open.last().map_or(magic, |edge| edge.target));
        }
        if let Some(&edge) = next {
            start_run(edge.from, edge.target);
            open.push(edge);
        }
    }
    runs
}

impl<T: Target> Lulea<T> {
    /// Whether `T` is wide enough for `trie`.
    pub(crate) fn holds(trie: &Trie) -> bool {
        T::try_from(2 * trie.states().end - 1).is_ok()
    }

    pub(crate) fn new(trie: &Trie) -> Self {
        let states = trie.states().end;
        let (numbers, sizes) = number_depth_first(trie);
        let number = |state: State| numbers[state as usize];
        let outputs = Outputs::new(trie, trie.len(), number);
        let target = |state| number(state) << 1 | u32::from(outputs.is_match(number(state)));

        let mut in_order = vec![ROOT; trie.len()];
        for state in trie.states() {
            in_order[number(state) as usize] = state;
        }
        let mut edges = trie
            .label_counts()
            .map(|count| Vec::with_capacity(count as usize));
        for (from, &state) in (0..).zip(&in_order).skip(1) {
            for child in trie.children(state) {
                edges[usize::from(trie.label(child))].push(Edge {
                    from,
                    until: from + sizes[state as usize],
                    target: target(child),
                });
            }
        }

        let mut tables = Tables::new(states);
        let unused = tables.add_column(&runs(&[], ROOT, states));
        let columns =
            std::array::from_fn(
                |label| match (&edges[label][..], trie.child(ROOT, label as u8)) {
                    ([], None) => unused,
                    (edges, magic) => {
                        tables.add_column(&runs(edges, magic.map_or(ROOT, target), states))
                    }
                },
            );
        Self {
            columns: for_both_cases(&columns),
            blocks: tables.blocks.into(),
            chunks: tables.chunks.into(),
            targets: tables.targets.into(),
            outputs,
        }
    }
}

/// The three levels while they are being filled.
struct Tables<T> {
    blocks: Vec<Block>,
    chunks: Vec<Chunk>,
    targets: Vec<T>,
    states: State,
}

impl<T: Target> Tables<T> {
    /// Chunks and runs are counted from one, so that the first has one before it.
    fn new(states: State) -> Self {
        Self {
            blocks: Vec::new(),
            chunks: vec![Chunk::default()],
            targets: vec![T::default()],
            states,
        }
    }

    /// Returns the column's first block.
    fn add_column(&mut self, runs: &[(State, u32)]) -> u32 {
        let first_block = self.blocks.len();
        self.blocks.resize(
            first_block + self.states.div_ceil(FAN * FAN) as usize,
            Block::default(),
        );
        let blocks = &mut self.blocks[first_block..];
        let mut chunk_before = self.chunks.len() as u32 - 1;

        for &(start, target) in runs {
            let chunk = start / FAN;
            let stored = &mut blocks[(chunk / FAN) as usize].stored;
            if *stored & 1 << (chunk % FAN) == 0 {
                *stored |= 1 << (chunk % FAN);
                self.chunks.push(Chunk {
                    starts: 0,
                    run_before: self.targets.len() as u32 - 1,
                });
            }
            self.chunks
                .last_mut()
                .expect("the run's chunk is stored")
                .starts |= 1 << (start % FAN);
            self.targets
                .push(T::try_from(target).expect("the type holds every state"));
        }
        for block in blocks {
            block.chunk_before = chunk_before;
            chunk_before += block.stored.count_ones();
        }
        first_block as u32
    }
}

/// The `bits` up to and including that at `index % FAN`, which becomes the top one.
#[inline(always)]
fn up_to(bits: u32, index: u32) -> u32 {
    bits.wrapping_shl(!index)
}

impl<T: Target> Automaton for Lulea<T> {
    /// Has no branch, since one that is mispredicted would stall every span.
    #[inline(always)]
    fn stepper(&self) -> impl Fn(State, u8) -> (State, bool) {
        let (columns, blocks) = (&*self.columns, &*self.blocks);
        let (chunks, targets) = (&*self.chunks, &*self.targets);
        #[inline(always)]
        move |state, byte| {
            let block = &blocks[(columns[usize::from(byte)] + state / (FAN * FAN)) as usize];
            let stored = up_to(block.stored, state / FAN);
            let chunk = &chunks[(block.chunk_before + stored.count_ones()) as usize];
            // A chunk that is not stored lies within the last run of the one before it.
            let is_stored = stored.cast_signed() < 0;
            let starts = up_to(
                chunk.starts,
                select_unpredictable(is_stored, state, State::MAX),
            );
            let target: u32 = targets[(chunk.run_before + starts.count_ones()) as usize].into();
            (target >> 1, target & 1 != 0)
        }
    }

    #[inline(always)]
    fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.columns)
            + size_of_val(&*self.blocks)
            + size_of_val(&*self.chunks)
            + size_of_val(&*self.targets)
            + self.outputs.heap_bytes()
    }
}
