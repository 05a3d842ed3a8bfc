//! What each rule costs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use baleen_config::RuleInfo;

use crate::Tables;
use crate::tables::RuleId;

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

/// The only part of the engine that reads a clock, and only when asked to.
pub(super) struct Profile(Vec<Spent>);

#[derive(Clone, Copy, Default)]
struct Spent {
    checks: u64,
    matches: u64,
    time: Duration,
}

impl Profile {
    pub(super) fn new(rules: usize) -> Self {
        Self(vec![Spent::default(); rules])
    }

    pub(super) fn time(&mut self, rule: RuleId, check: impl FnOnce() -> bool) -> bool {
        let begun = Instant::now();
        let matched = check();
        let spent = &mut self.0[rule.index()];
        spent.time += begun.elapsed();
        spent.checks += 1;
        spent.matches += u64::from(matched);
        matched
    }

    pub(super) fn costs(&self, tables: &Tables) -> Vec<RuleCost> {
        let checked = self
            .0
            .iter()
            .zip(&tables.rules.signatures)
            .filter(|(spent, _)| spent.checks > 0);
        checked
            .map(
                |(
                    &Spent {
                        checks,
                        matches,
                        time,
                    },
                    signature,
                )| RuleCost {
                    rule: Arc::clone(&signature.info),
                    checks,
                    matches,
                    time,
                },
            )
            .collect()
    }
}
