//! Receive queues: a worker's own, and those that workers take turns at.

use std::sync::Arc;

use baleen_dpdk::RxQueue;
use crossbeam::queue::ArrayQueue;

use super::Queues;
use super::backlog::Backlog;

/// A receive queue. Whoever has it posts each burst before taking the next, so flows stay in order.
pub(crate) struct Source {
    pub(crate) port: usize,
    pub(crate) queue: RxQueue,
    /// What is left of its last burst.
    pub(super) backlog: Backlog,
}

impl Source {
    pub(crate) fn new(port: usize, queue: RxQueue) -> Self {
        Self {
            port,
            queue,
            backlog: Backlog::default(),
        }
    }
}

/// The queues of ports that have fewer than there are workers.
///
/// Receiving and steering can cost as much as inspecting. Tied to one worker, they would make it
/// the bottleneck while the others idle. So any worker that is short of frames takes a turn.
#[derive(Clone)]
pub(crate) struct SharedSources(Arc<ArrayQueue<Box<Source>>>);

/// Takes such queues from the workers that were dealt them, for all to share.
pub(crate) fn share_scarce_queues(workers: &mut [Queues]) {
    let all = workers.iter().flat_map(|worker| &worker.sources);
    let (ports, needed): (Vec<_>, _) = (all.map(|source| source.port).collect(), workers.len());
    let queues_of = |port| ports.iter().filter(|&&other| other == port).count();
    let scarce: Vec<_> = (workers.iter_mut())
        .flat_map(|worker| {
            (worker.sources).extract_if(.., |source| queues_of(source.port) < needed)
        })
        .collect();
    if !scarce.is_empty() {
        let shared = SharedSources(Arc::new(ArrayQueue::new(scarce.len())));
        (scarce.into_iter()).for_each(|source| shared.put_back(source.into()));
        (workers.iter_mut()).for_each(|worker| worker.shared = Some(shared.clone()));
    }
}

impl SharedSources {
    /// How many there are, taken or not.
    #[inline]
    pub(super) fn count(&self) -> usize {
        self.0.capacity()
    }

    /// The one that has waited longest, unless all are taken.
    #[inline]
    pub(super) fn take(&self) -> Option<Box<Source>> {
        self.0.pop()
    }

    #[inline]
    pub(super) fn put_back(&self, source: Box<Source>) {
        assert!(self.0.push(source).is_ok(), "there is a place for each");
    }
}
