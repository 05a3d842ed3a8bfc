//! What the engine tells its owner, beside verdicts.

mod annotations;
mod record;

use std::net::IpAddr;
use std::sync::Arc;

use baleen_config::{Direction, EventType, RuleInfo};

use crate::{AppContext, Detected, DropCause, Timestamp};

pub use annotations::{
    Annotations, CapturedFrame, MacAddress, PacketAction, PacketVerdict, Payload, Tunnel, Variables,
};
pub use record::{EndReason, FlowAction, FlowRecord, FlowState, Record, RecordBody, TcpSummary};

/// Receives what an engine has to say. No method may block.
pub trait Sink {
    /// Takes an event. `frame` is the index in the burst of the frame that caused it; there is
    /// none when a flow's end or timeout did.
    fn event(&mut self, frame: Option<usize>, event: Event);

    /// Takes a record of a type that `output.events` asks for. `frame` is as for an event.
    fn record(&mut self, _frame: Option<usize>, _record: Record) {}

    /// Takes a reset or an ICMP error to send, made for the frame at this index in the burst.
    fn reply(&mut self, frame: usize, toward: Toward, reply: &[u8]);
}

/// Keeps the events, and sends nothing.
impl Sink for Vec<Event> {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        self.push(event);
    }

    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}

/// The end of a frame's path that a reply goes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Toward {
    /// Back out of the port that the frame came in on.
    Sender,
    /// Where the frame would have gone.
    Receiver,
}

/// Something to log.
#[derive(Clone, Debug)]
pub enum Event {
    /// A rule matched.
    Alert(Alert),
    /// A packet was dropped. Of a blocked flow, only the first in each direction is reported.
    Drop(Dropped),
    /// Inspecting a frame panicked.
    Panic {
        /// When the frame arrived.
        time: Timestamp,
        /// What the panic said.
        message: String,
    },
}

impl Event {
    /// Its type in the EVE log, if it has one.
    pub fn kind(&self) -> Option<EventType> {
        match self {
            Self::Alert(_) => Some(EventType::Alert),
            Self::Drop(_) => Some(EventType::Drop),
            Self::Panic { .. } => None,
        }
    }
}

/// A rule's match.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alert {
    /// Where it was.
    pub traffic: Traffic,
    /// The rule.
    pub rule: Arc<RuleInfo>,
    /// What the match did to the traffic.
    pub outcome: Outcome,
    /// The application message that it was in, if any.
    pub context: Option<Box<AppContext>>,
    /// The same as members of a JSON object, without its braces, such as `"http":{...}`.
    pub members: Vec<u8>,
    /// The number of that message in its flow, if it is a datagram or the rule read its buffers.
    pub transaction: Option<u32>,
    /// What else the configuration asks for.
    pub annotations: Option<Box<Annotations>>,
}

/// What a match did to the traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Nothing: the rule only alerts.
    Allowed,
    /// The rule drops, but the engine is passive or in shadow mode.
    WouldBlock,
    /// The rule dropped it.
    Blocked,
}

/// A dropped packet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dropped {
    /// Where it was.
    pub traffic: Traffic,
    /// Why it was dropped.
    pub cause: DropCause,
    /// The rule that dropped it, if one did.
    pub rule: Option<Arc<RuleInfo>>,
    /// Whether shadow mode forwarded it all the same.
    pub shadow: bool,
    /// Its IP and transport headers, as far as they fit.
    pub headers: Headers,
    /// What else the configuration asks for.
    pub annotations: Option<Box<Annotations>>,
}

/// The fields of a packet's headers that a drop is logged with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Headers {
    /// IPv4's total length, or IPv6's payload length.
    pub length: u16,
    /// IPv4's type of service, or IPv6's traffic class.
    pub class: u8,
    /// The time to live, or hop limit.
    pub ttl: u8,
    /// IPv4's identification, or IPv6's flow label.
    pub id: u32,
    /// The transport header.
    pub transport: TransportHeader,
}

/// The fields of a transport header that a drop is logged with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransportHeader {
    /// A TCP segment.
    Tcp {
        /// The sequence number.
        seq: u32,
        /// The acknowledgement number.
        ack: u32,
        /// The window, unscaled.
        window: u16,
        /// The control bits; FIN is 0x01.
        flags: u8,
        /// The urgent pointer.
        urgent: u16,
    },
    /// A UDP datagram.
    Udp {
        /// Its length, with the header.
        length: u16,
    },
    /// An ICMP query or reply.
    Icmp {
        /// The identifier.
        id: u16,
        /// The sequence number.
        seq: u16,
    },
    /// Anything else.
    Other,
}

/// The packet, or the direction of a flow, that an event is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// When the packet arrived, or the flow was last seen.
    pub time: Timestamp,
    /// The sender's address.
    pub source: IpAddr,
    /// The receiver's address.
    pub destination: IpAddr,
    /// The sender's and the receiver's port, or zeros where the protocol has none.
    pub ports: (u16, u16),
    /// The IP protocol.
    pub protocol: u8,
    /// The two outermost VLAN ids, zero where there is none.
    pub vlans: [u16; 2],
    /// The type and code of an ICMP message.
    pub icmp: Option<(u8, u8)>,
    /// The flow. A fragment has none.
    pub flow: Option<FlowSummary>,
}

/// A flow as it stood at an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowSummary {
    /// A number below 2<sup>53</sup> that tells this flow from others.
    pub id: u64,
    /// The way that the event's packet went.
    pub direction: Direction,
    /// What detection made of the flow's payload.
    pub app: Detected,
    /// When the flow's first packet arrived.
    pub start: Timestamp,
    /// Packets so far, by [`Direction::index`].
    pub packets: [u64; 2],
    /// Bytes in their frames, by [`Direction::index`].
    pub bytes: [u64; 2],
}
