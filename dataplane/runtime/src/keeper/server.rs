//! The keeper's control side: starting its threads, and talking to each inspecting process.

use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::thread::JoinHandle;
use std::time::Duration;
use std::{io, iter, mem};

use baleen_config::Config;
use baleen_dpdk::{Mempool, PoolFile, send_file};
use baleen_stats::{KeeperStats, Stats};
use crossbeam::channel::{self, Sender};
use crossbeam::sync::WaitGroup;
use tracing::{info, warn};

use super::forwarder::{Forwarder, Session, Switch};
use super::lane::{KeeperEnd, LaneFiles, MOST_FRAMES};
use super::lender::Lender;
use super::output::{Counts, Output};
use super::protocol::{self, Hello, Request, Status, VERSION, Welcome};
use super::settings::Settings;
use crate::clock::Clock;
use crate::error::StartError;
use crate::monitor::Links;
use crate::poll::{Poller, spawn_pinned};
use crate::ports::OwnPorts;
use crate::worker::{Outlet, OwnQueue};
use crate::{lock, setup};

const MOST_WORKERS: usize = 256;

/// Open ports, and the threads that forward between them. Dropping it closes them.
pub struct Keeper {
    pool_files: Vec<PoolFile>,
    port_count: usize,
    settings: Settings,
    threads: Vec<ThreadHandle>,
    stopping: Arc<AtomicBool>,
    /// `None` once stopped.
    running: Mutex<Option<(OwnPorts, Vec<JoinHandle<()>>)>>,
    /// The connection of the process that frames go to.
    attached: Mutex<Weak<()>>,
}

struct ThreadHandle {
    switches: Sender<Switch>,
    counts: Arc<Mutex<Counts>>,
}

impl Keeper {
    /// Opens the ports, becomes `dataplane.user`, and applies `keeper.on_failure` to all traffic
    /// until a process attaches. `keeper.enabled` must be on.
    pub fn start(config: &Config) -> Result<Self, StartError> {
        let cores = &config.keeper.cores;
        let mut started = setup::prepare(config, most_on_loan(config))?;

        let pool_files = started.pools.iter().map(Mempool::files);
        let pool_files = pool_files
            .collect::<io::Result<Vec<_>>>()
            .map_err(|error| {
                let problem = format!("cannot share the packet buffers: {error}");
                StartError::new(problem, "Leave memory options out of dataplane.eal_args")
            })?;
        let links = Links::new(started.ports.len());
        let ports = OwnPorts::watch(config, &mut started, links.clone())?;
        // From here on, an early return stops the threads that have started.
        let mut keeper = Self {
            pool_files: pool_files.into_iter().flatten().collect(),
            port_count: links.len(),
            settings: Settings::of(config),
            threads: Vec::new(),
            stopping: Arc::default(),
            running: Mutex::new(Some((ports, Vec::new()))),
            attached: Mutex::default(),
        };
        for (index, (queues, &core)) in iter::zip(started.queues, cores).enumerate() {
            let policy = config.keeper.on_failure;
            let output = Output::new(
                own_queues(queues.outlets)?,
                links.clone(),
                queues.pool,
                policy,
            );
            let counts = Arc::new(Mutex::new(output.counts.clone()));
            let ((switches, inbox), clock) = (channel::unbounded(), Clock::start());
            let forwarder = Forwarder {
                sources: queues.sources,
                output,
                switches: inbox,
                published: Arc::clone(&counts),
                patience: Duration::from_millis(config.keeper.stall_ms.into()),
                clock,
                last_housekeeping: clock.now(),
                session: Session::default(),
                retired: Vec::new(),
                sorted: Vec::new(),
            };
            let (config, stopping) = (config.clone(), Arc::clone(&keeper.stopping));
            let (thread, ()) = spawn_pinned(format!("keeper-{index}"), core, move |ready| {
                let _lcore = started.eal.register_thread()?;
                ready(());
                forwarder.run(Poller::new(&config, clock, &stopping));
                Ok(())
            })
            .map_err(StartError::of_keeper)?;
            keeper.threads.push(ThreadHandle { switches, counts });
            if let Some((_, threads)) = &mut *lock(&keeper.running) {
                threads.push(thread);
            }
        }
        info!("keeping the ports on cores {cores:?}");
        Ok(keeper)
    }

    /// Talks to one inspecting process, until it has gone.
    pub fn serve(&self, socket: &UnixStream) -> io::Result<()> {
        let connection = Arc::new(());
        let token = Arc::downgrade(&connection);
        let mut sessions = self.welcome(socket, &token)?;
        let mut obey = || {
            match protocol::receive(socket)? {
                Request::Attach => self.attach(&token, mem::take(&mut sessions)),
                Request::Detach if self.detach(&token) => info!("inspection has stopped"),
                Request::Detach | Request::Status => {}
            }
            let (stats, keeper) = self.stats();
            let attached = lock(&self.attached).ptr_eq(&token);
            protocol::send(
                socket,
                &Status {
                    attached,
                    stats,
                    keeper,
                },
            )
        };
        while obey().is_ok() {}
        drop(connection);
        if self.detach(&token) {
            warn!("the inspecting process has died, and keeper.on_failure applies");
        }
        Ok(())
    }

    /// The ports' counts, and the keeper's own.
    pub fn stats(&self) -> (Stats, KeeperStats) {
        let running = lock(&self.running);
        self.describe(running.as_ref().map(|(ports, _)| ports))
    }

    /// Sends on what has been lent, closes the ports, and gives the final counts.
    pub fn stop(&self) -> (Stats, KeeperStats) {
        self.stopping.store(true, Ordering::Relaxed);
        let Some((ports, threads)) = lock(&self.running).take() else {
            return self.describe(None);
        };
        threads.into_iter().for_each(|thread| drop(thread.join()));
        let (mut stats, keeper) = self.describe(Some(&ports));
        ports.close(&mut stats);
        (stats, keeper)
    }

    fn describe(&self, ports: Option<&OwnPorts>) -> (Stats, KeeperStats) {
        let counts: Vec<_> = (self.threads.iter())
            .map(|thread| lock(&thread.counts).clone())
            .collect();
        let mut stats = Stats::default();
        if let Some(ports) = ports {
            ports.describe(&mut stats, |port| {
                counts.iter().map(|counts| counts.ports[port]).sum()
            });
        }
        (stats, counts.iter().map(|counts| counts.keeper).sum())
    }

    /// Answers a greeting with the packet buffers and new lanes. Returns each thread's ends.
    fn welcome(&self, socket: &UnixStream, connection: &Weak<()>) -> io::Result<Vec<Session>> {
        let lanes = check(&protocol::receive(socket)?).and_then(|workers| {
            let lanes = iter::repeat_with(KeeperEnd::new).take(workers * self.threads.len());
            let lanes = lanes.collect::<io::Result<(Vec<_>, Vec<LaneFiles>)>>();
            Ok((
                workers,
                lanes.map_err(|error| format!("it cannot make rings: {error}"))?,
            ))
        });
        let welcome = lanes.as_ref().map(|_| Welcome {
            ports: self.port_count,
            threads: self.threads.len(),
            pools: (self.pool_files.iter().map(|pool| pool.addresses.clone())).collect(),
            settings: self.settings.clone(),
        });
        protocol::send(socket, &welcome)?;
        let (workers, (ends, files)) = lanes.map_err(io::Error::other)?;
        let pool_files = self.pool_files.iter().map(|pool| &pool.file);
        (pool_files.chain(files.as_flattened())).try_for_each(|file| send_file(socket, file))?;

        let mut lenders = ends.into_iter().map(Lender::new);
        let session = |_| Session {
            lenders: lenders.by_ref().take(workers).collect(),
            connection: connection.clone(),
        };
        Ok(self.threads.iter().map(session).collect())
    }

    fn attach(&self, connection: &Weak<()>, sessions: Vec<Session>) {
        let mut attached = lock(&self.attached);
        if !sessions.is_empty() {
            self.switch(sessions);
            *attached = connection.clone();
            info!("frames go to a new inspecting process");
        }
    }

    /// Says whether this connection was the attached one.
    fn detach(&self, connection: &Weak<()>) -> bool {
        let mut attached = lock(&self.attached);
        let was_attached = attached.ptr_eq(connection);
        if was_attached {
            self.switch(iter::repeat_with(Session::default));
            *attached = Weak::new();
        }
        was_attached
    }

    /// Returns once each thread has settled its loans and taken its new session, or has stopped.
    fn switch(&self, sessions: impl IntoIterator<Item = Session>) {
        let waiting = WaitGroup::new();
        for (thread, session) in iter::zip(&self.threads, sessions) {
            let _ = thread.switches.send((session, waiting.clone()));
        }
        waiting.wait();
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The mbufs that each thread may have lent out: to a stalled process, and to its successor.
pub(crate) fn most_on_loan(config: &Config) -> u32 {
    match config.keeper.enabled {
        true => (2 * MOST_FRAMES * config.dataplane.cores.len()) as u32,
        false => 0,
    }
}

/// The number of workers, or the reason to refuse them.
fn check(&Hello { version, workers }: &Hello) -> Result<usize, String> {
    match (version, workers) {
        (VERSION, 1..=MOST_WORKERS) => Ok(workers),
        (VERSION, _) => Err(format!("it serves from 1 to {MOST_WORKERS} workers")),
        _ => Err(format!("it speaks version {VERSION}, not {version}")),
    }
}

fn own_queues(outlets: Vec<Outlet>) -> Result<Vec<OwnQueue>, StartError> {
    let own = |outlet| match outlet {
        Outlet::Own(queue) => Ok(queue),
        Outlet::Through(_) => Err(StartError::new(
            "a port has fewer transmit queues than there are keeper.cores",
            "Choose fewer: one serves several workers",
        )),
    };
    outlets.into_iter().map(own).collect()
}
