//! A thread of the keeper: receive, lend, collect verdicts, send.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use std::{mem, thread};

use baleen_dpdk::Batch;
use baleen_inspect::{Frame, Timestamp, steer};
use crossbeam::channel::Receiver;
use crossbeam::sync::WaitGroup;

use super::lender::Lender;
use super::output::{Counts, Output};
use crate::clock::Clock;
use crate::lock;
use crate::poll::{Poll, Poller};
use crate::worker::Source;

/// One thread's lanes to one inspecting process. With no lanes, nothing inspects.
#[derive(Default)]
pub(super) struct Session {
    /// One for each worker.
    pub(super) lenders: Vec<Lender>,
    /// Lives for as long as the process is connected, and so may read what it was lent.
    pub(super) connection: Weak<()>,
}

impl Session {
    fn is_connected(&self) -> bool {
        self.connection.strong_count() > 0
    }
}

/// An order to lend to another process. The wait group is dropped once it has been carried out.
pub(super) type Switch = (Session, WaitGroup);

pub(super) struct Forwarder {
    pub(super) sources: Vec<Source>,
    pub(super) output: Output,
    pub(super) switches: Receiver<Switch>,
    /// Where the control threads find its counts.
    pub(super) published: Arc<Mutex<Counts>>,
    pub(super) patience: Duration,
    pub(super) clock: Clock,
    pub(super) last_housekeeping: Timestamp,
    pub(super) session: Session,
    /// Earlier sessions, whose stalled workers may still read their loans.
    pub(super) retired: Vec<Session>,
    /// For each worker, its frames from the burst in hand.
    pub(super) sorted: Vec<Batch>,
}

impl Forwarder {
    pub(super) fn run(mut self, poller: Poller<'_>) {
        poller.run(&mut self);
        self.settle();
        *lock(&self.published) = self.output.counts.clone();
    }

    #[inline]
    fn collect(&mut self) -> bool {
        let lenders = self.session.lenders.iter_mut();
        lenders.fold(false, |any, lender| lender.collect(&mut self.output) | any)
    }

    /// While a worker is behind, frames stay in the device's queues, as they would without a keeper.
    #[inline]
    fn receive(&mut self, now: Timestamp) -> bool {
        let (batch, lenders) = (&mut Batch::default(), &mut self.session.lenders[..]);
        let mut received = false;
        for &mut Source {
            port,
            ref mut queue,
            ..
        } in &mut self.sources
        {
            if !lenders.iter().all(Lender::is_ready) {
                break;
            }
            queue.receive(batch);
            if batch.is_empty() {
                continue;
            }
            received = true;
            let traffic = &mut self.output.counts.ports[port];
            traffic.rx_packets += batch.len() as u64;
            traffic.rx_bytes += batch.bytes();
            match lenders {
                [] => self.output.unjudged(port, batch),
                [only] => only.take(port, batch, &mut self.output),
                _ => {
                    for mbuf in batch.drain() {
                        let frame = Frame::ethernet(mbuf.head(), now);
                        let worker = steer::worker_for(&frame, lenders.len());
                        self.sorted[worker].push(mbuf).expect("part of one burst");
                    }
                    for (lender, frames) in lenders.iter_mut().zip(&mut self.sorted) {
                        if !frames.is_empty() {
                            lender.take(port, frames, &mut self.output);
                        }
                    }
                }
            }
        }
        received
    }

    /// Gives up on workers that have stalled or gone.
    fn watch_workers(&mut self, now: Timestamp) {
        let time = now.since(mem::replace(&mut self.last_housekeeping, now));
        let is_connected = self.session.is_connected();
        for lender in &mut self.session.lenders {
            lender.collect(&mut self.output);
            match is_connected {
                true => lender.wait(time, self.patience, &mut self.output),
                false => lender.give_up(&mut self.output),
            }
        }
    }

    /// Receives nothing until every loan is settled, so that no later frame overtakes one.
    fn settle(&mut self) {
        while !self.session.lenders.iter().all(Lender::is_settled) {
            thread::yield_now();
            self.watch_workers(self.clock.now());
        }
    }

    /// Never waits for a reader: the next turn will do.
    fn publish(&self) {
        if let Ok(mut published) = self.published.try_lock() {
            published.ports.clone_from(&self.output.counts.ports);
            published.keeper = self.output.counts.keeper;
        }
    }
}

impl Poll for Forwarder {
    #[inline]
    fn poll(&mut self, now: Timestamp) -> Option<Timestamp> {
        (self.collect() | self.receive(now)).then(|| self.clock.now())
    }

    fn do_housekeeping(&mut self, now: Timestamp) {
        self.watch_workers(now);
        if let Ok((next, _waiting)) = self.switches.try_recv() {
            self.settle();
            self.sorted.resize_with(next.lenders.len(), Batch::default);
            self.retired.push(mem::replace(&mut self.session, next));
            self.publish();
        }
        self.retired.retain(Session::is_connected);
        self.publish();
    }
}
