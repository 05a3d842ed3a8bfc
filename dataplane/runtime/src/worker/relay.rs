//! Passing frames to other workers, in order and without loss.
//!
//! A parcel that finds a ring full waits here, and its worker takes in nothing that could add to
//! the wait. Overload thus backs up into the devices' queues, as it does with one worker. There is
//! no cycle to deadlock on: every worker always takes frames to send, and takes frames to inspect
//! unless it has some to send waiting.

use std::collections::VecDeque;

use baleen_inspect::Timestamp;

use crate::crew::{Crew, Errand, Parcel};
use crate::report::Tally;

pub(super) struct Relay<'a> {
    crew: &'a Crew,
    to_inspect: Backlog,
    to_send: Backlog,
}

/// Parcels in the order that they were posted, each with the worker that it is for.
type Backlog = VecDeque<(usize, Parcel)>;

impl<'a> Relay<'a> {
    pub(super) fn new(crew: &'a Crew) -> Self {
        // One burst makes at most a parcel for each worker, or a forward and two of replies.
        Self {
            crew,
            to_inspect: Backlog::with_capacity(crew.mailboxes.len()),
            to_send: Backlog::with_capacity(3),
        }
    }

    /// Whether any parcel is waiting.
    #[inline]
    pub(super) fn is_backed_up(&self) -> bool {
        !self.to_inspect.is_empty() || self.holds_output()
    }

    /// Whether any parcel of frames to send is waiting.
    #[inline]
    pub(super) fn holds_output(&self) -> bool {
        !self.to_send.is_empty()
    }

    pub(super) fn post(&mut self, worker: usize, parcel: Parcel) {
        let backlog = match parcel.errand {
            Errand::Inspect => &mut self.to_inspect,
            Errand::Forward | Errand::Reply => &mut self.to_send,
        };
        let refused = match backlog.is_empty() {
            true => deliver(self.crew, worker, parcel),
            false => Some(parcel),
        };
        backlog.extend(refused.map(|parcel| (worker, parcel)));
    }

    /// Delivers what there is now room for, and gives up on what is for a stalled worker, whose
    /// flows must not hold up everyone else's.
    #[inline]
    pub(super) fn retry(&mut self, now: Timestamp, tally: &mut Tally) {
        for backlog in [&mut self.to_send, &mut self.to_inspect] {
            while let Some((worker, parcel)) = backlog.pop_front() {
                let Some(parcel) = deliver(self.crew, worker, parcel) else {
                    continue;
                };
                if !self.crew.mailboxes[worker].is_stalled(now) {
                    backlog.push_front((worker, parcel));
                    break;
                }
                let traffic = &mut tally.ports[parcel.port];
                let lost = match parcel.errand {
                    Errand::Inspect | Errand::Forward => &mut traffic.drops.steering_full,
                    Errand::Reply => &mut traffic.replies_lost,
                };
                *lost += parcel.frames.len() as u64;
            }
        }
    }
}

/// Gives the parcel back if the ring is full.
fn deliver(crew: &Crew, worker: usize, parcel: Parcel) -> Option<Parcel> {
    let mailbox = &crew.mailboxes[worker];
    let ring = match parcel.errand {
        Errand::Inspect => &mailbox.to_inspect,
        Errand::Forward | Errand::Reply => &mailbox.to_send,
    };
    ring.push(parcel).err()
}
