//! The rings that carry events and records from the workers to the logs, and their reading end.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use baleen_config::EventType;
use baleen_inspect::{Event, Record, RecordBody, Timestamp, Traffic};
use crossbeam::queue::ArrayQueue;

use crate::mailbox::WorkerGroup;

/// The most bytes that one worker's waiting records hold on the heap.
const RECORD_MEMORY: usize = 32 << 20;

/// An event, and the worker that raised it.
#[derive(Clone, Debug)]
pub struct WorkerEvent {
    /// The worker's index.
    pub worker: usize,
    /// What happened.
    pub event: Event,
}

/// An event or a record, and where it arose.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Received<T> {
    /// The worker's index.
    pub worker: usize,
    /// The index of the port that its frame came in on, if a frame caused it.
    pub port: Option<usize>,
    /// The event or the record.
    pub item: T,
}

/// One worker's rings. Records have their own, so that a flood of them leaves room for alerts.
pub(crate) struct EventRings {
    events: Ring<Event>,
    records: Ring<Record>,
    record_memory: AtomicUsize,
    lost: [AtomicU64; EventType::ALL.len()],
}

struct Ring<T>(ArrayQueue<(Option<usize>, T)>);

impl<T> Ring<T> {
    fn new(capacity: usize) -> Self {
        Self(ArrayQueue::new(capacity.max(1) + 1))
    }

    /// One slot stays empty. A push into the slot that the reader is still emptying would spin
    /// until it had, and the reader may be off its core.
    fn has_room(&self) -> bool {
        self.0.len() + 1 < self.0.capacity()
    }
}

impl EventRings {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            events: Ring::new(capacity),
            records: Ring::new(capacity),
            record_memory: AtomicUsize::new(0),
            lost: Default::default(),
        }
    }

    /// Queues an event, or returns false if the reader is too far behind.
    pub(crate) fn post_event(&self, port: Option<usize>, event: Event) -> bool {
        let kind = event.kind();
        let is_queued = self.events.has_room() && self.events.0.push((port, event)).is_ok();
        if let (Some(kind), false) = (kind, is_queued) {
            self.count_loss(kind);
        }
        is_queued
    }

    /// The same for a record.
    pub(crate) fn post_record(&self, port: Option<usize>, record: Record) -> bool {
        if !self.has_room_for_record() {
            self.count_loss(record.kind());
            return false;
        }
        (self.record_memory).fetch_add(record.weight(), Ordering::Relaxed);
        self.records.0.push((port, record)).is_ok()
    }

    pub(crate) fn has_room_for_record(&self) -> bool {
        self.records.has_room() && self.record_memory.load(Ordering::Relaxed) < RECORD_MEMORY
    }

    fn pop_record(&self) -> Option<(Option<usize>, Record)> {
        let (port, record) = self.records.0.pop()?;
        (self.record_memory).fetch_sub(record.weight(), Ordering::Relaxed);
        Some((port, record))
    }

    fn count_loss(&self, kind: EventType) {
        self.lost[kind as usize].fetch_add(1, Ordering::Relaxed);
    }
}

/// The only reader of the workers' events. Those that it is too slow for are counted and lost.
///
/// It takes the workers in turn. A worker wakes nobody, so the caller polls.
pub struct Events {
    group: Arc<WorkerGroup>,
    /// The worker that the last event came from, and the last record.
    turns: [usize; 2],
}

impl Events {
    pub(crate) fn new(group: Arc<WorkerGroup>) -> Self {
        Self {
            group,
            turns: [0; 2],
        }
    }

    /// The next event, without its port.
    pub fn try_next(&mut self) -> Option<WorkerEvent> {
        let Received { worker, item, .. } = self.next_event()?;
        Some(WorkerEvent {
            worker,
            event: item,
        })
    }

    /// The next event.
    pub fn next_event(&mut self) -> Option<Received<Event>> {
        let mut next = take(&self.group, &mut self.turns[0], |rings| {
            rings.events.0.pop()
        })?;
        let step = self.group.clock.step();
        match &mut next.item {
            Event::Alert(alert) => shift_traffic(&mut alert.traffic, step),
            Event::Drop(dropped) => shift_traffic(&mut dropped.traffic, step),
            Event::Panic { time, .. } => shift(time, step),
        }
        Some(next)
    }

    /// The next record.
    pub fn next_record(&mut self) -> Option<Received<Record>> {
        let mut next = take(&self.group, &mut self.turns[1], EventRings::pop_record)?;
        let step = self.group.clock.step();
        shift_traffic(&mut next.item.traffic, step);
        if let RecordBody::Flow(flow) = &mut next.item.body {
            shift(&mut flow.end, step);
        }
        Some(next)
    }

    /// How many events of a type have found their ring full.
    pub fn lost(&self, kind: EventType) -> u64 {
        (self.group.mailboxes.iter())
            .map(|mailbox| mailbox.events.lost[kind as usize].load(Ordering::Relaxed))
            .sum()
    }
}

/// Pops from the first worker after `turn` that has something.
fn take<T>(
    group: &WorkerGroup,
    turn: &mut usize,
    pop: impl Fn(&EventRings) -> Option<(Option<usize>, T)>,
) -> Option<Received<T>> {
    let mailboxes = &group.mailboxes;
    let (worker, (port, item)) = (1..=mailboxes.len())
        .map(|offset| (*turn + offset) % mailboxes.len())
        .find_map(|worker| Some((worker, pop(&mailboxes[worker].events)?)))?;
    *turn = worker;
    Some(Received { worker, port, item })
}

/// Moves a time from the workers' clock to the system's, which logs must agree with.
fn shift(time: &mut Timestamp, nanos: i64) {
    *time = Timestamp::from_nanos(time.as_nanos().saturating_add_signed(nanos));
}

fn shift_traffic(traffic: &mut Traffic, nanos: i64) {
    shift(&mut traffic.time, nanos);
    if let Some(flow) = &mut traffic.flow {
        shift(&mut flow.start, nanos);
    }
}

#[cfg(test)]
mod tests {
    use std::iter;

    use super::*;

    #[test]
    fn a_full_ring_refuses_and_a_busy_worker_starves_no_other() {
        let group = Arc::new(WorkerGroup::new(2, crate::monitor::Links::new(0), 3));
        let post = |worker: usize| {
            let panic = Event::Panic {
                time: Timestamp::default(),
                message: String::new(),
            };
            group.mailboxes[worker].events.post_event(None, panic)
        };
        assert_eq!([1, 1, 1, 1, 0].map(post), [true, true, true, false, true]);

        let mut events = Events::new(Arc::clone(&group));
        let workers: Vec<_> = iter::from_fn(|| Some(events.try_next()?.worker)).collect();
        assert_eq!(workers, [1, 0, 1, 1]);
        assert!(post(1));
    }
}
