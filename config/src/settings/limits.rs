//! Caps on memory and work.

use serde::{Deserialize, Serialize};

use super::Size;

/// The `[limits]` section. Caps on flows and memory are for each worker.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct LimitsConfig {
    /// What happens to traffic that cannot be inspected.
    pub on_failure: FailurePolicy,
    /// Flows tracked at once.
    pub flows: usize,
    /// Memory for TCP reassembly.
    pub stream_memory: Size,
    /// Data held ahead of a gap, in one direction of a connection.
    pub stream_out_of_order: Size,
    /// Memory for IP fragments.
    pub fragment_memory: Size,
    /// Memory for application parsers and their buffers.
    pub app_memory: Size,
    /// Memory for the state of rules that wait for more of a stream or a message.
    pub rule_memory: Size,
    /// The first line and headers of one HTTP message.
    pub http_head: Size,
    /// What one compressed body may inflate to.
    pub inflate: Size,
    /// Tunnels within one another.
    pub tunnel_depth: u8,
    /// Steps of backtracking in one check, beside four for each byte of the buffer.
    pub pcre_steps: u32,
    /// Entries for thresholds and xbits, shared by all workers.
    pub thresholds: usize,
    /// Alerts on one packet.
    pub alerts_per_packet: usize,
    /// Events that wait for the writer.
    pub alert_queue: usize,
}

impl Default for LimitsConfig {
    fn default() -> Self {
        Self {
            on_failure: FailurePolicy::Pass,
            flows: 1 << 20,
            stream_memory: Size::mib(512),
            stream_out_of_order: Size::mib(8),
            fragment_memory: Size::mib(64),
            app_memory: Size::mib(512),
            rule_memory: Size::mib(64),
            http_head: Size::kib(64),
            inflate: Size::mib(1),
            tunnel_depth: 4,
            pcre_steps: 100_000,
            thresholds: 1 << 18,
            alerts_per_packet: 256,
            alert_queue: 1 << 14,
        }
    }
}

/// What happens to traffic that cannot be inspected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FailurePolicy {
    /// It is forwarded.
    #[default]
    Pass,
    /// It is dropped.
    Drop,
}
