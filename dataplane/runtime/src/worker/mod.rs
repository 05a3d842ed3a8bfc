//! A worker on DPDK ports: receive, steer, inspect, send.
//!
//! Per burst it reads the clock once and calls DPDK twice. All else that a worker does, it does in
//! [`Inspector::do_housekeeping`], once a millisecond.

mod egress;
mod filter;
mod relay;

use std::sync::Arc;
use std::thread;

use baleen_config::Mode;
use baleen_dpdk::{BURST, Batch, Mempool, RxQueue};
use baleen_inspect::{Frame, Timestamp};

pub(crate) use self::egress::{Outlet, OwnQueue};
use self::filter::Filter;
pub(crate) use self::filter::{ReplyBatches, point_at_copies};
use self::relay::Relay;
use crate::inspector::{EngineParts, Inspector};
use crate::link::partner_of;
use crate::mailbox::{Handoff, Mailbox, Phase, Task, WorkerGroup};
use crate::offload::{self, Tickets};
use crate::poll::{Poll, Poller};
use crate::report::{Report, WorkerCounts};
use crate::steering::Steering;

/// One worker's share of the ports.
pub(crate) struct Queues {
    /// The receive queues that it polls, each with its port's index.
    pub(crate) sources: Vec<(usize, RxQueue)>,
    /// For each port, how it sends there.
    pub(crate) outlets: Vec<Outlet>,
    /// Where its replies come from.
    pub(crate) pool: Mempool,
}

pub(crate) struct Worker<'a> {
    index: usize,
    group: &'a WorkerGroup,
    mailbox: &'a Mailbox,
    mode: Mode,
    sources: Vec<(usize, RxQueue)>,
    outlets: Vec<Outlet>,
    /// The most bursts that a receive queue can hold.
    queue_bursts: usize,
    steering: Steering,
    /// For each worker, its frames from the burst in hand.
    sorted: Vec<Batch>,
    relay: Relay<'a>,
    inspector: Inspector<'a>,
    filter: Filter,
    counts: WorkerCounts,
    /// When the last step ended, which serves as the time that the next begins.
    now: Timestamp,
}

impl<'a> Worker<'a> {
    pub(crate) fn new(
        index: usize,
        group: &'a WorkerGroup,
        queues: Queues,
        steering: Steering,
        offload: Option<Arc<offload::Channel>>,
        parts: EngineParts,
    ) -> Self {
        let (mailbox, settings) = (&group.mailboxes[index], &parts.config.dataplane);
        let own_queue = |port| {
            let source = queues.sources.iter().find(|source| source.0 == port);
            source.map_or(0, |(_, queue)| queue.index())
        };
        let own_queues = (0..group.links.len()).map(own_queue);
        let tickets = offload.map(|channel| Tickets::new(channel, own_queues.collect()));
        Self {
            index,
            group,
            mailbox,
            mode: settings.mode,
            sources: queues.sources,
            outlets: queues.outlets,
            queue_bursts: usize::from(settings.descriptors).div_ceil(BURST),
            steering,
            sorted: group.mailboxes.iter().map(|_| Batch::default()).collect(),
            relay: Relay::new(group),
            inspector: Inspector::new(parts, mailbox, tickets),
            filter: Filter::new(queues.pool),
            counts: WorkerCounts::new(group.links.len()),
            now: group.clock.now(),
        }
    }

    /// Gives `ready` its first report, and polls until the group stops.
    pub(crate) fn run(mut self, poller: Poller<'_>, ready: impl FnOnce(Report)) {
        self.do_housekeeping(self.group.clock.now());
        ready(self.inspector.report(0, &self.counts));
        poller.run(&mut self);
        self.drain();
    }

    /// Takes a burst from each receive queue, and says whether there was any frame.
    #[inline]
    fn receive(&mut self) -> bool {
        let batch = &mut Batch::default();
        let mut received = false;
        for source in 0..self.sources.len() {
            if self.relay.is_backed_up() {
                break;
            }
            let (port, ref mut queue) = self.sources[source];
            queue.receive(batch);
            if batch.is_empty() {
                continue;
            }
            received = true;
            let traffic = &mut self.counts.ports[port];
            traffic.rx_packets += batch.len() as u64;
            traffic.rx_bytes += batch.bytes();
            if !self.is_alone() {
                self.steer(port, batch);
            }
            self.inspect(port, self.now, batch);
        }
        received
    }

    fn is_alone(&self) -> bool {
        matches!(self.steering, Steering::None)
    }

    /// Leaves in `batch` only the frames of this worker's flows.
    fn steer(&mut self, port: usize, batch: &mut Batch) {
        let owner = |data| {
            let owner = self.steering.owner(&Frame::ethernet(data, self.now));
            owner.unwrap_or(self.index)
        };
        let mut owners = [self.index; BURST];
        for (slot, mbuf) in owners.iter_mut().zip(batch.iter()) {
            *slot = owner(mbuf.head());
        }
        if owners == [self.index; BURST] {
            return;
        }
        for (owner, mbuf) in owners.into_iter().zip(batch.drain()) {
            self.sorted[owner].push(mbuf).expect("part of one burst");
        }
        std::mem::swap(batch, &mut self.sorted[self.index]);
        for (owner, frames) in self.sorted.iter_mut().enumerate() {
            if !frames.is_empty() {
                self.counts.handed_over += frames.len() as u64;
                let handoff = Handoff::take(Task::Inspect, port, self.now, frames);
                self.relay.post(owner, handoff);
            }
        }
    }

    /// Does what other workers have asked, and says whether they had.
    #[inline]
    fn take_handoffs(&mut self) -> bool {
        if self.is_alone() {
            return false;
        }
        self.relay.retry(self.now, &mut self.counts);
        // As many as the others can have posted in one turn, so that neither side falls behind.
        let turn = self.sorted.len() * self.outlets.len();
        let mut taken = false;
        for _ in 0..turn {
            let mut handoff = self.mailbox.to_send.pop();
            if handoff.is_none() && !self.relay.holds_output() {
                handoff = self.mailbox.to_inspect.pop();
            }
            let Some(mut handoff) = handoff else { break };
            taken = true;
            match handoff.task {
                Task::Inspect => self.inspect(handoff.port, handoff.arrived, &mut handoff.frames),
                task => self.send(task, handoff.port, handoff.arrived, &mut handoff.frames),
            }
        }
        taken
    }

    /// Empties `batch`, which came in on `port`, through the engine.
    #[inline]
    fn inspect(&mut self, port: usize, arrived: Timestamp, batch: &mut Batch) {
        let dropped = self
            .filter
            .apply(&mut self.inspector, port, batch, self.now);
        let drops = &mut self.counts.ports[port].drops;
        drops.verdict += dropped;
        if self.mode == Mode::Passive {
            drops.passive += batch.len() as u64;
            batch.clear();
            self.filter.replies.take(port);
            self.now = self.group.clock.now();
            return;
        }
        self.send(Task::Forward, partner_of(port), arrived, batch);
        if let Some(replies) = self.filter.replies.take(port) {
            for (port, mut replies) in replies {
                self.counts.ports[port].replies_lost += replies.lost;
                self.send(Task::Reply, port, arrived, &mut replies.frames);
            }
        }
    }

    /// Empties `batch` out of `port`, or on to the worker that can send there.
    #[inline]
    fn send(&mut self, task: Task, port: usize, arrived: Timestamp, batch: &mut Batch) {
        let mut forwarded = 0;
        match &mut self.outlets[port] {
            _ if batch.is_empty() => {}
            Outlet::Own(queue) => {
                let link_up = self.group.links.is_up(port);
                let traffic = &mut self.counts.ports[port];
                match task {
                    Task::Reply => queue.reply(batch, link_up, traffic),
                    _ => forwarded = queue.forward(batch, link_up, traffic),
                }
            }
            Outlet::Through(worker) => {
                let handoff = Handoff::take(task, port, arrived, batch);
                self.relay.post(*worker, handoff);
            }
        }
        self.now = self.group.clock.now();
        self.counts
            .latency
            .record(self.now.since(arrived), forwarded);
    }

    /// Stops in step with the other workers, so that no frame is left in a ring between them.
    fn drain(mut self) {
        // What is in the receive queues now, and no more: traffic may never pause.
        for _ in 0..self.queue_bursts {
            self.serve_until(|worker| !worker.relay.is_backed_up());
            if !self.receive() {
                break;
            }
        }
        for phase in [Phase::DoneReceiving, Phase::DoneInspecting] {
            self.serve_until(|worker| !worker.relay.is_backed_up());
            self.mailbox.phase.store(phase);
            self.serve_until(|worker| {
                let done =
                    |peer: &Mailbox| peer.phase.load() >= phase || peer.is_stalled(worker.now);
                // In this order: a peer posts its last handoff before it announces the phase.
                worker.group.mailboxes.iter().all(done)
                    && worker.mailbox.to_inspect.is_empty()
                    && worker.mailbox.to_send.is_empty()
            });
        }
        // The ports close only once no queue is left.
        self.sources.clear();
        self.outlets.clear();
        self.inspector.finish(&self.counts);
    }

    /// Serves the other workers, and receives nothing, until `done`.
    fn serve_until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            if !self.take_handoffs() {
                thread::yield_now();
            }
            self.now = self.group.clock.now();
            self.mailbox.beat(self.now);
        }
    }
}

impl Poll for Worker<'_> {
    #[inline]
    fn poll(&mut self, now: Timestamp) -> Option<Timestamp> {
        self.now = now;
        (self.take_handoffs() | self.receive()).then_some(self.now)
    }

    fn do_housekeeping(&mut self, now: Timestamp) {
        self.inspector.do_housekeeping(now, &self.counts);
    }
}
