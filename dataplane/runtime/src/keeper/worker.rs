//! A worker behind a keeper: borrow, inspect, answer.

use std::sync::Arc;

use baleen_dpdk::{BURST, PoolView};
use baleen_inspect::{Timestamp, Toward, Verdict};

use super::lane::{Burst, WorkerEnd};
use crate::clock::Clock;
use crate::inspector::{EngineParts, Inspector, Replies};
use crate::mailbox::WorkerGroup;
use crate::poll::{Poll, Poller};
use crate::report::{Report, WorkerCounts};

/// One worker's share of the keeper's frames.
pub(crate) struct Lanes {
    pools: Arc<[PoolView]>,
    /// One from each of the keeper's threads.
    pub(super) ends: Vec<WorkerEnd>,
}

impl Lanes {
    pub(super) fn new(pools: Arc<[PoolView]>) -> Self {
        Self {
            pools,
            ends: Vec::new(),
        }
    }
}

pub(crate) struct LaneWorker<'a> {
    lanes: Lanes,
    /// The chained frames of the burst in hand, end to end.
    gathered: Vec<u8>,
    inspector: Inspector<'a>,
    /// Of what it receives and drops. What is sent, the keeper counts.
    counts: WorkerCounts,
    clock: Clock,
}

impl<'a> LaneWorker<'a> {
    pub(crate) fn new(
        index: usize,
        group: &'a WorkerGroup,
        lanes: Lanes,
        parts: EngineParts,
    ) -> Self {
        Self {
            lanes,
            gathered: Vec::new(),
            inspector: Inspector::new(parts, &group.mailboxes[index], None),
            counts: WorkerCounts::new(group.links.len()),
            clock: group.clock,
        }
    }

    /// Gives `ready` its first report, and polls until the group stops.
    pub(crate) fn run(mut self, poller: Poller<'_>, ready: impl FnOnce(Report)) {
        self.do_housekeeping(self.clock.now());
        ready(self.inspector.report(0, &self.counts));
        poller.run(&mut self);
        self.inspector.finish(&self.counts);
    }
}

impl Poll for LaneWorker<'_> {
    #[inline]
    fn poll(&mut self, mut now: Timestamp) -> Option<Timestamp> {
        let mut worked = false;
        for lane in &mut self.lanes.ends {
            let Some(Burst { port, frames }) =
                lane.borrow(&self.lanes.pools, &mut self.gathered, now)
            else {
                continue;
            };
            worked = true;
            let traffic = &mut self.counts.ports[port];
            let verdicts = &mut [Verdict::Forward; BURST][..frames.len()];
            let lost = &mut traffic.replies_lost;
            (self.inspector).inspect(port, &frames, verdicts, &mut LaneReplies { lane, lost });
            lane.answer(verdicts);

            let forwarded = verdicts
                .iter()
                .filter(|&&verdict| verdict == Verdict::Forward);
            let forwarded = forwarded.count() as u64;
            traffic.rx_packets += frames.len() as u64;
            traffic.rx_bytes += frames
                .iter()
                .map(|frame| frame.data.len() as u64)
                .sum::<u64>();
            traffic.drops.verdict += frames.len() as u64 - forwarded;
            let began = std::mem::replace(&mut now, self.clock.now());
            self.counts.latency.record(now.since(began), forwarded);
        }
        worked.then_some(now)
    }

    fn do_housekeeping(&mut self, now: Timestamp) {
        self.inspector.do_housekeeping(now, &self.counts);
    }
}

struct LaneReplies<'a> {
    lane: &'a mut WorkerEnd,
    lost: &'a mut u64,
}

impl Replies for LaneReplies<'_> {
    fn push(&mut self, toward: Toward, frame: &[u8]) {
        *self.lost += u64::from(!self.lane.reply(toward, frame));
    }
}
