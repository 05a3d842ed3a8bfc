//! Starting, querying and stopping the workers.

use std::iter;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use baleen_config::Config;
use baleen_dpdk::Mempool;
use baleen_inspect::{Shared, Tables};
use baleen_stats::{Link, Mbufs, PortStats, Stats};
use tracing::{error, info};

use crate::crew::Crew;
use crate::error::{InstallError, StartError};
use crate::events::Events;
use crate::monitor::{Monitor, write_dpdk_log};
use crate::report::Report;
use crate::setup::{self, OpenPort};
use crate::swap::Installer;
use crate::worker::Assignment;

/// How long [`Dataplane::stats`] waits for a worker before it uses an older report.
const REPORT_PATIENCE: Duration = Duration::from_secs(1);
/// How long a worker may be silent before [`Dataplane::stop`] goes on without it.
const STOP_PATIENCE: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_micros(250);

/// Running workers. A process can start one, once. Dropping it stops them.
pub struct Dataplane {
    crew: Arc<Crew>,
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
    monitor: Monitor,
    ports: Vec<OpenPort>,
    pools: Vec<Mempool>,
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
        let site = setup::prepare(config)?;
        let cores = &config.dataplane.cores;
        let crew = Crew::new(cores.len(), site.ports.len(), config.limits.alert_queue);
        let crew = Arc::new(crew);
        let mut installer = Installer::new(cores.iter().map(|&core| setup::node_of(core)))?;
        let copies = installer.next_generation(tables);

        let running = Running {
            workers: Vec::new(),
            monitor: Monitor::spawn(Arc::clone(&crew), site.ports.clone())?,
            ports: site.ports,
            pools: site.pools,
            requests: 0,
        };
        let stats = Stats {
            hugepages: site.hugepages,
            steering: site.steering.name().into(),
            ..Stats::default()
        };
        // From here on, an early return stops the workers that have started.
        let dataplane = Self {
            crew: Arc::clone(&crew),
            installer: Mutex::new(installer),
            state: Mutex::new(State {
                running: Some(running),
                stats,
            }),
        };
        for (index, (queues, first)) in iter::zip(site.queues, copies).enumerate() {
            let core = cores[index];
            let assignment = Assignment {
                index,
                core,
                eal: site.eal,
                crew: Arc::clone(&crew),
                queues,
                steering: site.steering.clone(),
                config: config.clone(),
                shared: Arc::clone(&shared),
                first,
            };
            let (thread, report) = assignment.spawn()?;
            if let Some(running) = &mut lock(&dataplane.state).running {
                running.workers.push(WorkerHandle {
                    core,
                    thread,
                    report,
                });
            }
        }
        info!("polling on cores {cores:?}");
        Ok((dataplane, Events::new(crew)))
    }

    /// Gives each worker its own copy of `tables`, and returns their generation once all have it.
    /// Calls from several threads take turns.
    pub fn install(&self, tables: &Arc<Tables>) -> Result<u64, InstallError> {
        lock(&self.installer).install(&self.crew, tables)
    }

    /// Asks each worker for its counts. After a stop, gives the final ones.
    pub fn stats(&self) -> Stats {
        let State { running, stats } = &mut *lock(&self.state);
        if let Some(running) = running {
            running.ask_for_reports(&self.crew);
            running.describe(&self.crew, stats);
        }
        stats.clone()
    }

    /// Whether some worker has stopped coming round its loop. This never waits.
    pub fn stalled(&self) -> bool {
        !self.crew.is_stopping() && self.crew.stalled_worker().is_some()
    }

    /// Sends on what has been received, ends every flow, and closes the ports.
    ///
    /// A stalled worker is left behind after a few seconds, and is marked so in the result.
    pub fn stop(&self) -> Stats {
        self.crew.stopping.store(true, Ordering::Relaxed);
        let State { running, stats } = &mut *lock(&self.state);
        if let Some(running) = running.take() {
            running.stop(&self.crew, stats);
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
    fn ask_for_reports(&mut self, crew: &Crew) {
        self.requests += 1;
        for mailbox in &crew.mailboxes {
            mailbox.asked.store(self.requests, Ordering::Relaxed);
        }
        let asked = Instant::now();
        for (worker, mailbox) in iter::zip(&mut self.workers, &crew.mailboxes) {
            while worker.report.answers < self.requests {
                match mailbox.reports.pop() {
                    Some(report) => worker.report = report,
                    None if mailbox.is_stalled(crew.clock.now()) => break,
                    None if asked.elapsed() > REPORT_PATIENCE => break,
                    None => thread::sleep(POLL_INTERVAL),
                }
            }
        }
    }

    fn describe(&self, crew: &Crew, stats: &mut Stats) {
        let now = crew.clock.now();
        stats.workers = (iter::zip(&self.workers, &crew.mailboxes).enumerate())
            .map(|(index, (worker, mailbox))| {
                let stalled = !worker.report.is_final() && mailbox.is_stalled(now);
                worker.report.to_stats(index, worker.core, stalled)
            })
            .collect();
        let workers = || stats.workers.iter();
        stats.generation = workers().map(|worker| worker.generation).min().unwrap_or(0);
        stats.traffic = workers().map(|worker| worker.traffic).sum();
        stats.mbufs = count_mbufs(&self.pools);
        stats.ports = (iter::zip(&self.ports, &crew.links).enumerate())
            .map(|(index, (port, up))| {
                let counters = port.handle.counters();
                let up = up.load(Ordering::Relaxed);
                PortStats {
                    name: port.name.clone(),
                    driver: port.driver.clone(),
                    link: if up { Link::Up } else { Link::Down },
                    speed_mbps: port.handle.link().speed_mbps,
                    traffic: workers().map(|worker| worker.ports[index]).sum(),
                    missed: counters.missed,
                    no_mbuf: counters.no_mbuf,
                    errors: counters.errors,
                }
            })
            .collect();
    }

    fn stop(mut self, crew: &Crew, stats: &mut Stats) {
        for (worker, mailbox) in iter::zip(&mut self.workers, &crew.mailboxes) {
            let may_finish = || mailbox.silence(crew.clock.now()) < STOP_PATIENCE;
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
        self.describe(crew, stats);

        // Closing a port returns the mbufs in its queues, so they are counted again afterwards.
        self.monitor.stop();
        drop(self.ports);
        stats.mbufs = count_mbufs(&self.pools);
        write_dpdk_log();
    }
}

fn count_mbufs(pools: &[Mempool]) -> Mbufs {
    Mbufs {
        total: pools.iter().map(|pool| u64::from(pool.capacity())).sum(),
        in_use: pools.iter().map(|pool| u64::from(pool.in_use())).sum(),
    }
}

/// What these locks guard is whole at every step, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
