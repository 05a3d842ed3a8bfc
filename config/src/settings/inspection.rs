//! How traffic is decoded, tracked and parsed.

use serde::{Deserialize, Serialize};

use super::{Size, Switch};

/// The `[decode]` section.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct DecodeConfig {
    /// Whether to verify checksums; `auto` does, except in a capture taken with offload on.
    pub checksums: Switch,
}

/// The `[flow]` section: the seconds of silence after which a flow is forgotten.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowConfig {
    /// A TCP connection whose handshake has not finished.
    pub tcp_new: u32,
    /// An open TCP connection.
    pub tcp_established: u32,
    /// A TCP connection that has closed.
    pub tcp_closed: u32,
    /// Any other flow, seen in one direction.
    pub other_new: u32,
    /// Any other flow, seen in both.
    pub other_established: u32,
    /// Whether VLAN ids are part of a flow's identity.
    pub by_vlan: bool,
    /// An incomplete IP datagram.
    pub fragment: u32,
    /// What decides the worker that has a flow.
    pub spread: Spread,
}

impl Default for FlowConfig {
    fn default() -> Self {
        Self {
            tcp_new: 60,
            tcp_established: 600,
            tcp_closed: 60,
            other_new: 30,
            other_established: 300,
            by_vlan: true,
            fragment: 60,
            spread: Spread::Addresses,
        }
    }
}

/// What decides the worker that has a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Spread {
    /// Its outermost pair of addresses.
    Addresses,
    /// Its own addresses and ports, within any tunnel. Every worker sees each fragment.
    Ports,
}

/// The `[stream]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct StreamConfig {
    /// Whether to pick up connections that began before baleen did.
    pub midstream: bool,
    /// What becomes of those connections.
    pub midstream_policy: MidstreamPolicy,
    /// Whether half of a handshake opens a connection, for links that carry one direction.
    pub one_sided: bool,
    /// How much of each direction is reassembled; 0 is all of it.
    pub depth: Size,
}

impl Default for StreamConfig {
    fn default() -> Self {
        Self {
            midstream: true,
            midstream_policy: MidstreamPolicy::Auto,
            one_sided: false,
            depth: Size::mib(1),
        }
    }
}

/// What becomes of a TCP connection that began before baleen did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MidstreamPolicy {
    /// It is picked up or, if `stream.midstream` is off, left to `limits.on_failure`.
    Auto,
    /// It is picked up, or else its packets are inspected one by one.
    Inspect,
    /// It is forwarded and logged, and meets no rule.
    Pass,
    /// It is forwarded without a look.
    Bypass,
    /// It is blocked.
    Drop,
}

/// The `[http]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpConfig {
    /// How much of a request's body is inspected; 0 is all of it.
    pub request_body_limit: Size,
    /// How much of a response's body is inspected; 0 is all of it.
    pub response_body_limit: Size,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self {
            request_body_limit: Size::kib(100),
            response_body_limit: Size::kib(100),
        }
    }
}
