//! Passing frames to other workers, in order and without loss.
//!
//! A handoff that finds a ring full waits here, and its worker takes in nothing that could add to
//! the wait. Overload thus backs up into the devices' queues, as it does with one worker. There is
//! no cycle to deadlock on: every worker always takes frames to send, and takes frames to inspect
//! unless it has some to send waiting.

use std::collections::VecDeque;

use baleen_inspect::Timestamp;

use crate::mailbox::{Handoff, Task, WorkerGroup};
use crate::report::WorkerCounts;

pub(super) struct Relay<'a> {
    group: &'a WorkerGroup,
    to_inspect: Backlog,
    to_send: Backlog,
}

/// Handoffs in the order that they were posted, each with the worker that it is for.
type Backlog = VecDeque<(usize, Handoff)>;

impl<'a> Relay<'a> {
    pub(super) fn new(group: &'a WorkerGroup) -> Self {
        // One burst makes at most a handoff for each worker, or a forward and two of replies.
        Self {
            group,
            to_inspect: Backlog::with_capacity(group.mailboxes.len()),
            to_send: Backlog::with_capacity(3),
        }
    }

    /// Whether any handoff is waiting.
    #[inline]
    pub(super) fn is_backed_up(&self) -> bool {
        !self.to_inspect.is_empty() || self.holds_output()
    }

    /// Whether any handoff of frames to send is waiting.
    #[inline]
    pub(super) fn holds_output(&self) -> bool {
        !self.to_send.is_empty()
    }

    pub(super) fn post(&mut self, worker: usize, handoff: Handoff) {
        let backlog = match handoff.task {
            Task::Inspect => &mut self.to_inspect,
            Task::Forward | Task::Reply => &mut self.to_send,
        };
        let refused = match backlog.is_empty() {
            true => deliver(self.group, worker, handoff),
            false => Some(handoff),
        };
        backlog.extend(refused.map(|handoff| (worker, handoff)));
    }

    /// Delivers what there is now room for, and gives up on what is for a stalled worker, whose
    /// flows must not hold up everyone else's.
    #[inline]
    pub(super) fn retry(&mut self, now: Timestamp, counts: &mut WorkerCounts) {
        for backlog in [&mut self.to_send, &mut self.to_inspect] {
            while let Some((worker, handoff)) = backlog.pop_front() {
                let Some(handoff) = deliver(self.group, worker, handoff) else {
                    continue;
                };
                if !self.group.mailboxes[worker].is_stalled(now) {
                    backlog.push_front((worker, handoff));
                    break;
                }
                let traffic = &mut counts.ports[handoff.port];
                let lost = match handoff.task {
                    Task::Inspect | Task::Forward => &mut traffic.drops.steering_full,
                    Task::Reply => &mut traffic.replies_lost,
                };
                *lost += handoff.frames.len() as u64;
            }
        }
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
