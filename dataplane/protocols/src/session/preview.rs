//! A look at an answer that its session has yet to read, for an alert to tell of it.
//!
//! The answer is read by a parser of its own, so the session and the order in which rules meet
//! messages stay as they are.

use super::Session;
use super::layer::State;
use crate::transaction::OF_FILES;
use crate::{Detected, Direction, Limits, Slot, Transaction, Workspace};

/// The most of an answer that is read ahead.
const LONGEST_PREVIEW: usize = 64 << 10;

/// The memory in which answers are read ahead.
pub struct Preview(Workspace);

impl Preview {
    /// One that reads as a workspace with these limits does.
    pub fn new(limits: Limits) -> Self {
        Self(Workspace::new(limits))
    }

    /// Shows `look` the oldest transaction of `session` as if the `unread` bytes of `direction` had been
    /// read. Gives nothing unless they open that transaction's message.
    pub fn show<T>(
        &mut self,
        session: &Session,
        (direction, unread): (Direction, &[u8]),
        workspace: &mut Workspace,
        look: impl FnOnce(&Transaction) -> T,
    ) -> Option<T> {
        let asked = session.awaiting(direction, workspace)?;
        let ahead = &mut self.0;
        // An alert tells of the files of its own message.
        let buffers = workspace.needs.buffers.iter();
        ahead.needs.buffers = buffers.filter(|&it| !OF_FILES.contains(it)).collect();
        ahead.now = workspace.now;

        let mut reader = Session::of(workspace.store[asked].protocol(), session.ends, 0, ahead);
        let mut unread = &unread[..unread.len().min(LONGEST_PREVIEW)];
        while reader.read(direction, &mut unread, ahead) {}
        // An interim response bears the number of the final one, which comes last.
        let firsts = ahead.changed().filter(|(_, read)| read.number() == 0);
        let answer = firsts.last().map(|(slot, _)| slot);
        let seen = answer.map(|answer| {
            let (asked, answer) = (workspace.store.lend(asked), ahead.store.lend(answer));
            asked.with_message_of(answer, direction, look)
        });

        reader.end(ahead);
        ahead.retire();
        ahead.notes.faults.clear();
        ahead.notes.unread.clear();
        seen
    }
}

impl Session {
    /// The oldest transaction, if the next bytes of `direction` open its message and can be read alone.
    fn awaiting(&self, direction: Direction, workspace: &Workspace) -> Option<Slot> {
        let State::Parsing(parsing) = &self.layer.state else {
            return None;
        };
        let slot = parsing.open.slot(parsing.open.ids().next()?)?;
        let oldest = &workspace.store[slot];
        let is_next = oldest.protocol().definition().has_independent_sides
            && self.protocol() == Detected::Protocol(oldest.protocol())
            && oldest.message(direction).is_empty()
            && !self.is_mid_head(direction);
        is_next.then_some(slot)
    }
}
