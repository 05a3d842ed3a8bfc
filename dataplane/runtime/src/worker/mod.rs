//! A worker on DPDK ports: receive, steer, inspect, send.
//!
//! Per burst it reads the clock once and calls DPDK twice. All else that a worker does, it does in
//! [`Inspector::do_housekeeping`], once a millisecond.

mod backlog;
mod egress;
mod filter;
mod sorter;
mod source;

use std::sync::Arc;
use std::{iter, mem, thread};

use baleen_config::Mode;
use baleen_dpdk::{BURST, Batch, Mempool};
use baleen_inspect::steer::Spreader;
use baleen_inspect::{Frame, Timestamp, Verdict};

use self::backlog::Backlog;
pub(crate) use self::egress::{Outlet, OwnQueue};
use self::filter::Filter;
pub(crate) use self::filter::{ReplyBatches, point_at_copies};
use self::sorter::Sorter;
use self::source::SharedSources;
pub(crate) use self::source::{Source, share_scarce_queues};
use crate::inspector::{EngineParts, Inspector};
use crate::link::partner_of;
use crate::mailbox::{Handoff, Mailbox, Phase, SharedFrame, Task, WorkerGroup};
use crate::offload::{self, Tickets};
use crate::poll::{Poll, Poller};
use crate::report::{Report, WorkerCounts};
use crate::steering::Steering;

/// A worker takes a turn at the shared queues when fewer bursts than this wait for it. It then
/// receives several at a stretch, so that the others have work while it inspects its own part.
const BURSTS_AHEAD: usize = 8;

/// One worker's share of the ports.
pub(crate) struct Queues {
    /// The receive queues that only it polls.
    pub(crate) sources: Vec<Source>,
    pub(crate) shared: Option<SharedSources>,
    /// For each port, how it sends there.
    pub(crate) outlets: Vec<Outlet>,
    /// Where its replies come from.
    pub(crate) pool: Mempool,
}

pub(crate) struct Worker<'a> {
    group: &'a WorkerGroup,
    mailbox: &'a Mailbox,
    mode: Mode,
    sources: Vec<Source>,
    shared: Option<SharedSources>,
    outlets: Vec<Outlet>,
    /// The most bursts that a receive queue can hold.
    queue_bursts: usize,
    /// Unless it is the only worker.
    sorter: Option<Sorter<'a>>,
    /// Frames for workers that send on its behalf.
    output: Backlog,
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
            let source = queues.sources.iter().find(|source| source.port == port);
            source.map_or(0, |source| source.queue.index())
        };
        let own_queues = (0..group.links.len()).map(own_queue);
        let tickets = offload.map(|channel| Tickets::new(channel, own_queues.collect()));
        let workers = group.mailboxes.len();
        let spreader = Spreader::live(&parts.config, workers);
        Self {
            group,
            mailbox,
            mode: settings.mode,
            sources: queues.sources,
            shared: queues.shared,
            outlets: queues.outlets,
            queue_bursts: usize::from(settings.descriptors).div_ceil(BURST),
            sorter: (workers > 1).then(|| Sorter::new(index, group, steering, spreader)),
            output: Backlog::default(),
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

    /// Takes a burst from each of its own queues, and says whether there was any frame.
    #[inline]
    fn receive(&mut self) -> bool {
        let batch = &mut Batch::default();
        let mut sources = mem::take(&mut self.sources);
        let mut received = false;
        for source in &mut sources {
            received |= self.take_burst(source, batch) > 0;
            if !batch.is_empty() {
                self.inspect(source.port, self.now, batch);
            }
        }
        self.sources = sources;
        received
    }

    /// The same for the shared queues, if it is short of frames. It holds none while it inspects,
    /// so a worker that stalls takes no port with it.
    #[inline]
    fn receive_shared(&mut self) -> bool {
        let Some(shared) = self.shared.take() else {
            return false;
        };
        let batch = &mut Batch::default();
        let mut received = false;
        for _ in 0..shared.count() {
            let wanted = BURSTS_AHEAD.saturating_sub(self.mailbox.to_inspect.len());
            let Some(mut source) = (wanted > 0).then(|| shared.take()).flatten() else {
                break;
            };
            for _ in 0..wanted {
                let count = self.take_burst(&mut source, batch);
                received |= count > 0;
                if count < BURST || !batch.is_empty() {
                    break;
                }
                self.now = self.group.clock.now();
            }
            let port = source.port;
            shared.put_back(source);
            if !batch.is_empty() {
                self.inspect(port, self.now, batch);
            }
        }
        self.shared = Some(shared);
        received
    }

    /// Receives a burst, unless that would add to a backlog, and returns its length. What is left
    /// in `batch` must be inspected before any handoff.
    #[inline(always)]
    fn take_burst(&mut self, source: &mut Source, batch: &mut Batch) -> usize {
        if !source.backlog.flush(self.group, self.now, &mut self.counts) || !self.output.is_empty()
        {
            return 0;
        }
        source.queue.receive(batch);
        let count = batch.len();
        if count > 0 {
            let traffic = &mut self.counts.ports[source.port];
            traffic.rx_packets += count as u64;
            traffic.rx_bytes += batch.bytes();
            if let Some(sorter) = &mut self.sorter {
                self.counts.handed_over += sorter.deal(source, self.now, batch);
            }
        }
        count
    }

    /// Takes frames from its rings, and says whether there were any.
    #[inline]
    fn take_handoffs(&mut self) -> bool {
        if self.sorter.is_none() {
            return false;
        }
        self.output.flush(self.group, self.now, &mut self.counts);
        // As many as all can have posted in one turn, so that neither side falls behind.
        let turn = self.group.mailboxes.len() * self.outlets.len();
        let mut taken = false;
        for _ in 0..turn {
            let mut handoff = self.mailbox.to_send.pop();
            if handoff.is_none() && self.output.is_empty() {
                handoff = self.mailbox.to_inspect.pop();
            }
            let Some(mut handoff) = handoff else { break };
            taken = true;
            let (port, arrived, frames) = (handoff.port, handoff.arrived, &mut handoff.frames);
            match handoff.task {
                Task::Inspect => self.inspect(port, arrived, frames),
                task => self.send(task, port, arrived, frames),
            }
            if let Some(shared) = handoff.shared {
                self.inspect_shared(port, arrived, shared);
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
        self.counts.ports[port].drops.verdict += dropped;
        self.pass_on(port, arrived, batch);
    }

    #[cold]
    fn inspect_shared(&mut self, port: usize, arrived: Timestamp, shared: Arc<SharedFrame>) {
        let share = self.sorter.as_ref().expect("only a sorter shares").share();
        let verdict = self.inspector.inspect_shared(
            port,
            &Frame::ethernet(&shared.mbuf.whole(), self.now),
            share,
            &mut self.filter.replies,
        );
        let batch = &mut Batch::default();
        if verdict != Verdict::Forward {
            self.counts.ports[port].drops.verdict += shared.refuse();
        } else if let Some(mbuf) = shared.pass() {
            batch.push(mbuf).expect("the batch is empty");
        }
        self.pass_on(port, arrived, batch);
    }

    /// Sends the frames from `port` that the engine has let by, and its replies.
    #[inline]
    fn pass_on(&mut self, port: usize, arrived: Timestamp, batch: &mut Batch) {
        if self.mode == Mode::Passive {
            self.counts.ports[port].drops.passive += batch.len() as u64;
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
                self.output.post(self.group, *worker, handoff);
            }
        }
        self.now = self.group.clock.now();
        self.counts
            .latency
            .record(self.now.since(arrived), forwarded);
    }

    /// Stops in step with the other workers, so that no frame is left in a ring between them.
    fn drain(mut self) {
        // Whoever puts a shared queue back comes here later, so each finds an owner.
        if let Some(shared) = self.shared.take() {
            (self.sources).extend(iter::from_fn(|| shared.take()).map(|source| *source));
        }
        // What is in the receive queues now, and no more: traffic may never pause.
        for _ in 0..self.queue_bursts {
            self.serve_until(Self::has_no_backlog);
            if !self.receive() {
                break;
            }
        }
        for phase in [Phase::DoneReceiving, Phase::DoneInspecting] {
            self.serve_until(Self::has_no_backlog);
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

    fn has_no_backlog(&self) -> bool {
        self.output.is_empty() && self.sources.iter().all(|source| source.backlog.is_empty())
    }

    /// Serves the other workers, and receives nothing, until `done`.
    fn serve_until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            for source in &mut self.sources {
                source.backlog.flush(self.group, self.now, &mut self.counts);
            }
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
        (self.take_handoffs() | self.receive() | self.receive_shared()).then_some(self.now)
    }

    fn do_housekeeping(&mut self, now: Timestamp) {
        self.inspector.do_housekeeping(now, &self.counts);
    }
}
