//! Mailboxes: all that the workers share with each other and with the control threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use baleen_dpdk::{Batch, Mbuf};
use baleen_inspect::{Tables, Timestamp};
use crossbeam::atomic::AtomicCell;
use crossbeam::queue::{ArrayQueue, SegQueue};
use crossbeam::utils::CachePadded;

use crate::clock::Clock;
use crate::events::EventRings;
use crate::monitor::Links;
use crate::report::Report;
use crate::unblock::UnblockOrder;

/// A worker that has not come round its loop for this long is stalled.
const STALL: Duration = Duration::from_secs(2);

/// The handoffs that each ring between workers holds.
pub(crate) const RING_BURSTS: usize = 64;

pub(crate) struct WorkerGroup {
    pub(crate) clock: Clock,
    /// One for each worker.
    pub(crate) mailboxes: Box<[Mailbox]>,
    pub(crate) links: Links,
    pub(crate) stopping: AtomicBool,
}

/// One worker's connections to the rest of the process.
///
/// Whatever has an owner moves through crossbeam's queues, which order the memory behind it. The
/// plain atomics stand alone, so they are relaxed.
pub(crate) struct Mailbox {
    /// Tables that the worker should take.
    pub(crate) offered: ArrayQueue<Generation>,
    /// Tables that it is done with, each under the number of those that took their place.
    pub(crate) retired: SegQueue<Generation>,
    pub(crate) unblocks: SegQueue<UnblockOrder>,
    /// The number of the last request for a report.
    pub(crate) asked: AtomicU64,
    pub(crate) reports: SegQueue<Report>,
    pub(crate) events: EventRings,
    /// Frames of this worker's flows, as they were received.
    pub(crate) to_inspect: ArrayQueue<Handoff>,
    /// Frames from workers that have no transmit queue on the port.
    pub(crate) to_send: ArrayQueue<Handoff>,
    pub(crate) phase: AtomicCell<Phase>,
    heartbeat: CachePadded<AtomicU64>,
}

/// One worker's copy of the tables.
pub(crate) struct Generation {
    pub(crate) number: u64,
    pub(crate) tables: Box<Tables>,
}

/// Frames on their way from one worker to another.
pub(crate) struct Handoff {
    pub(crate) task: Task,
    /// The port that the frames came in on if they are to be inspected, or else must leave by.
    pub(crate) port: usize,
    pub(crate) arrived: Timestamp,
    pub(crate) frames: Batch,
    /// To be inspected after `frames`.
    pub(crate) shared: Option<Arc<SharedFrame>>,
}

impl Handoff {
    /// Leaves `frames` empty.
    pub(crate) fn take(task: Task, port: usize, arrived: Timestamp, frames: &mut Batch) -> Self {
        Self {
            task,
            port,
            arrived,
            frames: std::mem::take(frames),
            shared: None,
        }
    }
}

/// A frame that every worker inspects. The last to do so sends it, unless any has refused it.
pub(crate) struct SharedFrame {
    pub(crate) mbuf: Mbuf,
    is_refused: AtomicBool,
}

impl SharedFrame {
    pub(crate) fn new(mbuf: Mbuf) -> Arc<Self> {
        let is_refused = AtomicBool::new(false);
        Arc::new(Self { mbuf, is_refused })
    }

    /// Gives the frame to the last worker to pass it, if all have.
    pub(crate) fn pass(self: Arc<Self>) -> Option<Mbuf> {
        let last = Arc::into_inner(self)?;
        (!last.is_refused.into_inner()).then_some(last.mbuf)
    }

    /// Returns the drops to count: one for the first worker to refuse it.
    pub(crate) fn refuse(self: Arc<Self>) -> u64 {
        u64::from(!self.is_refused.swap(true, Ordering::Relaxed))
    }
}

/// What is to be done with some frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Task {
    Inspect,
    Forward,
    /// Send them, but count them as our own.
    Reply,
}

/// How far a worker has got with stopping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Running,
    /// It will hand over no more frames to inspect.
    DoneReceiving,
    /// Nor any to send.
    DoneInspecting,
}

const _: () = assert!(AtomicCell::<Phase>::is_lock_free());

impl WorkerGroup {
    pub(crate) fn new(workers: usize, links: Links, event_capacity: usize) -> Self {
        let clock = Clock::start();
        let mailbox = |_| Mailbox {
            offered: ArrayQueue::new(1),
            retired: SegQueue::new(),
            unblocks: SegQueue::new(),
            asked: AtomicU64::new(0),
            reports: SegQueue::new(),
            events: EventRings::new(event_capacity),
            to_inspect: ArrayQueue::new(RING_BURSTS),
            to_send: ArrayQueue::new(RING_BURSTS),
            phase: AtomicCell::new(Phase::Running),
            heartbeat: AtomicU64::new(clock.now().as_nanos()).into(),
        };
        Self {
            clock,
            mailboxes: (0..workers).map(mailbox).collect(),
            links,
            stopping: AtomicBool::new(false),
        }
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }

    /// The first worker that is stalled.
    pub(crate) fn stalled_worker(&self) -> Option<usize> {
        let now = self.clock.now();
        (self.mailboxes.iter()).position(|mailbox| mailbox.is_stalled(now))
    }
}

impl Mailbox {
    pub(crate) fn beat(&self, now: Timestamp) {
        self.heartbeat.store(now.as_nanos(), Ordering::Relaxed);
    }

    /// The time since the worker last came round its loop.
    pub(crate) fn silence(&self, now: Timestamp) -> Duration {
        now.since(Timestamp::from_nanos(
            self.heartbeat.load(Ordering::Relaxed),
        ))
    }

    pub(crate) fn is_stalled(&self, now: Timestamp) -> bool {
        self.silence(now) > STALL
    }
}
