//! How the links are kept: their state, idle workers, and the process that outlives inspection.

use std::time::Duration;

use serde::{Deserialize, Serialize};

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
