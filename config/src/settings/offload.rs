//! Handing decided flows to the NIC.

use serde::{Deserialize, Serialize};

/// The `[offload]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OffloadConfig {
    /// Whether the devices are given rules for flows that are blocked or passed.
    pub enabled: bool,
    /// Whether an encrypted flow counts as passed, so that no rule sees the rest of it.
    pub encrypted: bool,
    /// The packets that a decided flow must still have before it is worth a rule.
    pub min_packets: u8,
    /// The most flows in the devices, shared out among the workers.
    pub max_flows: u32,
    /// The most flows to install in a second.
    pub rate: u32,
    /// Seconds that a rule lasts: from its last frame if the device counts, or else from its making.
    pub timeout: u16,
}

impl Default for OffloadConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            encrypted: false,
            min_packets: 32,
            max_flows: 16_384,
            rate: 2000,
            timeout: 10,
        }
    }
}
