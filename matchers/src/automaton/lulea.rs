//! Aho-Corasick as longest-prefix matching (Huang, Chu, Wu and Ho).
//!
//! Each byte's column of the full table is stored as runs of equal cells, and a state's run is found
//! by counting bits, as in a Lulea routing table. States are numbered depth first in the tree of
//! failure links. An edge is inherited by a whole subtree, so it adds at most two runs.

use super::{Automaton, Outputs, ROOT, State, Trie, for_both_cases, packed};

/// The states in a chunk, and the chunks in a block.
const FAN: u32 = u32::BITS;

#[derive(Clone, Debug)]
pub(crate) struct Lulea {
    columns: Box<[Column; 256]>,
    blocks: Box<[Block]>,
    chunks: Box<[Chunk]>,
    /// One cell of `width` bytes for each run: zero for the magic state, or else a rank.
    cells: Box<[u8]>,
    width: usize,
    mask: u32,
    outputs: Outputs,
}

/// The default leads to the root, through the empty blocks that come first.
#[derive(Clone, Copy, Debug, Default)]
struct Column {
    first_block: u32,
    /// Where the byte leads from the root, and so from most states: the paper's magic state.
    magic: State,
    /// The state before the first of those whose edge carries the byte.
    base: State,
}

/// 1,024 states of a column.
#[derive(Clone, Copy, Debug, Default)]
struct Block {
    /// The chunks in which some state leads elsewhere than to the magic state.
    special: u32,
    /// The chunks in which a run starts. Only those are stored.
    stored: u32,
    first_chunk: u32,
}

/// Thirty-two states of a column.
#[derive(Clone, Copy, Debug)]
struct Chunk {
    /// The states at which a run starts.
    starts: u32,
    first_run: u32,
}

/// A trie edge, and the states that have it or inherit it.
#[derive(Clone, Copy)]
struct Edge {
    from: State,
    until: State,
    to: State,
}

/// Each state's number, and the size of its subtree of failure links.
///
/// A failure link keeps a state's label unless it leads to the root. So with the root's subtrees
/// sorted by label, the states of each label are consecutive.
fn number_depth_first(trie: &Trie, first_of_label: &[State; 256]) -> (Vec<State>, Vec<u32>) {
    let mut sizes = vec![1; trie.len()];
    for state in trie.states().skip(1).rev() {
        sizes[trie.failure(state) as usize] += sizes[state as usize];
    }
    let mut numbers = vec![ROOT; trie.len()];
    let mut free_under = vec![0; trie.len()];
    let mut free_under_root = *first_of_label;
    for state in trie.states().skip(1) {
        let free = match trie.failure(state) {
            ROOT => &mut free_under_root[usize::from(trie.label(state))],
            failure => &mut free_under[failure as usize],
        };
        let number = *free;
        *free += sizes[state as usize];
        (numbers[state as usize], free_under[state as usize]) = (number, number + 1);
    }
    (numbers, sizes)
}

/// Flattens a column's nested `edges` into the start of each run, with its target unless that is magic.
fn runs(edges: &[Edge], states: State) -> Vec<(State, Option<State>)> {
    let mut runs = vec![(ROOT, None)];
    let mut start_run = |start, target| {
        runs.pop_if(|run| run.0 == start);
        runs.push((start, target));
    };
    let mut open: Vec<Edge> = Vec::new();
    for next in edges.iter().map(Some).chain([None]) {
        let reached = next.map_or(states - 1, |edge| edge.from);
        while let Some(closed) = open.pop_if(|edge| edge.until <= reached) {
            start_run(closed.until, open.last().map(|edge| edge.to));
        }
        if let Some(&edge) = next {
            start_run(edge.from, Some(edge.to));
            open.push(edge);
        }
    }
    runs
}

impl Lulea {
    pub(crate) fn new(trie: &Trie) -> Self {
        let (states, counts) = (trie.states().end, trie.label_counts());
        let mut next = ROOT + 1;
        let first_of_label = counts.map(|count| {
            next += count;
            next - count
        });
        let (numbers, sizes) = number_depth_first(trie, &first_of_label);
        let number = |state: State| numbers[state as usize];

        let mut in_order = vec![ROOT; trie.len()];
        for state in trie.states() {
            in_order[number(state) as usize] = state;
        }
        let mut edges = counts.map(|count| Vec::with_capacity(count as usize));
        for (from, &state) in (0..).zip(&in_order).skip(1) {
            for child in trie.children(state) {
                edges[usize::from(trie.label(child))].push(Edge {
                    from,
                    until: from + sizes[state as usize],
                    to: number(child),
                });
            }
        }

        let width = packed::width(counts.into_iter().max().unwrap_or(0));
        let mut tables = Tables::new(states, width);
        let mut columns = [Column::default(); 256];
        for (label, column) in columns.iter_mut().enumerate() {
            column.magic = trie.child(ROOT, label as u8).map_or(ROOT, number);
            if !edges[label].is_empty() {
                column.base = first_of_label[label] - 1;
                column.first_block = tables.add_column(&runs(&edges[label], states), column.base);
            }
        }
        tables.cells.extend(packed::PADDING);
        Self {
            columns: for_both_cases(&columns),
            blocks: tables.blocks.into(),
            chunks: tables.chunks.into(),
            cells: tables.cells.into(),
            width,
            mask: packed::mask(width),
            outputs: Outputs::new(trie, trie.len(), number),
        }
    }
}

/// The three levels while they are being filled.
struct Tables {
    blocks: Vec<Block>,
    chunks: Vec<Chunk>,
    cells: Vec<u8>,
    runs: u32,
    states: State,
    width: usize,
}

impl Tables {
    fn new(states: State, width: usize) -> Self {
        let blocks = vec![Block::default(); states.div_ceil(FAN * FAN) as usize];
        Self {
            blocks,
            chunks: Vec::new(),
            cells: Vec::new(),
            runs: 0,
            states,
            width,
        }
    }

    /// Returns the column's first block.
    fn add_column(&mut self, runs: &[(State, Option<State>)], base: State) -> u32 {
        let first_block = self.blocks.len();
        self.blocks.resize(
            first_block + self.states.div_ceil(FAN * FAN) as usize,
            Block::default(),
        );
        let blocks = &mut self.blocks[first_block..];
        let mut first_chunk = self.chunks.len() as u32;

        let ends = runs.iter().skip(1).map(|run| run.0).chain([self.states]);
        for (&(start, target), end) in runs.iter().zip(ends) {
            let chunk = start / FAN;
            let stored = &mut blocks[(chunk / FAN) as usize].stored;
            if *stored & 1 << (chunk % FAN) == 0 {
                *stored |= 1 << (chunk % FAN);
                self.chunks.push(Chunk {
                    starts: 0,
                    first_run: self.runs,
                });
            }
            self.chunks
                .last_mut()
                .expect("the run's chunk is stored")
                .starts |= 1 << (start % FAN);
            self.cells
                .extend(&target.map_or(0, |target| target - base).to_le_bytes()[..self.width]);
            self.runs += 1;
            if target.is_some() {
                for chunk in chunk..end.div_ceil(FAN) {
                    blocks[(chunk / FAN) as usize].special |= 1 << (chunk % FAN);
                }
            }
        }
        for block in blocks {
            block.first_chunk = first_chunk;
            first_chunk += block.stored.count_ones();
        }
        first_block as u32
    }
}

/// How many of `bits` are set, up to and including the bit at `index`.
#[inline(always)]
fn rank(bits: u32, index: u32) -> u32 {
    (bits << (FAN - 1 - index)).count_ones()
}

impl Automaton for Lulea {
    #[inline(always)]
    fn next(&self, state: State, byte: u8) -> State {
        let column = &self.columns[usize::from(byte)];
        let block = &self.blocks[(column.first_block + state / (FAN * FAN)) as usize];
        let in_block = state / FAN % FAN;
        if block.special >> in_block & 1 == 0 {
            return column.magic;
        }
        // A chunk that is not stored lies within the last run of the one before it.
        let chunk = self.chunks[(block.first_chunk + rank(block.stored, in_block) - 1) as usize];
        let in_chunk = if block.stored >> in_block & 1 == 0 {
            FAN - 1
        } else {
            state % FAN
        };
        let run = chunk.first_run + rank(chunk.starts, in_chunk) - 1;
        match packed::read(&self.cells, run as usize * self.width, self.mask) {
            0 => column.magic,
            cell => column.base + cell,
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
            + self.cells.len()
            + self.outputs.heap_bytes()
    }
}
