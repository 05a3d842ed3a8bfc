//! The parts of an event that are gathered only when `[output]` asks for them.

use std::net::IpAddr;
use std::sync::Arc;

use baleen_config::{Buffer, RejectTarget};

use crate::LinkType;

/// An Ethernet address.
pub type MacAddress = [u8; 6];

/// What an alert, a drop or a record carries on request.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Annotations {
    /// The Ethernet addresses of the event's sender and receiver.
    pub ethernet: Option<[MacAddress; 2]>,
    /// The VLAN id within the two that [`Traffic`](super::Traffic) has.
    pub third_vlan: Option<u16>,
    /// The VLAN id that ERSPAN gives the frame, around those.
    pub mirrored_vlan: Option<u16>,
    /// The id of the flow that announced this one.
    pub parent_id: Option<u64>,
    /// The client that a proxy's header names.
    pub proxied_client: Option<IpAddr>,
    /// The flow's variables.
    pub variables: Variables,
    /// What the rule learnt from its datasets and expressions: names, each with a JSON value.
    pub rule_context: Vec<(Arc<str>, String)>,
    /// The name of the protocol that the flow began with, if it changed to another.
    pub original_protocol: Option<&'static str>,
    /// The name of the protocol that it promised to change to, if it did not.
    pub expected_protocol: Option<&'static str>,
    /// What each direction looks like where that is not the flow's protocol, by
    /// [`Direction::index`](baleen_config::Direction::index).
    pub other_protocols: [Option<&'static str>; 2],
    /// The tunnel that the packet came in.
    pub tunnel: Option<Tunnel>,
    /// What became of the packet.
    pub verdict: Option<PacketVerdict>,
    /// The bytes that the rule looked at.
    pub payload: Option<Payload>,
    /// How many bytes that stands for, with those that a stream is missing.
    pub payload_length: u64,
    /// The frame.
    pub frame: Option<CapturedFrame>,
}

impl Annotations {
    /// About how many bytes it takes on the heap.
    pub(super) fn weight(&self) -> usize {
        let Variables {
            flowbits,
            flowints,
            flowvars,
            pktvars,
            entropies,
        } = &self.variables;
        let values = flowvars.iter().chain(pktvars);
        size_of::<Self>()
            + size_of_val(&flowbits[..])
            + size_of_val(&flowints[..])
            + size_of_val(&entropies[..])
            + values.map(|(_, value)| value.len()).sum::<usize>()
    }
}

/// What rules have noted about a flow, by name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Variables {
    /// The flowbits that are set.
    pub flowbits: Vec<Arc<str>>,
    /// Its flowints.
    pub flowints: Vec<(Arc<str>, u32)>,
    /// What expressions have captured for the flow.
    pub flowvars: Vec<(Arc<str>, Vec<u8>)>,
    /// What they have captured for this packet.
    pub pktvars: Vec<(Arc<str>, Vec<u8>)>,
    /// The latest entropy that a rule has measured in each buffer.
    pub entropies: Vec<(Buffer, f64)>,
}

/// The outermost packet of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tunnel {
    /// Its sender's address.
    pub source: IpAddr,
    /// Its receiver's address.
    pub destination: IpAddr,
    /// Its ports, or zeros where the protocol has none.
    pub ports: (u16, u16),
    /// Its IP protocol.
    pub protocol: u8,
    /// How many tunnels the inner packet lies in.
    pub depth: u8,
}

/// What became of a packet, all rules considered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketVerdict {
    /// Whether it went on.
    pub action: PacketAction,
    /// Who was told of its rejection.
    pub reject: Option<RejectTarget>,
}

/// The strongest action that was applied to a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PacketAction {
    /// It went on, with an alert.
    Alert,
    /// A `pass` rule let it go on.
    Pass,
    /// It was dropped.
    Drop,
}

/// The bytes that a rule looked at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Payload {
    /// A packet's payload.
    Packet(Vec<u8>),
    /// The latest bytes of a TCP stream, with `[N bytes missing]` for its last gap.
    Stream(Vec<u8>),
}

/// A copy of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CapturedFrame {
    /// The kind of header that it starts with.
    pub link: LinkType,
    /// Its bytes.
    pub data: Vec<u8>,
}
