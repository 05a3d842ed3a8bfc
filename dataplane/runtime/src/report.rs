//! What a worker counts, and how it tells.

use baleen_inspect::Counters;
use baleen_matchers::Kernel;
use baleen_stats::{EngineStats, Traffic, WorkerStats};

use crate::latency::Histogram;

/// The counts that a worker keeps: plain integers, which it copies out when asked.
#[derive(Clone, Debug, Default)]
pub(crate) struct WorkerCounts {
    pub(crate) ports: Vec<Traffic>,
    pub(crate) handed_over: u64,
    pub(crate) latency: Histogram,
}

impl WorkerCounts {
    pub(crate) fn new(ports: usize) -> Self {
        Self {
            ports: vec![Traffic::default(); ports],
            ..Self::default()
        }
    }
}

/// A worker's counts at one moment between two bursts.
#[derive(Debug)]
pub(crate) struct Report {
    /// The number of the request that it answers.
    pub(crate) answers: u64,
    pub(crate) generation: u64,
    pub(crate) kernel: Kernel,
    pub(crate) counts: WorkerCounts,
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
            traffic: self.counts.ports.iter().copied().sum(),
            ports: self.counts.ports.clone(),
            handed_over: self.counts.handed_over,
            events_lost: self.events_lost,
            shed_packets: engine.shed_packets(),
            shed_bytes: engine.shed_bytes(),
            latency: self.counts.latency.summary(),
            engine,
        }
    }
}
