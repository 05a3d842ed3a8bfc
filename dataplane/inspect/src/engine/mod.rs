//! The engine.

use std::sync::Arc;
use std::time::Duration;

use baleen_config::{Config, RuleInfo};

use crate::{Counters, Frame, Shared, Sink, Tables, Timestamp, Verdict};

/// What one rule has cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RuleCost {
    /// The rule.
    pub rule: Arc<RuleInfo>,
    /// How often it was checked in full.
    pub checks: u64,
    /// How often it matched.
    pub matches: u64,
    /// The time that its checks took.
    pub time: Duration,
}

/// One worker's flows and rules.
pub struct Engine {
    tables: Box<Tables>,
    counters: Counters,
}

impl Engine {
    /// An engine with no flows.
    pub fn new(_config: &Config, tables: Box<Tables>, _shared: Arc<Shared>) -> Self {
        Self {
            tables,
            counters: Counters::default(),
        }
    }

    /// Gives each frame its verdict.
    pub fn inspect(
        &mut self,
        frames: &[Frame<'_>],
        verdicts: &mut [Verdict],
        _sink: &mut dyn Sink,
    ) {
        verdicts.fill(Verdict::Forward);
        self.counters.packets += frames.len() as u64;
        self.counters.bytes += frames
            .iter()
            .map(|frame| frame.data.len() as u64)
            .sum::<u64>();
    }

    /// Ends some flows that have timed out.
    pub fn tick(&mut self, _now: Timestamp, _sink: &mut dyn Sink) {}

    /// Ends every flow.
    pub fn finish(&mut self, _sink: &mut dyn Sink) {}

    /// Takes new tables and returns the old.
    pub fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        std::mem::replace(&mut self.tables, tables)
    }

    /// The counts so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// Times each rule from now on.
    pub fn start_profile(&mut self) {}

    /// The cost of each rule that was checked.
    pub fn profile(&self) -> Vec<RuleCost> {
        Vec::new()
    }
}
