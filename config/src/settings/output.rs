//! How baleen reports and is controlled.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
};

use serde::{Deserialize, Serialize};

/// The `[control]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlConfig {
    /// The control socket.
    pub socket: PathBuf,
}

impl Default for ControlConfig {
    fn default() -> Self {
        Self {
            socket: "control.sock".into(),
        }
    }
}

/// The `[output]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutputConfig {
    /// The EVE JSON log; `-` is standard output.
    pub eve: PathBuf,
    /// The one-line alert log, if one is wanted.
    pub fast: Option<PathBuf>,
    /// The types of event in the EVE log.
    pub events: Vec<EventType>,
    /// The seconds between `stats` events.
    pub stats_interval: u32,
    /// Whether alerts carry their rule's `metadata`.
    pub metadata: bool,
}

impl Default for OutputConfig {
    fn default() -> Self {
        Self {
            eve: "eve.json".into(),
            fast: None,
            events: vec![EventType::Alert, EventType::Drop, EventType::Stats],
            stats_interval: 8,
            metadata: false,
        }
    }
}

/// A type of EVE event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum EventType {
    /// A rule matched.
    Alert,
    /// A packet was dropped.
    Drop,
    /// The counters.
    Stats,
}

/// The `[metrics]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct MetricsConfig {
    /// Whether to serve Prometheus metrics.
    pub enabled: bool,
    /// Where to serve them.
    pub listen: SocketAddr,
}

impl Default for MetricsConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            listen: (Ipv4Addr::LOCALHOST, 9917).into(),
        }
    }
}
