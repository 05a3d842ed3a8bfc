//! What the dataplane reports, in a crate of its own so that reading it needs no DPDK.

#![forbid(unsafe_code)]

mod engine;
mod keeper;
mod offload;

use std::iter::Sum;

use serde::{Deserialize, Serialize};

pub use engine::EngineStats;
pub use keeper::KeeperStats;
pub use offload::OffloadStats;

/// The state of the whole dataplane.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    /// The oldest generation of the rules that a worker has. The first is 1.
    pub generation: u64,
    /// Whether the packet buffers are in hugepages.
    pub hugepages: bool,
    /// How flows reach their workers: `none` with one worker, or else `rss` or `software`.
    pub steering: String,
    /// The sum over all workers. After a stop, what was received equals what was sent or dropped.
    pub traffic: Traffic,
    /// The packet buffers.
    pub mbufs: Mbufs,
    /// Each worker, in the order of `dataplane.cores`.
    pub workers: Vec<WorkerStats>,
    /// Each port, in the order of `dataplane.ports`.
    pub ports: Vec<PortStats>,
}

/// The packet buffers of all pools.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mbufs {
    /// How many there are.
    pub total: u64,
    /// How many are in a queue or with a worker. After a stop, none is.
    pub in_use: u64,
}

/// One worker's state. That of a stalled worker is what it last reported.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WorkerStats {
    /// Its place in `dataplane.cores`.
    pub index: usize,
    /// The core that it is pinned to.
    pub core: usize,
    /// The generation of its rules.
    pub generation: u64,
    /// The vector instructions that its searches use.
    pub kernel: String,
    /// Whether it has stopped coming round its loop.
    pub stalled: bool,
    /// The sum of `ports`.
    pub traffic: Traffic,
    /// Its part of each port's traffic.
    pub ports: Vec<Traffic>,
    /// Frames that it received and passed to the worker that has their flow.
    pub handed_over: u64,
    /// Events that found the queue to the log full.
    pub events_lost: u64,
    /// The share of searched packets that the prefilter shed, from 0 to 1.
    pub shed_packets: f64,
    /// The same share of searched bytes.
    pub shed_bytes: f64,
    /// How long the frames that it sent had been in baleen.
    pub latency: Latency,
    /// Its engine's counts.
    pub engine: EngineStats,
}

/// The time from just before a frame's receive call to just after its transmit call.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Latency {
    /// The frames measured: all that were forwarded.
    pub samples: u64,
    /// The median, in nanoseconds.
    pub median_ns: u64,
    /// The 99th percentile.
    pub p99_ns: u64,
    /// The 99.9th percentile.
    pub p999_ns: u64,
    /// The longest.
    pub max_ns: u64,
    /// The upper bound in nanoseconds, and the count, of each bucket that is not empty.
    pub buckets: Vec<(u64, u64)>,
}

/// One port's state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortStats {
    /// Its PCI address, or its vdev's name.
    pub name: String,
    /// DPDK's driver for it.
    pub driver: String,
    /// Whether frames can pass.
    pub link: Link,
    /// The link's speed in Mbit/s, or 0 if unknown.
    pub speed_mbps: u32,
    /// The sum over all workers.
    pub traffic: Traffic,
    /// Frames that the device lost because a receive queue was full.
    pub missed: u64,
    /// Times that the driver found no free mbuf.
    pub no_mbuf: u64,
    /// Frames that the device received damaged, or accepted and failed to send.
    pub errors: u64,
}

/// The state of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Link {
    /// Frames can pass.
    Up,
    /// They cannot.
    #[default]
    Down,
}

/// Counts of frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    /// Frames received.
    pub rx_packets: u64,
    /// Bytes in them.
    pub rx_bytes: u64,
    /// Frames forwarded.
    pub tx_packets: u64,
    /// Bytes in them.
    pub tx_bytes: u64,
    /// Resets and ICMP errors sent for `reject` rules.
    pub replies: u64,
    /// Those that found no mbuf, or no room in a queue.
    pub replies_lost: u64,
    /// Frames received and not forwarded.
    pub drops: Drops,
}

/// Frames that were not forwarded, by cause. One that was fit to send counts on the port that it
/// should have left by, and any other on the port that it came in on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Drops {
    /// The engine said so. Its own counts tell why.
    pub verdict: u64,
    /// The transmit queue stayed full, or the frame was too long for the port.
    pub tx_full: u64,
    /// The outgoing link was down.
    pub link_down: u64,
    /// Its worker had stalled. A keeper counts such frames apart, in [`KeeperStats`].
    pub steering_full: u64,
    /// baleen is passive, and forwards nothing.
    pub passive: u64,
}

impl Drops {
    /// The sum of all causes.
    pub fn total(&self) -> u64 {
        self.verdict + self.tx_full + self.link_down + self.steering_full + self.passive
    }
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            rx_packets: a.rx_packets + b.rx_packets,
            rx_bytes: a.rx_bytes + b.rx_bytes,
            tx_packets: a.tx_packets + b.tx_packets,
            tx_bytes: a.tx_bytes + b.tx_bytes,
            replies: a.replies + b.replies,
            replies_lost: a.replies_lost + b.replies_lost,
            drops: Drops {
                verdict: a.drops.verdict + b.drops.verdict,
                tx_full: a.drops.tx_full + b.drops.tx_full,
                link_down: a.drops.link_down + b.drops.link_down,
                steering_full: a.drops.steering_full + b.drops.steering_full,
                passive: a.drops.passive + b.drops.passive,
            },
        })
    }
}
