//! What a thread of the keeper does with frames once their fate is known.

use baleen_config::FailurePolicy;
use baleen_dpdk::{Batch, Mempool};
use baleen_stats::{KeeperStats, Traffic};

use crate::link::partner_of;
use crate::monitor::Links;
use crate::worker::{OwnQueue, ReplyBatches};

pub(super) struct Output {
    /// One for each port.
    queues: Vec<OwnQueue>,
    links: Links,
    pool: Mempool,
    on_failure: FailurePolicy,
    pub(super) replies: ReplyBatches,
    pub(super) counts: Counts,
}

#[derive(Clone, Default)]
pub(super) struct Counts {
    pub(super) ports: Vec<Traffic>,
    pub(super) keeper: KeeperStats,
}

impl Output {
    pub(super) fn new(
        queues: Vec<OwnQueue>,
        links: Links,
        pool: Mempool,
        on_failure: FailurePolicy,
    ) -> Self {
        Self {
            counts: Counts {
                ports: vec![Traffic::default(); queues.len()],
                ..Counts::default()
            },
            queues,
            links,
            pool,
            on_failure,
            replies: ReplyBatches::new(pool),
        }
    }

    /// Empties a burst that came in on `port`, by a worker's verdicts, and sends its replies.
    #[inline]
    pub(super) fn judged(&mut self, port: usize, batch: &mut Batch, mut dropped: u32) {
        if dropped != 0 {
            let received = batch.len();
            batch.retain(|_| {
                dropped = dropped.rotate_right(1);
                dropped >> 31 == 0
            });
            self.counts.ports[port].drops.verdict += (received - batch.len()) as u64;
        }
        self.forward(port, batch);
        for (port, mut replies) in self.replies.take(port).into_iter().flatten() {
            let traffic = &mut self.counts.ports[port];
            traffic.replies_lost += replies.lost;
            self.queues[port].reply(&mut replies.frames, self.links.is_up(port), traffic);
        }
    }

    /// Empties a burst that no worker will judge, by `keeper.on_failure`.
    pub(super) fn unjudged(&mut self, port: usize, batch: &mut Batch) {
        match self.on_failure {
            FailurePolicy::Pass => {
                self.counts.keeper.passed_uninspected += batch.len() as u64;
                self.forward(port, batch);
            }
            FailurePolicy::Drop => self.refuse(batch),
        }
    }

    /// The same for copies of its frames, since a stalled worker may yet wake and read them.
    pub(super) fn unjudged_copies(&mut self, port: usize, batch: &Batch) {
        let mut copies = Batch::default();
        for mbuf in batch.iter() {
            let copy = self.pool.copy_of(&mbuf.whole());
            if copy.is_none_or(|copy| copies.push(copy).is_err()) {
                self.counts.keeper.dropped_uninspected += 1;
            }
        }
        self.unjudged(port, &mut copies);
    }

    /// Drops a burst uninspected.
    pub(super) fn refuse(&mut self, batch: &mut Batch) {
        self.counts.keeper.dropped_uninspected += batch.len() as u64;
        batch.clear();
    }

    #[inline]
    fn forward(&mut self, from: usize, batch: &mut Batch) {
        let port = partner_of(from);
        if !batch.is_empty() {
            let traffic = &mut self.counts.ports[port];
            self.queues[port].forward(batch, self.links.is_up(port), traffic);
        }
    }
}
