//! The loop that every pinned thread runs, and how such a thread starts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use baleen_config::Config;
use baleen_inspect::Timestamp;
use core_affinity::CoreId;
use crossbeam::channel;

use crate::clock::Clock;
use crate::error::StartError;

const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(1);
/// How long a thread finds no work before it gives way. Gaps within a burst are shorter.
const IDLE_AFTER: Duration = Duration::from_micros(200);

/// The work of a pinned thread.
pub(crate) trait Poll {
    /// Handles a burst from each of its queues. If there was any, returns the time afterwards.
    fn poll(&mut self, now: Timestamp) -> Option<Timestamp>;

    /// Does all that is not for one burst. It is called about every millisecond.
    fn do_housekeeping(&mut self, now: Timestamp);
}

pub(crate) struct Poller<'a> {
    clock: Clock,
    stopping: &'a AtomicBool,
    /// How long an idle thread sleeps between two looks at its queues.
    sleep: Duration,
}

impl<'a> Poller<'a> {
    pub(crate) fn new(config: &Config, clock: Clock, stopping: &'a AtomicBool) -> Self {
        Self {
            clock,
            stopping,
            sleep: config.link.idle_sleep(),
        }
    }

    /// Polls until told to stop.
    #[inline]
    pub(crate) fn run(self, work: &mut impl Poll) {
        let mut last_busy = self.clock.now();
        while !self.stopping.load(Ordering::Relaxed) {
            let mut now = self.clock.now();
            let until = now + HOUSEKEEPING_INTERVAL;
            while now < until {
                if let Some(after) = work.poll(now) {
                    (now, last_busy) = (after, after);
                    continue;
                }
                if now.since(last_busy) > IDLE_AFTER {
                    self.give_way();
                }
                now = self.clock.now();
            }
            work.do_housekeeping(now);
        }
    }

    fn give_way(&self) {
        if self.sleep.is_zero() {
            // Next to free on a core of its own, and it lets others use one that is shared.
            thread::yield_now();
        } else {
            thread::sleep(self.sleep);
        }
    }
}

/// Starts `work` on a thread pinned to `core`, and waits for what it passes to its argument once
/// it is ready to poll.
pub(crate) fn spawn_pinned<T: Send + 'static>(
    name: String,
    core: usize,
    work: impl FnOnce(&dyn Fn(T)) -> Result<(), baleen_dpdk::Error> + Send + 'static,
) -> Result<(JoinHandle<()>, T), StartError> {
    let (ready, readiness) = channel::bounded(1);
    let pin_and_work = move || {
        // Pinned first, so that all it allocates is on its own NUMA node.
        if !core_affinity::set_for_current(CoreId { id: core }) {
            let _ = ready.send(Err("cannot pin a thread to it".to_owned()));
        } else if let Err(error) = work(&|first| drop(ready.send(Ok(first)))) {
            let _ = ready.send(Err(error.to_string()));
        }
    };
    let thread = thread::Builder::new().name(name).spawn(pin_and_work);
    let thread = thread.map_err(StartError::no_thread)?;
    let first = (readiness.recv())
        .unwrap_or_else(|_| Err("its worker panicked".to_owned()))
        .map_err(|problem| {
            let problem = format!("core {core}: {problem}");
            StartError::new(problem, "Choose other or fewer dataplane.cores")
        })?;
    Ok((thread, first))
}
