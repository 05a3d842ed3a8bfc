//! The workers' threads, as the control threads see them.

use std::iter;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use baleen_dpdk::Eal;
use baleen_stats::{Stats, Traffic};
use tracing::error;

use crate::error::StartError;
use crate::inspector::EngineParts;
use crate::keeper::{LaneWorker, Lanes};
use crate::mailbox::WorkerGroup;
use crate::offload;
use crate::poll::{Poller, spawn_pinned};
use crate::report::Report;
use crate::steering::Steering;
use crate::worker::{Queues, Worker};

/// How long a request for reports waits for a worker before it uses an older one.
const REPORT_PATIENCE: Duration = Duration::from_secs(1);
/// How long a worker may be silent before a stop goes on without it.
const STOP_PATIENCE: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_micros(250);

/// Where a worker gets its frames.
pub(crate) enum Source {
    Ports(Eal, Queues, Steering, Option<Arc<offload::Channel>>),
    Keeper(Lanes),
}

pub(crate) struct WorkerThreads {
    group: Arc<WorkerGroup>,
    workers: Vec<WorkerHandle>,
    requests: u64,
}

struct WorkerHandle {
    core: usize,
    thread: JoinHandle<()>,
    report: Report,
}

impl WorkerThreads {
    pub(crate) fn new(group: Arc<WorkerGroup>) -> Self {
        Self {
            group,
            workers: Vec::new(),
            requests: 0,
        }
    }

    /// Starts the next worker, and returns once it polls.
    pub(crate) fn spawn(&mut self, source: Source, parts: EngineParts) -> Result<(), StartError> {
        let (index, group) = (self.workers.len(), Arc::clone(&self.group));
        let core = parts.config.dataplane.cores[index];
        let (thread, report) = spawn_pinned(format!("worker-{index}"), core, move |ready| {
            let poller = Poller::new(&parts.config, group.clock, &group.stopping);
            match source {
                Source::Ports(eal, queues, steering, offload) => {
                    let _lcore = eal.register_thread()?;
                    Worker::new(index, &group, queues, steering, offload, parts).run(poller, ready);
                }
                Source::Keeper(lanes) => {
                    LaneWorker::new(index, &group, lanes, parts).run(poller, ready);
                }
            }
            Ok(())
        })?;
        self.workers.push(WorkerHandle {
            core,
            thread,
            report,
        });
        Ok(())
    }

    pub(crate) fn ask_for_reports(&mut self) {
        self.requests += 1;
        for mailbox in &self.group.mailboxes {
            mailbox.asked.store(self.requests, Ordering::Relaxed);
        }
        let asked = Instant::now();
        for (worker, mailbox) in iter::zip(&mut self.workers, &self.group.mailboxes) {
            while worker.report.answers < self.requests {
                match mailbox.reports.pop() {
                    Some(report) => worker.report = report,
                    None if mailbox.is_stalled(self.group.clock.now()) => break,
                    None if asked.elapsed() > REPORT_PATIENCE => break,
                    None => thread::sleep(POLL_INTERVAL),
                }
            }
        }
    }

    /// Fills in the workers' part of `stats`, from their last reports.
    pub(crate) fn describe(&self, stats: &mut Stats) {
        let now = self.group.clock.now();
        stats.workers = (iter::zip(&self.workers, &self.group.mailboxes).enumerate())
            .map(|(index, (worker, mailbox))| {
                let stalled = !worker.report.is_final() && mailbox.is_stalled(now);
                worker.report.to_stats(index, worker.core, stalled)
            })
            .collect();
        let generations = stats.workers.iter().map(|worker| worker.generation);
        stats.generation = generations.min().unwrap_or(0);
    }

    /// What all workers last reported of one port.
    pub(crate) fn traffic(&self, port: usize) -> Traffic {
        let workers = self.workers.iter();
        workers.map(|worker| worker.report.counts.ports[port]).sum()
    }

    /// Returns once each worker has made its last report, or has stalled.
    pub(crate) fn stop(&mut self) {
        self.group.stopping.store(true, Ordering::Relaxed);
        for (worker, mailbox) in iter::zip(&mut self.workers, &self.group.mailboxes) {
            let may_finish = || mailbox.silence(self.group.clock.now()) < STOP_PATIENCE;
            while !worker.thread.is_finished() && may_finish() {
                thread::sleep(POLL_INTERVAL);
            }
            if let Some(report) = iter::from_fn(|| mailbox.reports.pop()).last() {
                worker.report = report;
            }
            if !worker.report.is_final() {
                error!("leaving the stalled worker on core {} behind", worker.core);
            }
        }
    }
}
