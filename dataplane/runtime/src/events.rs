//! The reading end of the workers' event rings.

use std::sync::Arc;

use baleen_inspect::{Event, Timestamp};

use crate::mailbox::WorkerGroup;

/// An event, and the worker that raised it.
#[derive(Clone, Debug)]
pub struct WorkerEvent {
    /// The worker's index.
    pub worker: usize,
    /// What happened.
    pub event: Event,
}

/// The only reader of the workers' events. Those that it is too slow for are counted and lost.
pub struct Events {
    group: Arc<WorkerGroup>,
    last_worker: usize,
}

impl Events {
    pub(crate) fn new(group: Arc<WorkerGroup>) -> Self {
        Self {
            group,
            last_worker: 0,
        }
    }

    /// The next event, taking the workers in turn. A worker wakes nobody, so the caller polls.
    pub fn try_next(&mut self) -> Option<WorkerEvent> {
        let mailboxes = &self.group.mailboxes;
        let (worker, mut event) = (1..=mailboxes.len())
            .map(|offset| (self.last_worker + offset) % mailboxes.len())
            .find_map(|worker| Some((worker, mailboxes[worker].events.pop()?)))?;
        self.last_worker = worker;
        shift(&mut event, self.group.clock.step());
        Some(WorkerEvent { worker, event })
    }
}

/// Moves an event from the workers' time to the system's, which logs must agree with.
fn shift(event: &mut Event, nanos: i64) {
    let shift = |time: &mut Timestamp| {
        *time = Timestamp::from_nanos(time.as_nanos().saturating_add_signed(nanos));
    };
    let traffic = match event {
        Event::Alert(alert) => &mut alert.traffic,
        Event::Drop(dropped) => &mut dropped.traffic,
        Event::Panic { time, .. } => return shift(time),
    };
    shift(&mut traffic.time);
    if let Some(flow) = &mut traffic.flow {
        shift(&mut flow.start);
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
            group.mailboxes[worker].post(Event::Panic {
                time: Timestamp::default(),
                message: String::new(),
            })
        };
        assert_eq!([1, 1, 1, 1, 0].map(post), [true, true, true, false, true]);

        let mut events = Events::new(Arc::clone(&group));
        let workers: Vec<_> = iter::from_fn(|| Some(events.try_next()?.worker)).collect();
        assert_eq!(workers, [1, 0, 1, 1]);
        assert!(post(1));
    }
}
