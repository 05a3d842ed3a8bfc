//! Starting, querying and stopping the workers.

use std::iter;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use baleen_config::Config;
use baleen_inspect::{Shared, Tables};
use baleen_stats::Stats;
use tracing::{error, info};

use crate::error::{InstallError, StartError};
use crate::events::Events;
use crate::inspector::EngineParts;
use crate::mailbox::WorkerGroup;
use crate::poll::{Poller, spawn_pinned};
use crate::ports::OwnPorts;
use crate::report::Report;
use crate::setup;
use crate::swap::Installer;
use crate::worker::Worker;

/// How long [`Dataplane::stats`] waits for a worker before it uses an older report.
const REPORT_PATIENCE: Duration = Duration::from_secs(1);
/// How long a worker may be silent before [`Dataplane::stop`] goes on without it.
const STOP_PATIENCE: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_micros(250);

/// Running workers. A process can start one, once. Dropping it stops them.
pub struct Dataplane {
    group: Arc<WorkerGroup>,
    installer: Mutex<Installer>,
    state: Mutex<State>,
}

struct State {
    /// `None` once stopped.
    running: Option<Running>,
    /// The latest figures, which become the final ones.
    stats: Stats,
}

struct Running {
    workers: Vec<WorkerHandle>,
    ports: OwnPorts,
    requests: u64,
}

struct WorkerHandle {
    core: usize,
    thread: JoinHandle<()>,
    report: Report,
}

impl Dataplane {
    /// Opens the ports and returns once every worker is polling.
    ///
    /// On the way it moves every thread of the process off the workers' cores, where there are
    /// others, and becomes `dataplane.user`. So open whatever needs root first.
    pub fn start(
        config: &Config,
        tables: &Arc<Tables>,
        shared: Arc<Shared>,
    ) -> Result<(Self, Events), StartError> {
        let mut site = setup::prepare(config)?;
        let cores = &config.dataplane.cores;
        let group = WorkerGroup::new(cores.len(), site.ports.len(), config.limits.alert_queue);
        let group = Arc::new(group);
        let mut installer = Installer::new(cores.iter().map(|&core| setup::node_of(core)))?;
        let copies = installer.next_generation(tables);

        let running = Running {
            workers: Vec::new(),
            ports: OwnPorts::watch(config, &mut site, group.links.clone())?,
            requests: 0,
        };
        // From here on, an early return stops the workers that have started.
        let dataplane = Self {
            group: Arc::clone(&group),
            installer: Mutex::new(installer),
            state: Mutex::new(State {
                running: Some(running),
                stats: Stats::default(),
            }),
        };
        for (index, (queues, first)) in iter::zip(site.queues, copies).enumerate() {
            let core = cores[index];
            let parts = EngineParts {
                config: config.clone(),
                shared: Arc::clone(&shared),
                first,
            };
            let (group, steering) = (Arc::clone(&group), site.steering.clone());
            let (thread, report) = spawn_pinned(format!("worker-{index}"), core, move |ready| {
                let _lcore = site.eal.register_thread()?;
                let poller = Poller::new(&parts.config, group.clock, &group.stopping);
                Worker::new(index, &group, queues, steering, parts).run(poller, ready);
                Ok(())
            })?;
            if let Some(running) = &mut lock(&dataplane.state).running {
                running.workers.push(WorkerHandle {
                    core,
                    thread,
                    report,
                });
            }
        }
        info!("polling on cores {cores:?}");
        Ok((dataplane, Events::new(group)))
    }

    /// Gives each worker its own copy of `tables`, and returns their generation once all have it.
    /// Calls from several threads take turns.
    pub fn install(&self, tables: &Arc<Tables>) -> Result<u64, InstallError> {
        lock(&self.installer).install(&self.group, tables)
    }

    /// Asks each worker for its counts. After a stop, gives the final ones.
    pub fn stats(&self) -> Stats {
        let State { running, stats } = &mut *lock(&self.state);
        if let Some(running) = running {
            running.ask_for_reports(&self.group);
            running.describe(&self.group, stats);
        }
        stats.clone()
    }

    /// Whether some worker has stopped coming round its loop. This never waits.
    pub fn stalled(&self) -> bool {
        !self.group.is_stopping() && self.group.stalled_worker().is_some()
    }

    /// Sends on what has been received, ends every flow, and closes the ports.
    ///
    /// A stalled worker is left behind after a few seconds, and is marked so in the result.
    pub fn stop(&self) -> Stats {
        self.group.stopping.store(true, Ordering::Relaxed);
        let State { running, stats } = &mut *lock(&self.state);
        if let Some(running) = running.take() {
            running.stop(&self.group, stats);
        }
        stats.clone()
    }
}

impl Drop for Dataplane {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Running {
    fn ask_for_reports(&mut self, group: &WorkerGroup) {
        self.requests += 1;
        for mailbox in &group.mailboxes {
            mailbox.asked.store(self.requests, Ordering::Relaxed);
        }
        let asked = Instant::now();
        for (worker, mailbox) in iter::zip(&mut self.workers, &group.mailboxes) {
            while worker.report.answers < self.requests {
                match mailbox.reports.pop() {
                    Some(report) => worker.report = report,
                    None if mailbox.is_stalled(group.clock.now()) => break,
                    None if asked.elapsed() > REPORT_PATIENCE => break,
                    None => thread::sleep(POLL_INTERVAL),
                }
            }
        }
    }

    fn describe(&self, group: &WorkerGroup, stats: &mut Stats) {
        let now = group.clock.now();
        stats.workers = (iter::zip(&self.workers, &group.mailboxes).enumerate())
            .map(|(index, (worker, mailbox))| {
                let stalled = !worker.report.is_final() && mailbox.is_stalled(now);
                worker.report.to_stats(index, worker.core, stalled)
            })
            .collect();
        let generations = stats.workers.iter().map(|worker| worker.generation);
        stats.generation = generations.min().unwrap_or(0);
        let counts = || self.workers.iter().map(|worker| &worker.report.counts);
        (self.ports).describe(stats, |port| {
            counts().map(|counts| counts.ports[port]).sum()
        });
    }

    fn stop(mut self, group: &WorkerGroup, stats: &mut Stats) {
        for (worker, mailbox) in iter::zip(&mut self.workers, &group.mailboxes) {
            let may_finish = || mailbox.silence(group.clock.now()) < STOP_PATIENCE;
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
        self.describe(group, stats);
        self.ports.close(stats);
    }
}

/// What these locks guard is whole at every step, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
