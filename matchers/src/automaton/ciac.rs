//! Character-indexed Aho-Corasick (Yu, Xue and Li): a full table without its empty columns.
//!
//! The paper drops the columns of bytes that no pattern uses. We go one step further. A byte can
//! only lead to the root or to a state whose edge carries that byte, so such states are numbered
//! together and a cell holds only the rank among them. Most columns then need one byte a cell.

use super::{Automaton, Outputs, ROOT, State, Trie, for_both_cases, packed};

#[derive(Clone, Debug)]
pub(crate) struct Ciac {
    columns: Box<[Column; 256]>,
    /// One row of `stride` bytes for each state.
    rows: Box<[u8]>,
    stride: u16,
    outputs: Outputs,
}

/// Where a byte's cell lies in a row, and what it means.
#[derive(Clone, Copy, Debug)]
struct Column {
    offset: u32,
    mask: u32,
    /// The state that a cell of zero stands for.
    base: State,
    /// The cells below this stand for states at which no pattern ends.
    silent: u32,
}

/// The columns of the lower-case bytes, the bytes in a row, and how many numbers the states take.
///
/// A byte that starts no pattern needs a way back to the root. It gets a copy of the root as the
/// first of its states, which keeps the search free of that special case.
fn lay_out(trie: &Trie) -> ([Column; 256], usize, usize) {
    // A byte in no pattern has no cell: it always gives the root.
    let mut columns = [Column {
        offset: 0,
        mask: 0,
        base: ROOT,
        silent: 1,
    }; 256];
    let (mut offset, mut base) = (0, ROOT + 1);
    for (label, count) in (0..=u8::MAX)
        .zip(trie.label_counts())
        .filter(|&(_, count)| count > 0)
    {
        let count = count + u32::from(trie.child(ROOT, label).is_none());
        let width = packed::width(count - 1);
        let mask = packed::mask(width);
        columns[usize::from(label)] = Column {
            offset,
            mask,
            base,
            silent: count,
        };
        offset += width as u32;
        base += count;
    }
    (columns, offset as usize, base as usize)
}

impl Ciac {
    /// The bytes that the table for `trie` would take.
    pub(crate) fn table_bytes(trie: &Trie) -> usize {
        let (_, stride, states) = lay_out(trie);
        stride.saturating_mul(states)
    }

    pub(crate) fn new(trie: &Trie) -> Self {
        let (mut columns, stride, states) = lay_out(trie);
        let numbers = number_states(trie, &mut columns);
        let number = |state: State| numbers[state as usize];

        let mut rows = vec![0; states * stride + packed::PADDING.len()];
        for state in trie.states() {
            let row = number(state) as usize * stride;
            let inherited = number(trie.failure(state)) as usize * stride;
            rows.copy_within(inherited..inherited + stride, row);
            for child in trie.children(state) {
                let column = columns[usize::from(trie.label(child))];
                let cell = (number(child) - column.base).to_le_bytes();
                let width = column.mask.count_ones() as usize / 8;
                rows[row + column.offset as usize..][..width].copy_from_slice(&cell[..width]);
            }
        }
        for label in (0..=u8::MAX).filter(|&label| trie.child(ROOT, label).is_none()) {
            rows.copy_within(..stride, columns[usize::from(label)].base as usize * stride);
        }
        Self {
            columns: for_both_cases(&columns),
            rows: rows.into(),
            stride: u16::try_from(stride).expect("a row has at most 256 cells of four bytes"),
            outputs: Outputs::new(trie, states, number),
        }
    }
}

/// Within a label, numbers silent states upwards, after any copy of the root, and matching states
/// downwards from the end.
fn number_states(trie: &Trie, columns: &mut [Column; 256]) -> Vec<State> {
    let mut free: [u32; 256] =
        std::array::from_fn(|label| trie.child(ROOT, label as u8).is_none().into());
    let mut numbers = vec![ROOT; trie.len()];
    for (state, matching) in trie.states().zip(trie.matching()).skip(1) {
        let label = usize::from(trie.label(state));
        let column = &mut columns[label];
        numbers[state as usize] = column.base
            + if matching {
                column.silent -= 1;
                column.silent
            } else {
                free[label] += 1;
                free[label] - 1
            };
    }
    numbers
}

impl Automaton for Ciac {
    #[inline(always)]
    fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    /// The closure holds copies of the fields, which then stay in registers across calls to a callback.
    #[inline(always)]
    fn stepper(&self) -> impl Fn(State, u8) -> (State, bool) {
        let (columns, rows, stride) = (&*self.columns, &*self.rows, usize::from(self.stride));
        #[inline(always)]
        move |state, byte| {
            let column = &columns[usize::from(byte)];
            let at = state as usize * stride + column.offset as usize;
            let cell = packed::read(rows, at, column.mask);
            (column.base + cell, cell >= column.silent)
        }
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.columns) + self.rows.len() + self.outputs.heap_bytes()
    }
}
