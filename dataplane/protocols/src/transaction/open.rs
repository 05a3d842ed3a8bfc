//! The transactions that one parser has open.

use smallvec::SmallVec;

use super::Slot;
use crate::{AppProtocol, Direction, Fault, Stage, Workspace};

/// The most transactions that are open on one flow.
const MOST_OPEN: usize = 1024;

/// A parser's name for a transaction. Unlike a [`Slot`], it never comes to mean another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TransactionId(pub(crate) u64);

/// The open transactions of one flow, the oldest first.
#[derive(Default)]
pub(crate) struct OpenTransactions {
    open: SmallVec<[(TransactionId, Slot); 4]>,
    next: TransactionId,
}

impl OpenTransactions {
    /// None yet, and the first will have this id.
    pub(crate) fn counting_from(first: u64) -> Self {
        Self {
            open: SmallVec::new(),
            next: TransactionId(first),
        }
    }

    /// Their ids, the oldest first.
    #[inline]
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = TransactionId> {
        self.open.iter().map(|&(id, _)| id)
    }

    #[inline]
    pub(crate) fn slot(&self, id: TransactionId) -> Option<Slot> {
        let at = self.open.binary_search_by_key(&id, |&(id, _)| id).ok()?;
        Some(self.open[at].1)
    }

    #[inline]
    pub(crate) fn open(
        &mut self,
        protocol: AppProtocol,
        workspace: &mut Workspace,
    ) -> Result<TransactionId, Fault> {
        if self.open.len() == MOST_OPEN {
            self.evict_oldest(workspace);
        }
        let id = self.next;
        let slot = (workspace.store).insert(protocol, id.0 as u32, &mut workspace.pool)?;
        self.open.push((id, slot));
        self.next.0 += 1;
        Ok(id)
    }

    /// Forgets those that have just been finished, before their slots are used again.
    #[inline]
    pub(crate) fn forget_finished(&mut self, workspace: &Workspace) {
        for (finished, _) in workspace
            .store
            .changed()
            .filter(|(_, changed)| changed.is_finished())
        {
            self.open.retain(|&mut (_, slot)| slot != finished);
        }
    }

    pub(crate) fn finish_all(&mut self, workspace: &mut Workspace) {
        self.open
            .drain(..)
            .for_each(|(_, slot)| finish(slot, workspace));
    }

    /// One that only awaits its answer goes quietly, since that direction may not be visible at all.
    #[cold]
    fn evict_oldest(&mut self, workspace: &mut Workspace) {
        let (_, slot) = self.open.remove(0);
        let stages =
            Direction::ALL.map(|direction| workspace.store[slot].message(direction).stage());
        if stages
            .iter()
            .flatten()
            .any(|&stage| stage < Stage::Complete)
        {
            workspace.notes.faults.push(Fault::Size);
        }
        finish(slot, workspace);
    }
}

fn finish(slot: Slot, workspace: &mut Workspace) {
    for direction in Direction::ALL {
        workspace.writer(slot, direction).advance(Stage::Complete);
    }
}
