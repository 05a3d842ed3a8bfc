//! The poll loop: receive, steer, inspect, send.
//!
//! Per burst it reads the clock once and calls DPDK twice. All else that a worker does, it does in
//! [`Worker::keep_house`], once a millisecond.

mod egress;
mod inspector;
mod relay;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use baleen_config::{Config, Mode};
use baleen_dpdk::{BURST, Batch, Eal, Mempool, RxQueue};
use baleen_inspect::{Engine, Frame, Shared, Timestamp, Toward};
use baleen_matchers::Kernel;
use baleen_stats::Traffic;
use core_affinity::CoreId;
use crossbeam::channel;

pub(crate) use self::egress::{Outlet, OwnQueue};
use self::inspector::Inspector;
use self::relay::Relay;
use crate::crew::{Crew, Errand, Generation, Mailbox, Parcel, Phase};
use crate::error::StartError;
use crate::report::{Report, Tally};
use crate::steering::Steering;

const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(1);

/// One worker's share of the ports.
pub(crate) struct Queues {
    /// The receive queues that it polls, each with its port's index.
    pub(crate) sources: Vec<(usize, RxQueue)>,
    /// For each port, how it sends there.
    pub(crate) outlets: Vec<Outlet>,
    /// Where its replies come from.
    pub(crate) pool: Mempool,
}

/// All that a worker needs to start.
pub(crate) struct Assignment {
    pub(crate) index: usize,
    pub(crate) core: usize,
    pub(crate) eal: Eal,
    pub(crate) crew: Arc<Crew>,
    pub(crate) queues: Queues,
    pub(crate) steering: Steering,
    pub(crate) config: Config,
    pub(crate) shared: Arc<Shared>,
    pub(crate) first: Generation,
}

impl Assignment {
    /// Starts the worker, and returns its first report once it is ready to poll.
    pub(crate) fn spawn(self) -> Result<(JoinHandle<()>, Report), StartError> {
        let (ready, readiness) = channel::bounded(1);
        let thread = thread::Builder::new().name(format!("worker-{}", self.index));
        let core = self.core;
        let work = move || {
            // Pinned first, so that all it allocates is on its own NUMA node.
            if !core_affinity::set_for_current(CoreId { id: core }) {
                return drop(ready.send(Err("cannot pin a thread to it".to_owned())));
            }
            let _lcore = match self.eal.register_thread() {
                Ok(lcore) => lcore,
                Err(error) => return drop(ready.send(Err(error.to_string()))),
            };
            let crew = Arc::clone(&self.crew);
            let mut worker = Worker::new(self, &crew);
            worker.keep_house();
            let _ = ready.send(Ok(worker.report(0)));
            worker.run();
        };
        let thread = thread.spawn(work).map_err(StartError::no_thread)?;
        let report = (readiness.recv())
            .unwrap_or_else(|_| Err("its worker panicked".to_owned()))
            .map_err(|problem| {
                let problem = format!("core {core}: {problem}");
                StartError::new(problem, "Choose other or fewer dataplane.cores")
            })?;
        Ok((thread, report))
    }
}

struct Worker<'a> {
    index: usize,
    crew: &'a Crew,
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
    generation: u64,
    kernel: Kernel,
    tally: Tally,
    answered: u64,
    /// When the last step ended, which serves as the time that the next begins.
    now: Timestamp,
}

impl<'a> Worker<'a> {
    fn new(assignment: Assignment, crew: &'a Crew) -> Self {
        let Assignment {
            index,
            queues,
            config,
            first,
            ..
        } = assignment;
        let mailbox = &crew.mailboxes[index];
        let kernel = first.tables.kernel();
        let engine = Engine::new(&config, first.tables, assignment.shared);
        if let Err(error) = engine
            .flow_memory()
            .try_for_each(baleen_dpdk::prefer_huge_pages)
        {
            tracing::debug!("flows are kept in small pages: {error}");
        }
        Self {
            index,
            crew,
            mailbox,
            mode: config.dataplane.mode,
            sources: queues.sources,
            outlets: queues.outlets,
            queue_bursts: usize::from(config.dataplane.descriptors).div_ceil(BURST),
            steering: assignment.steering,
            sorted: crew.mailboxes.iter().map(|_| Batch::default()).collect(),
            relay: Relay::new(crew),
            inspector: Inspector::new(engine, mailbox, queues.pool),
            generation: first.number,
            kernel,
            tally: Tally {
                ports: vec![Traffic::default(); crew.links.len()],
                ..Tally::default()
            },
            answered: 0,
            now: crew.clock.now(),
        }
    }

    fn run(mut self) {
        let mut batch = Batch::default();
        let mut idle = false;
        while !self.crew.is_stopping() {
            let until = self.now + HOUSEKEEPING_INTERVAL;
            let mut worked = false;
            while self.now < until {
                if self.take_parcels() | self.receive(&mut batch) {
                    worked = true;
                    continue;
                }
                if idle && !worked {
                    // Next to free on a core of its own, and it lets others use one that is shared.
                    thread::yield_now();
                }
                self.now = self.crew.clock.now();
            }
            idle = !worked;
            self.keep_house();
        }
        self.drain(&mut batch);
    }

    /// Takes a burst from each receive queue, and says whether there was any frame.
    #[inline]
    fn receive(&mut self, batch: &mut Batch) -> bool {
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
            let traffic = &mut self.tally.ports[port];
            traffic.rx_packets += batch.len() as u64;
            traffic.rx_bytes += batch.bytes();
            if !self.is_alone() {
                self.hand_over_strays(port, batch);
            }
            self.inspect(port, self.now, batch);
        }
        received
    }

    fn is_alone(&self) -> bool {
        matches!(self.steering, Steering::None)
    }

    /// Leaves in `batch` only the frames of this worker's flows.
    fn hand_over_strays(&mut self, port: usize, batch: &mut Batch) {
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
                self.tally.handed_over += frames.len() as u64;
                let parcel = Parcel::take(Errand::Inspect, port, self.now, frames);
                self.relay.post(owner, parcel);
            }
        }
    }

    /// Does what other workers have asked, and says whether they had.
    #[inline]
    fn take_parcels(&mut self) -> bool {
        if self.is_alone() {
            return false;
        }
        self.relay.retry(self.now, &mut self.tally);
        // As many as the others can have posted in one turn, so that neither side falls behind.
        let turn = self.sorted.len() * self.outlets.len();
        let mut taken = false;
        for _ in 0..turn {
            let mut parcel = self.mailbox.to_send.pop();
            if parcel.is_none() && !self.relay.holds_output() {
                parcel = self.mailbox.to_inspect.pop();
            }
            let Some(mut parcel) = parcel else { break };
            taken = true;
            match parcel.errand {
                Errand::Inspect => self.inspect(parcel.port, parcel.arrived, &mut parcel.frames),
                errand => self.send(errand, parcel.port, parcel.arrived, &mut parcel.frames),
            }
        }
        taken
    }

    /// Empties `batch`, which came in on `port`, through the engine.
    #[inline]
    fn inspect(&mut self, port: usize, arrived: Timestamp, batch: &mut Batch) {
        let dropped = self.inspector.filter(batch, self.now);
        let drops = &mut self.tally.ports[port].drops;
        drops.verdict += dropped;
        if self.mode == Mode::Passive {
            drops.passive += batch.len() as u64;
            batch.clear();
            self.inspector.discard_replies();
            self.now = self.crew.clock.now();
            return;
        }
        let partner = port ^ 1;
        self.send(Errand::Forward, partner, arrived, batch);
        if self.inspector.has_replies() {
            for (toward, port) in [(Toward::Sender, port), (Toward::Receiver, partner)] {
                let (mut replies, lost) = self.inspector.take_replies(toward);
                self.tally.ports[port].replies_lost += lost;
                self.send(Errand::Reply, port, arrived, &mut replies);
            }
        }
    }

    /// Empties `batch` out of `port`, or on to the worker that can send there.
    #[inline]
    fn send(&mut self, errand: Errand, port: usize, arrived: Timestamp, batch: &mut Batch) {
        let mut forwarded = 0;
        match &mut self.outlets[port] {
            _ if batch.is_empty() => {}
            Outlet::Own(queue) => {
                let link_up = self.crew.links[port].load(Ordering::Relaxed);
                let traffic = &mut self.tally.ports[port];
                match errand {
                    Errand::Reply => queue.reply(batch, link_up, traffic),
                    _ => forwarded = queue.forward(batch, link_up, traffic),
                }
            }
            Outlet::Through(worker) => {
                let parcel = Parcel::take(errand, port, arrived, batch);
                self.relay.post(*worker, parcel);
            }
        }
        self.now = self.crew.clock.now();
        self.tally
            .latency
            .record(self.now.since(arrived), forwarded);
    }

    fn keep_house(&mut self) {
        self.mailbox.beat(self.now);
        if let Some(Generation { number, tables }) = self.mailbox.offered.pop() {
            self.generation = number;
            self.kernel = tables.kernel();
            let tables = self.inspector.swap_tables(tables);
            self.mailbox.retired.push(Generation { number, tables });
        }
        self.inspector.tick(self.now);
        let asked = self.mailbox.asked.load(Ordering::Relaxed);
        if asked > self.answered {
            self.answered = asked;
            self.mailbox.reports.push(self.report(asked));
        }
        self.now = self.crew.clock.now();
    }

    fn report(&self, answers: u64) -> Report {
        Report {
            answers,
            generation: self.generation,
            kernel: self.kernel,
            tally: self.tally.clone(),
            events_lost: self.inspector.events_lost(),
            counters: self.inspector.counters(),
        }
    }

    /// Stops in step with the other workers, so that no frame is left in a ring between them.
    fn drain(mut self, batch: &mut Batch) {
        // What is in the receive queues now, and no more: traffic may never pause.
        for _ in 0..self.queue_bursts {
            self.serve_until(|worker| !worker.relay.is_backed_up());
            if !self.receive(batch) {
                break;
            }
        }
        for phase in [Phase::DoneReceiving, Phase::DoneInspecting] {
            self.serve_until(|worker| !worker.relay.is_backed_up());
            self.mailbox.phase.store(phase);
            self.serve_until(|worker| {
                let done =
                    |peer: &Mailbox| peer.phase.load() >= phase || peer.is_stalled(worker.now);
                // In this order: a peer posts its last parcel before it announces the phase.
                worker.crew.mailboxes.iter().all(done)
                    && worker.mailbox.to_inspect.is_empty()
                    && worker.mailbox.to_send.is_empty()
            });
        }
        self.inspector.finish();
        // The ports close only once no queue is left.
        self.sources.clear();
        self.outlets.clear();
        self.mailbox.reports.push(self.report(Report::FINAL));
    }

    /// Serves the other workers, and receives nothing, until `done`.
    fn serve_until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            if !self.take_parcels() {
                thread::yield_now();
            }
            self.now = self.crew.clock.now();
            self.mailbox.beat(self.now);
        }
    }
}
