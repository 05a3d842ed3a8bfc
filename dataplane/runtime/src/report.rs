//! What a worker counts, and how it tells.

use baleen_inspect::Counters;
use baleen_matchers::Kernel;
use baleen_stats::{EngineStats, Traffic, WorkerStats};

use crate::latency::Histogram;

/// The counts that a worker keeps: plain integers, which it copies out when asked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) ports: Vec<Traffic>,
    pub(crate) handed_over: u64,
    pub(crate) latency: Histogram,
}

/// A worker's counts at one moment between two bursts.
#[derive(Debug)]
pub(crate) struct Report {
    /// The number of the request that it answers.
    pub(crate) answers: u64,
    pub(crate) generation: u64,
    pub(crate) kernel: Kernel,
    pub(crate) tally: Tally,
    pub(crate) events_lost: u64,
    pub(crate) counters: Counters,
}

impl Report {
    /// A worker's last report answers every request to come.
    pub(crate) const FINAL: u64 = u64::MAX;

    pub(crate) fn is_final(&self) -> bool {
        self.answers == Self::FINAL
    }

    pub(crate) fn to_stats(&self, index: usize, core: usize, stalled: bool) -> WorkerStats {
        let engine = EngineStats::from(&self.counters);
        WorkerStats {
            index,
            core,
            generation: self.generation,
            kernel: self.kernel.to_string(),
            stalled,
            traffic: self.tally.ports.iter().copied().sum(),
            ports: self.tally.ports.clone(),
            handed_over: self.tally.handed_over,
            events_lost: self.events_lost,
            shed_packets: engine.shed_packets(),
            shed_bytes: engine.shed_bytes(),
            latency: self.tally.latency.summary(),
            engine,
        }
    }
}
