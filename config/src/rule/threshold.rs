//! Limits on how often, and for whom, a rule alerts.

use std::sync::Arc;

use super::{Action, AddressSet};

/// A limit on how often a rule alerts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Threshold {
    /// Which matches alert.
    pub kind: ThresholdKind,
    /// What matches are counted by.
    pub track: Track,
    /// The number of matches that `kind` speaks of; at least 1.
    pub count: u32,
    /// The length of the period; 0 for [`ThresholdKind::Backoff`], which has none.
    pub seconds: u32,
}

/// Which of a period's matches alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ThresholdKind {
    /// The first `count`.
    Limit,
    /// Every `count`th.
    Threshold,
    /// The `count`th alone.
    Both,
    /// All after the first `count`. Until then the rule's action does not apply either.
    DetectionFilter,
    /// The `count`th of a flow, then each time the total has grown by a factor.
    Backoff {
        /// The factor.
        multiplier: u32,
    },
}

/// What a [`Threshold`] counts by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Track {
    /// `by_src`.
    Source,
    /// `by_dst`.
    Destination,
    /// `by_both`: the pair of addresses, in either order.
    Pair,
    /// `by_rule`: one count for all traffic.
    Rule,
    /// `by_flow`.
    Flow,
}

/// Another action for a rule that matches too often.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct RateFilter {
    /// What matches are counted by.
    pub track: Track,
    /// How many matches a period may have before the action changes.
    pub count: u32,
    /// The length of the period.
    pub seconds: u32,
    /// The other action.
    pub action: Action,
    /// For how many seconds it holds.
    pub timeout: u32,
}

/// Addresses for which a rule raises no alert.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Suppression {
    /// Which of the packet's addresses is looked up.
    pub side: SuppressSide,
    /// The addresses.
    pub addresses: Arc<AddressSet>,
}

/// Which of a packet's addresses a [`Suppression`] looks up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SuppressSide {
    /// `by_src`.
    Source,
    /// `by_dst`.
    Destination,
    /// `by_either`.
    Either,
}

impl Suppression {
    /// Whether it silences a packet from `source` to `destination`.
    pub fn covers(&self, source: u128, destination: u128) -> bool {
        (self.side != SuppressSide::Destination && self.addresses.contains(source))
            || (self.side != SuppressSide::Source && self.addresses.contains(destination))
    }
}
