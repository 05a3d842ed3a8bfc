//! What the devices do for flows that are decided.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The state of flow offload.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct OffloadStats {
    /// Flows that have a rule in a device now.
    pub flows: u64,
    /// Those rules, one for each direction, by their action: `drop`, `forward` or `mark`.
    pub rules: BTreeMap<String, u64>,
    /// Times that a flow was given a rule.
    pub installed: u64,
    /// Times that the devices took no rule for one.
    pub refused: u64,
    /// Frames that no engine had to see: those that devices counted, and marked ones.
    pub packets: u64,
    /// Bytes in them.
    pub bytes: u64,
    /// For each port, the actions that it accepts.
    pub abilities: Vec<Vec<String>>,
}
