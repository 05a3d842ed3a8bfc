//! What the keeper did while nothing inspected.

use std::iter::Sum;

use serde::{Deserialize, Serialize};

/// The keeper's counts since it started, which span every inspecting process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct KeeperStats {
    /// Frames that it let through without a verdict.
    pub passed_uninspected: u64,
    /// Frames that it dropped for want of one.
    pub dropped_uninspected: u64,
    /// Times that a worker left frames unanswered for `keeper.stall_ms`.
    pub stalls: u64,
}

impl Sum for KeeperStats {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            passed_uninspected: a.passed_uninspected + b.passed_uninspected,
            dropped_uninspected: a.dropped_uninspected + b.dropped_uninspected,
            stalls: a.stalls + b.stalls,
        })
    }
}
