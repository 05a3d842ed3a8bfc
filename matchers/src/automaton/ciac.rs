//! Character-indexed Aho-Corasick (Yu, Xue and Li): a full table without its empty columns.
//!
//! The paper drops the columns of bytes that no pattern uses. We go one step further. A byte can
//! only lead to the root or to a state whose edge carries that byte, so such states are numbered
//! together and a cell holds only the rank among them. Most columns then need one byte a cell.

use super::{Automaton, Outputs, ROOT, State, Trie, for_both_cases, packed};
use crate::{Report, pattern::PatternSet};

#[derive(Clone, Debug)]
pub(crate) struct Ciac {
    columns: Box<[Column; 256]>,
    /// One row of `stride` bytes for each state.
    rows: Box<[u8]>,
    stride: usize,
    outputs: Outputs,
}

/// Where a byte's cell lies in a row, and what it means. The default always gives the root.
#[derive(Clone, Copy, Debug, Default)]
struct Column {
    offset: u32,
    mask: u32,
    /// The state that a cell of zero stands for.
    base: State,
}

/// The columns of the lower-case bytes, the bytes in a row, and the numbers that states take.
///
/// A byte that starts no pattern needs a way back to the root. It gets a copy of the root as the
/// first of its states, which keeps the search free of that special case.
fn lay_out(trie: &Trie) -> ([Column; 256], usize, usize) {
    let mut columns = [Column::default(); 256];
    let (mut offset, mut base) = (0, ROOT + 1);
    for (label, count) in (0..=u8::MAX)
        .zip(trie.label_counts())
        .filter(|&(_, count)| count > 0)
    {
        let count = count + u32::from(trie.child(ROOT, label).is_none());
        let width = packed::width(count - 1);
        let mask = packed::mask(width);
        columns[usize::from(label)] = Column { offset, mask, base };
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
        let (columns, stride, states) = lay_out(trie);
        let mut free: [State; 256] = std::array::from_fn(|label| {
            columns[label].base + u32::from(trie.child(ROOT, label as u8).is_none())
        });
        let mut numbers = vec![ROOT; trie.len()];
        for state in trie.states().skip(1) {
            let free = &mut free[usize::from(trie.label(state))];
            numbers[state as usize] = *free;
            *free += 1;
        }
        let number = |state: State| numbers[state as usize];

        // A row of zeros acts as the root does, so the root's row and its copies are ready.
        let mut rows = vec![0; states * stride + packed::PADDING.len()];
        for state in trie.states().skip(1) {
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
        Self {
            columns: for_both_cases(&columns),
            rows: rows.into(),
            stride,
            outputs: Outputs::new(trie, states, number),
        }
    }
}

impl Automaton for Ciac {
    #[inline(always)]
    fn next(&self, state: State, byte: u8) -> State {
        let column = &self.columns[usize::from(byte)];
        let at = state as usize * self.stride + column.offset as usize;
        column.base + packed::read(&self.rows, at, column.mask)
    }

    #[inline(always)]
    fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    /// Reads the text's two halves in step, so that one's load overlaps the other's.
    #[inline(always)]
    fn search(&self, patterns: &PatternSet, text: &[u8], report: Report) {
        let half = text.len() / 2;
        let Some(lead_in) = half.checked_sub(patterns.longest()) else {
            return self.run(ROOT, patterns, text, 0, report);
        };
        // No state remembers further back than the longest pattern.
        let mut second = text[lead_in..half]
            .iter()
            .fold(ROOT, |state, &byte| self.next(state, byte));
        let mut first = ROOT;
        for (at, (&early, &late)) in text[..half].iter().zip(&text[half..]).enumerate() {
            (first, second) = (self.next(first, early), self.next(second, late));
            self.outputs.report(first, patterns, text, at + 1, report);
            self.outputs
                .report(second, patterns, text, half + at + 1, report);
        }
        self.run(second, patterns, text, 2 * half, report);
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.columns) + self.rows.len() + self.outputs.heap_bytes()
    }
}
