//! A thread that watches the links, passes their failures on, and writes DPDK's log.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use baleen_config::Config;
use baleen_inspect::Timestamp;
use crossbeam::channel::{self, RecvTimeoutError, Sender};
use tracing::{debug, error, info, warn};

use crate::clock::Clock;
use crate::error::StartError;
use crate::link::{LinkChange, Propagation, partner_of};
use crate::setup::OpenPort;

const INTERVAL: Duration = Duration::from_millis(100);
/// How long a link may take to come up at the start before that is worth a warning.
const FIRST_NEGOTIATION: Duration = Duration::from_secs(10);

/// For each port, whether its link was up when the monitor last looked.
#[derive(Clone)]
pub(crate) struct Links(Arc<[AtomicBool]>);

impl Links {
    pub(crate) fn new(ports: usize) -> Self {
        Self((0..ports).map(|_| AtomicBool::new(true)).collect())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(crate) fn is_up(&self, port: usize) -> bool {
        self.0[port].load(Ordering::Relaxed)
    }

    /// Workers read this for every burst, so it is written only when it changes.
    fn set(&self, port: usize, up: bool) {
        if self.is_up(port) != up {
            self.0[port].store(up, Ordering::Relaxed);
        }
    }
}

pub(crate) struct Monitor {
    keep_going: Sender<()>,
    thread: JoinHandle<()>,
}

impl Monitor {
    pub(crate) fn spawn(
        config: &Config,
        links: Links,
        ports: Vec<OpenPort>,
    ) -> Result<Self, StartError> {
        let (keep_going, told) = channel::bounded(0);
        let mut watch = LinkWatch::new(config, links, ports);
        watch.look();
        let watch = move || {
            while told.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                watch.look();
                watch.repair();
                write_dpdk_log();
            }
            watch.let_all_up();
        };
        let thread = thread::Builder::new().name("monitor".into());
        let thread = thread.spawn(watch).map_err(StartError::no_thread)?;
        Ok(Self { keep_going, thread })
    }

    /// Returns once the thread has let go of the ports.
    pub(crate) fn stop(self) {
        drop(self.keep_going);
        let _ = self.thread.join();
    }
}

struct LinkWatch {
    ports: Vec<OpenPort>,
    links: Links,
    /// For each port, the state that was last logged.
    logged: Vec<Option<bool>>,
    /// One for each pair, if link state is propagated.
    pairs: Vec<Propagation>,
    clock: Clock,
    started: Timestamp,
}

impl LinkWatch {
    fn new(config: &Config, links: Links, ports: Vec<OpenPort>) -> Self {
        let clock = Clock::start();
        let started = clock.now();
        let pairs = ports.chunks_exact(2).filter(|_| config.link.propagate);
        // A process that died while it held a kernel interface down has left it so.
        for port in pairs
            .clone()
            .flatten()
            .filter(|port| !port.handle.link().up)
        {
            set_link(port, true);
        }
        Self {
            pairs: pairs.map(|_| Propagation::new(started)).collect(),
            logged: vec![None; ports.len()],
            ports,
            links,
            clock,
            started,
        }
    }

    fn look(&mut self) {
        let now = self.clock.now();
        let is_early = now.since(self.started) < FIRST_NEGOTIATION;
        for (index, (port, logged)) in self.ports.iter().zip(&mut self.logged).enumerate() {
            let up = port.handle.link().up;
            self.links.set(index, up);
            match (*logged, up) {
                (None | Some(false), true) => info!("{}: link up", port.name),
                (None, false) if is_early => continue,
                (None | Some(true), false) => warn!("{}: link down", port.name),
                (Some(true), true) | (Some(false), false) => {}
            }
            *logged = Some(up);
        }
        for (index, pair) in self.pairs.iter_mut().enumerate() {
            let up = [0, 1].map(|side| self.links.is_up(2 * index + side));
            if let Some(change) = pair.observe(up, now) {
                apply(change, &self.ports[2 * index..]);
            }
        }
    }

    /// Resets the devices that have asked for it.
    fn repair(&self) {
        for (index, port) in self.ports.iter().enumerate() {
            match port.handle.repair() {
                Some(Ok(())) => warn!(
                    "{}: the device was out of order, and has been reset",
                    port.name
                ),
                Some(Err(error)) => {
                    error!("{}: {error}; trying again", port.name);
                    continue;
                }
                None => continue,
            }
            // A reset lets the link up.
            if self.pairs.get(index / 2).and_then(Propagation::held) == Some(index % 2) {
                set_link(port, false);
            }
        }
    }

    /// A kernel interface would stay down after we have gone.
    fn let_all_up(&self) {
        for (pair, ports) in self.pairs.iter().zip(self.ports.chunks(2)) {
            if let Some(held) = pair.held() {
                set_link(&ports[held], true);
            }
        }
    }
}

fn apply(change: LinkChange, pair: &[OpenPort]) {
    let (LinkChange::TakeDown(side) | LinkChange::LetUp(side)) = change;
    let (port, partner) = (&pair[side], &pair[partner_of(side)]);
    match change {
        LinkChange::TakeDown(_) => warn!(
            "{}: taking the link down, as {} is",
            port.name, partner.name
        ),
        LinkChange::LetUp(_) => info!("{}: letting the link up, as {} is", port.name, partner.name),
    }
    set_link(port, matches!(change, LinkChange::LetUp(_)));
}

fn set_link(port: &OpenPort, up: bool) {
    if let Err(error) = port.handle.set_link(up) {
        warn!("{}: link.propagate has no effect: {error}", port.name);
    }
}

pub(crate) fn write_dpdk_log() {
    for message in baleen_dpdk::log::drain() {
        if message.is_problem {
            warn!(target: "dpdk", "{}", message.text);
        } else {
            debug!(target: "dpdk", "{}", message.text);
        }
    }
}
