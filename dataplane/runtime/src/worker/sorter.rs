//! Dealing a burst out to the workers that have its flows.

use std::sync::Arc;

use baleen_dpdk::{BURST, Batch};
use baleen_inspect::Timestamp;
use baleen_inspect::steer::{Owner, Spreader};

use super::source::Source;
use crate::mailbox::{Handoff, SharedFrame, Task, WorkerGroup};
use crate::steering::Steering;

pub(super) struct Sorter<'a> {
    index: usize,
    group: &'a WorkerGroup,
    steering: Steering,
    spreader: Spreader,
    /// For each worker, its frames from the burst in hand.
    sorted: Vec<Batch>,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(
        index: usize,
        group: &'a WorkerGroup,
        steering: Steering,
        spreader: Spreader,
    ) -> Self {
        Self {
            index,
            group,
            steering,
            spreader,
            sorted: group.mailboxes.iter().map(|_| Batch::default()).collect(),
        }
    }

    /// What an engine needs to know of a shared frame.
    pub(super) fn share(&self) -> (Spreader, usize) {
        (self.spreader, self.index)
    }

    /// Posts the frames of `batch` to their workers, this one included, and returns how many went
    /// to others. It leaves a burst alone that this worker can inspect at once.
    pub(super) fn deal(&mut self, source: &mut Source, now: Timestamp, batch: &mut Batch) -> u64 {
        let own = Owner::Worker(self.index);
        let mut owners = [own; BURST];
        for (slot, mbuf) in owners.iter_mut().zip(batch.iter()) {
            *slot = (self.steering.owner_of(&self.spreader, mbuf, now)).unwrap_or(own);
        }
        let foreign = owners.iter().filter(|&&owner| owner != own).count();
        // Earlier frames of the same flows may be waiting in the ring.
        if foreign == 0 && self.group.mailboxes[self.index].to_inspect.is_empty() {
            return 0;
        }
        for (owner, mbuf) in owners.into_iter().zip(batch.drain()) {
            match owner {
                Owner::Worker(worker) => self.sorted[worker].push(mbuf).expect("part of one burst"),
                Owner::All => self.post(source, now, Some(SharedFrame::new(mbuf))),
            }
        }
        self.post(source, now, None);
        foreign as u64
    }

    /// Gives each worker its frames so far, and after them the shared one.
    fn post(&mut self, source: &mut Source, now: Timestamp, shared: Option<Arc<SharedFrame>>) {
        // The last worker gets the original, so that only workers ever hold the frame.
        let shares = std::iter::repeat_n(shared, self.sorted.len());
        for ((worker, frames), shared) in self.sorted.iter_mut().enumerate().zip(shares) {
            if !frames.is_empty() || shared.is_some() {
                let mut handoff = Handoff::take(Task::Inspect, source.port, now, frames);
                handoff.shared = shared;
                source.backlog.post(self.group, worker, handoff);
            }
        }
    }
}
