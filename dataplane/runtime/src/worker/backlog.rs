//! Passing frames to other workers, in order and without loss.
//!
//! A handoff that finds a ring full waits in a backlog, and nothing is taken in that could add to
//! it. Overload thus backs up into the devices' queues, as it does with one worker. There is no
//! cycle to deadlock on: every worker always takes frames to send, and takes frames to inspect
//! unless it has some to send waiting.

use std::collections::VecDeque;

use baleen_inspect::Timestamp;

use crate::mailbox::{Handoff, Task, WorkerGroup};
use crate::report::WorkerCounts;

/// Handoffs in the order that they were posted, each with the worker that it is for. It holds what
/// one burst has made at most.
#[derive(Default)]
pub(super) struct Backlog(VecDeque<(usize, Handoff)>);

impl Backlog {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn post(&mut self, group: &WorkerGroup, worker: usize, handoff: Handoff) {
        let refused = match self.is_empty() {
            true => deliver(group, worker, handoff),
            false => Some(handoff),
        };
        self.0.extend(refused.map(|handoff| (worker, handoff)));
    }

    /// Delivers what there is now room for, and gives up on what is for a stalled worker, whose
    /// flows must not hold up everyone else's. Says whether nothing is left.
    #[inline]
    pub(super) fn flush(
        &mut self,
        group: &WorkerGroup,
        now: Timestamp,
        counts: &mut WorkerCounts,
    ) -> bool {
        while let Some((worker, handoff)) = self.0.pop_front() {
            let Some(handoff) = deliver(group, worker, handoff) else {
                continue;
            };
            if !group.mailboxes[worker].is_stalled(now) {
                self.0.push_front((worker, handoff));
                return false;
            }
            let traffic = &mut counts.ports[handoff.port];
            let lost = match handoff.task {
                Task::Inspect | Task::Forward => &mut traffic.drops.steering_full,
                Task::Reply => &mut traffic.replies_lost,
            };
            *lost += handoff.frames.len() as u64;
            *lost += handoff.shared.map_or(0, |shared| shared.refuse());
        }
        true
    }
}

/// Gives the handoff back if the ring is full.
fn deliver(group: &WorkerGroup, worker: usize, handoff: Handoff) -> Option<Handoff> {
    let mailbox = &group.mailboxes[worker];
    let ring = match handoff.task {
        Task::Inspect => &mailbox.to_inspect,
        Task::Forward | Task::Reply => &mailbox.to_send,
    };
    ring.push(handoff).err()
}
