//! Sending, and counting what could not be sent.

use std::time::{Duration, Instant};

use baleen_dpdk::{Batch, Port, TxQueue};
use baleen_stats::Traffic;

/// How long a burst waits for room in a transmit queue. It rides out a device that is a moment
/// behind. Waiting longer for one that stays behind would hold up the other direction too.
const PATIENCE: Duration = Duration::from_micros(100);

/// How a worker sends on one port.
pub(crate) enum Outlet {
    Own(OwnQueue),
    /// The port has fewer transmit queues than there are workers, and this worker has one.
    Through(usize),
}

pub(crate) struct OwnQueue {
    queue: TxQueue,
    /// False for a driver that refuses frames while its link is down, and knows of that first.
    needs_link: bool,
    /// Whether the last burst waited in vain, in which case the next does not wait.
    congested: bool,
}

impl OwnQueue {
    pub(crate) fn new(port: &Port, queue: TxQueue) -> Self {
        Self {
            queue,
            needs_link: port.swallows_frames_when_down(),
            congested: false,
        }
    }

    /// Empties a batch of received frames, and returns how many were sent.
    #[inline]
    pub(crate) fn forward(
        &mut self,
        batch: &mut Batch,
        link_up: bool,
        traffic: &mut Traffic,
    ) -> u64 {
        traffic.drops.tx_full += self.queue.discard_unsendable(batch) as u64;
        traffic.tx_bytes += batch.bytes();
        let sent = self.send(batch, link_up);
        traffic.tx_packets += sent;
        if !batch.is_empty() {
            traffic.tx_bytes -= batch.bytes();
            if link_up {
                traffic.drops.tx_full += batch.len() as u64;
            } else {
                traffic.drops.link_down += batch.len() as u64;
            }
            batch.clear();
        }
        sent
    }

    /// Empties a batch of our own frames.
    pub(crate) fn reply(&mut self, batch: &mut Batch, link_up: bool, traffic: &mut Traffic) {
        traffic.replies_lost += self.queue.discard_unsendable(batch) as u64;
        traffic.replies += self.send(batch, link_up);
        traffic.replies_lost += batch.len() as u64;
        batch.clear();
    }

    #[inline]
    fn send(&mut self, batch: &mut Batch, link_up: bool) -> u64 {
        if self.needs_link && !link_up {
            return 0;
        }
        let mut sent = self.queue.send(batch);
        if !batch.is_empty() && !self.congested {
            sent += self.retry(batch);
        }
        self.congested = !batch.is_empty();
        sent as u64
    }

    #[cold]
    fn retry(&mut self, batch: &mut Batch) -> usize {
        let began = Instant::now();
        let mut sent = 0;
        while !batch.is_empty() && began.elapsed() < PATIENCE {
            sent += self.queue.send(batch);
        }
        sent
    }
}
