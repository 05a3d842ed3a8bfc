//! Ports and cores.

use serde::{Deserialize, Serialize};

use super::Switch;

/// The `[dataplane]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct DataplaneConfig {
    /// Whether baleen forwards or only listens.
    pub mode: Mode,
    /// The cores that run a worker each.
    pub cores: Vec<usize>,
    /// PCI addresses or vdevs. Inline, they pair up in order.
    pub ports: Vec<String>,
    /// Whether to use hugepages; `auto` does if some are free.
    pub hugepages: Switch,
    /// Whether to log what would be dropped, and forward it.
    pub shadow: bool,
    /// The user to become once DPDK has started.
    pub user: Option<String>,
    /// The ports' MTU.
    pub mtu: u16,
    /// The length of each receive and transmit queue.
    pub descriptors: u16,
    /// The packet buffers in each pool; by default, enough for the queues.
    pub mbufs: Option<u32>,
    /// How both directions of a flow reach the same worker.
    pub steering: Steering,
    /// Further arguments for DPDK's EAL.
    pub eal_args: Vec<String>,
}

impl Default for DataplaneConfig {
    fn default() -> Self {
        Self {
            mode: Mode::Inline,
            cores: vec![1],
            ports: Vec::new(),
            hugepages: Switch::Auto,
            shadow: false,
            user: None,
            mtu: 1500,
            descriptors: 1024,
            mbufs: None,
            steering: Steering::Auto,
            eal_args: Vec::new(),
        }
    }
}

/// Whether baleen forwards or only listens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Each port forwards to its partner, and drops take effect.
    #[default]
    Inline,
    /// Ports only receive.
    Passive,
}

/// How both directions of a flow reach the same worker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Steering {
    /// Symmetric RSS where the driver offers it, and otherwise software.
    #[default]
    Auto,
    /// Symmetric RSS, or an error.
    Rss,
    /// Rings between the workers.
    Software,
}
