//! How the links are kept: their state, idle workers, and the process that outlives inspection.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::FailurePolicy;

/// The `[link]` section.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LinkConfig {
    /// Whether a port is taken down while its partner's link is down.
    pub propagate: bool,
    /// Microseconds that an idle worker sleeps between two looks at its queues; 0 is not at all.
    pub idle_sleep_us: u16,
}

impl LinkConfig {
    /// `idle_sleep_us` as a duration.
    pub fn idle_sleep(&self) -> Duration {
        Duration::from_micros(self.idle_sleep_us.into())
    }
}

/// The `[keeper]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KeeperConfig {
    /// Whether `baleen keeper` owns the ports, and `baleen run` only inspects.
    pub enabled: bool,
    /// The cores that receive and send.
    pub cores: Vec<usize>,
    /// Where `baleen run` finds the keeper.
    pub socket: PathBuf,
    /// What happens to traffic while nothing inspects it.
    pub on_failure: FailurePolicy,
    /// Milliseconds that a worker may owe a verdict before it counts as stalled.
    pub stall_ms: u16,
}

impl Default for KeeperConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            cores: vec![0],
            socket: "keeper.sock".into(),
            on_failure: FailurePolicy::Pass,
            stall_ms: 50,
        }
    }
}
