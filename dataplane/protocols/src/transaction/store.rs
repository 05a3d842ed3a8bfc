//! The slab in which all of a worker's transactions live.

use std::ops::Index;

use super::{Message, Span, Transaction};
use crate::{AppProtocol, Buffer, BufferPool, Direction, File, OverBudget, PerDirection, Stage};

/// How many transactions are made ahead, so that the first flows allocate no more than later ones.
const STOCK: usize = 64;
/// What an empty transaction is charged.
const SIZE: usize = size_of::<Entry>()
    + 2 * (Message::USUAL_VALUES * size_of::<(Buffer, Span)>() + size_of::<File>());

/// A transaction's place in its worker's slab. It is used again once the transaction is retired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(u32);

impl Slot {
    /// A small number, for tables of state that is kept beside transactions.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

struct Entry {
    transaction: Transaction,
    is_changed: bool,
}

pub(crate) struct Store {
    entries: Vec<Entry>,
    free: Vec<Slot>,
    /// In the order in which they were first written to.
    changed: Vec<Slot>,
}

impl Store {
    pub(crate) fn new() -> Self {
        let mut store = Self {
            entries: Vec::new(),
            free: Vec::new(),
            changed: Vec::with_capacity(STOCK),
        };
        store.free = (0..STOCK).map(|_| store.grow()).collect();
        store
    }

    #[inline]
    pub(super) fn insert(
        &mut self,
        protocol: AppProtocol,
        number: u32,
        pool: &mut BufferPool,
    ) -> Result<Slot, OverBudget> {
        pool.charge(SIZE)?;
        let slot = self.free.pop().unwrap_or_else(|| self.grow());
        let transaction = &mut self.entries[slot.index()].transaction;
        (transaction.protocol, transaction.number) = (protocol, number);
        Ok(slot)
    }

    /// The transaction in `slot`, which counts as changed from now on.
    #[inline]
    pub(crate) fn change(&mut self, slot: Slot) -> &mut Transaction {
        let entry = &mut self.entries[slot.index()];
        if !std::mem::replace(&mut entry.is_changed, true) {
            self.changed.push(slot);
        }
        &mut entry.transaction
    }

    /// The transaction in `slot`, which must be left as it was found.
    pub(crate) fn lend(&mut self, slot: Slot) -> &mut Transaction {
        &mut self.entries[slot.index()].transaction
    }

    #[inline]
    pub(crate) fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    #[inline]
    pub(crate) fn changed(&self) -> impl Iterator<Item = (Slot, &Transaction)> {
        self.changed.iter().map(|&slot| (slot, &self[slot]))
    }

    #[inline]
    pub(crate) fn retire(&mut self, pool: &mut BufferPool) {
        for slot in self.changed.drain(..) {
            let entry = &mut self.entries[slot.index()];
            entry.is_changed = false;
            let is_finished = entry.transaction.is_finished();
            for direction in Direction::ALL {
                let message = &mut entry.transaction.messages[direction];
                if is_finished {
                    message.clear(pool);
                } else if message.stage == Some(Stage::Complete) {
                    message.release_content(pool);
                }
            }
            if is_finished {
                pool.refund(SIZE);
                self.free.push(slot);
            }
        }
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        let messages = PerDirection::from_fn(|_| Message {
            values: Vec::with_capacity(Message::USUAL_VALUES),
            files: Vec::with_capacity(1),
            ..Message::default()
        });
        self.entries.push(Entry {
            transaction: Transaction {
                protocol: AppProtocol::ALL[0],
                number: 0,
                messages,
            },
            is_changed: false,
        });
        Slot(self.entries.len() as u32 - 1)
    }
}

impl Index<Slot> for Store {
    type Output = Transaction;

    #[inline]
    fn index(&self, slot: Slot) -> &Transaction {
        &self.entries[slot.index()].transaction
    }
}
