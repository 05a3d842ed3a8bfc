//! Flow offload: once a flow is decided, the device drops, forwards or marks its frames.
//!
//! A worker holds a fixed number of [`Tickets`]. It spends one on each flow that its engine offers,
//! and queues a request. The [`Manager`], on a thread of its own, makes the rules, reports their
//! counts, and returns the ticket once they are gone. So the tickets bound the devices' tables and
//! both queues. The engine keeps the flow throughout, and judges whatever frames still reach it.

mod device;
mod manager;
#[cfg(test)]
mod model;
mod plain_frame;
#[cfg(test)]
mod tests;
mod tickets;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use baleen_config::Config;
use baleen_dpdk::FlowTuple;
use baleen_stats::OffloadStats;
use crossbeam::channel::{self, RecvTimeoutError, Sender};
use crossbeam::queue::SegQueue;
use tracing::{info, warn};

use self::manager::Manager;
pub(crate) use self::tickets::Tickets;
use crate::clock::Clock;
use crate::error::StartError;
use crate::link::partner_of;
use crate::lock;
use crate::setup::OpenPort;

/// A worker wakes nobody, so the manager looks for requests this often.
const INTERVAL: Duration = Duration::from_millis(2);

/// What one worker and the manager share.
#[derive(Default)]
pub(crate) struct Channel {
    tickets: usize,
    requests: SegQueue<Request>,
    notices: SegQueue<Notice>,
    /// What the worker has let by on the strength of a mark.
    marked_packets: AtomicU64,
    marked_bytes: AtomicU64,
}

/// From a worker, about one of its tickets.
enum Request {
    Install(u32, Offer),
    Remove(u32),
}

/// To a worker, about one of its tickets.
enum Notice {
    /// The flow has had, or may have had, traffic. The device counted this much each way.
    Active(u32, [Hits; 2]),
    /// No rule is left, and the ticket is free.
    Released(u32),
}

/// A flow for the devices. Direction 0 is that of `tuple`, and 1 the other.
#[derive(Clone, Copy)]
struct Offer {
    tuple: FlowTuple,
    /// The port that direction 0 comes in on.
    port: usize,
    decision: Decision,
    /// For each direction, the receive queue for marked frames.
    queues: [u16; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Decision {
    Drop,
    Forward,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Hits {
    packets: u64,
    bytes: u64,
}

impl Offer {
    /// The port that a direction comes in on, and its frames.
    fn direction(&self, direction: usize) -> (usize, FlowTuple) {
        match direction {
            0 => (self.port, self.tuple),
            _ => (partner_of(self.port), self.tuple.reversed()),
        }
    }
}

/// Some devices take a mark of 0 for none.
fn mark_of(ticket: u32, direction: usize) -> u32 {
    (ticket + 1) << 1 | direction as u32
}

fn ticket_and_direction(mark: u32) -> Option<(u32, usize)> {
    Some(((mark >> 1).checked_sub(1)?, (mark & 1) as usize))
}

/// One for each worker, with equal shares of `offload.max_flows`.
fn channels(config: &Config) -> Vec<Arc<Channel>> {
    let workers = config.dataplane.cores.len();
    let channel = |worker| Channel {
        tickets: (config.offload.max_flows as usize + worker) / workers,
        ..Channel::default()
    };
    (0..workers).map(channel).map(Arc::new).collect()
}

/// The manager's thread.
pub(crate) struct Offloader {
    pub(crate) channels: Vec<Arc<Channel>>,
    stats: Arc<Mutex<OffloadStats>>,
    keep_going: Sender<()>,
    thread: JoinHandle<()>,
}

impl Offloader {
    pub(crate) fn spawn(config: &Config, ports: Vec<OpenPort>) -> Result<Self, StartError> {
        let abilities: Vec<_> = (0..ports.len())
            .map(|port| device::abilities(&ports, port))
            .collect();
        for (OpenPort { name, .. }, actions) in ports.iter().zip(&abilities) {
            match actions.join(", ").as_str() {
                "" => warn!("{name} takes no flow rules, so its flows stay in software"),
                actions => info!("{name} takes flow rules: {actions}"),
            }
        }
        let channels = channels(config);
        let mut manager = Manager::new(ports, channels.clone(), &config.offload);
        manager.stats.abilities = abilities;
        let stats = Arc::new(Mutex::new(manager.stats.clone()));

        let ((keep_going, told), published) = (channel::bounded(0), Arc::clone(&stats));
        let manage = move || {
            let clock = Clock::start();
            let publish = |stats: &OffloadStats| {
                let mut published = lock(&published);
                if *published != *stats {
                    published.clone_from(stats);
                }
            };
            while told.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                manager.step(clock.now());
                publish(&manager.stats);
            }
            manager.remove_all();
            publish(&manager.stats);
        };
        let thread = thread::Builder::new().name("offload".into()).spawn(manage);
        Ok(Self {
            channels,
            stats,
            keep_going,
            thread: thread.map_err(StartError::no_thread)?,
        })
    }

    pub(crate) fn stats(&self) -> OffloadStats {
        with_marked(lock(&self.stats).clone(), &self.channels)
    }

    /// Removes every rule, lets go of the ports, and gives the final counts.
    pub(crate) fn stop(self) -> OffloadStats {
        drop(self.keep_going);
        let _ = self.thread.join();
        with_marked(lock(&self.stats).clone(), &self.channels)
    }
}

fn with_marked(mut stats: OffloadStats, channels: &[Arc<Channel>]) -> OffloadStats {
    for channel in channels {
        stats.packets += channel.marked_packets.load(Ordering::Relaxed);
        stats.bytes += channel.marked_bytes.load(Ordering::Relaxed);
    }
    stats
}
