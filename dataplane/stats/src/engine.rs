//! An engine's counts, by name.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::AddAssign;

use baleen_inspect::{Counters, DropCause, Failure};
use serde::{Deserialize, Serialize};

/// The counts of one engine, or the sum of several.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct EngineStats {
    /// Counts that only grow.
    pub totals: BTreeMap<String, u64>,
    /// Counts that rise and fall.
    pub levels: BTreeMap<String, u64>,
    /// Frames dropped, by cause.
    pub drops: BTreeMap<String, u64>,
    /// Times that traffic could not be inspected in full, by cause.
    pub failures: BTreeMap<String, u64>,
}

impl EngineStats {
    /// The total with this name, or 0 if there is none.
    pub fn total(&self, name: &str) -> u64 {
        self.totals.get(name).copied().unwrap_or(0)
    }

    /// The share of searched packets that the prefilter shed, from 0 to 1.
    pub fn shed_packets(&self) -> f64 {
        self.share("shed_packets", "searched_packets")
    }

    /// The same share of searched bytes.
    pub fn shed_bytes(&self) -> f64 {
        self.share("shed_bytes", "searched_bytes")
    }

    fn share(&self, part: &str, whole: &str) -> f64 {
        self.total(part) as f64 / self.total(whole).max(1) as f64
    }
}

impl From<&Counters> for EngineStats {
    fn from(counters: &Counters) -> Self {
        let named = |(name, _, count): (&str, &str, u64)| (name.to_owned(), count);
        Self {
            totals: counters.totals().map(named).collect(),
            levels: counters.levels().map(named).collect(),
            drops: (DropCause::ALL.iter())
                .map(|&cause| (cause.name().to_owned(), counters.drops(cause)))
                .collect(),
            failures: (Failure::ALL.iter())
                .map(|&cause| (cause.name().to_owned(), counters.failures(cause)))
                .collect(),
        }
    }
}

impl AddAssign<&Self> for EngineStats {
    fn add_assign(&mut self, other: &Self) {
        for (sums, counts) in [
            (&mut self.totals, &other.totals),
            (&mut self.levels, &other.levels),
            (&mut self.drops, &other.drops),
            (&mut self.failures, &other.failures),
        ] {
            for (name, count) in counts {
                *sums.entry(name.clone()).or_default() += count;
            }
        }
    }
}

impl<'a> Sum<&'a Self> for EngineStats {
    fn sum<I: Iterator<Item = &'a Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum += part);
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_taken_of_the_sum() {
        let engine = |shed, searched| {
            let mut counters = Counters::default();
            (counters.shed_packets, counters.searched_packets) = (shed, searched);
            (counters.shed_bytes, counters.searched_bytes) = (shed, 2 * searched);
            EngineStats::from(&counters)
        };
        let sum: EngineStats = [engine(1, 1), engine(1, 3)].iter().sum();
        assert_eq!((sum.shed_packets(), sum.shed_bytes()), (0.5, 0.25));
        assert_eq!(engine(0, 0).shed_packets(), 0.0);
    }
}
