//! Asking every worker to free blocked flows.

use std::time::Duration;

use baleen_inspect::Unblock;
use crossbeam::channel::{self, Sender};

use crate::error::UnblockError;
use crate::mailbox::WorkerGroup;

const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Which flows to free, and where to say how many they were.
pub(crate) type UnblockOrder = (Unblock, Sender<usize>);

/// Returns once every worker has freed its own, and gives their number.
pub(crate) fn unblock(group: &WorkerGroup, which: Unblock) -> Result<usize, UnblockError> {
    // Orders must not pile up for a worker that takes none.
    if let Some(worker) = group.stalled_worker() {
        return Err(UnblockError::Stalled { worker });
    }
    let (reply, replies) = channel::bounded(group.mailboxes.len());
    for mailbox in &group.mailboxes {
        mailbox.unblocks.push((which, reply.clone()));
    }
    // Polling, since a worker would have to wake a thread that waited.
    while !replies.is_full() {
        if group.is_stopping() {
            return Err(UnblockError::Stopped);
        }
        if let Some(worker) = group.stalled_worker() {
            return Err(UnblockError::Stalled { worker });
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(replies.try_iter().sum())
}
