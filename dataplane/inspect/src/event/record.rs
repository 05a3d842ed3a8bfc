//! Records of ordinary traffic: flows that have ended, and finished transactions.

use baleen_config::EventType;

use super::{Annotations, MacAddress, Traffic};
use crate::Timestamp;

/// A record for the EVE log. There can be far more of these than of alerts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The ends, in the direction that the record describes.
    pub traffic: Traffic,
    /// What it is a record of.
    pub body: RecordBody,
    /// What else the configuration asks for.
    pub annotations: Option<Box<Annotations>>,
}

/// What a record is of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RecordBody {
    /// A flow that has ended.
    Flow(FlowRecord),
    /// A transaction, or a file within one.
    Transaction {
        /// The type of the record.
        kind: EventType,
        /// The transaction's number in its flow.
        id: u64,
        /// The members of a JSON object, without its braces, such as `"http":{...}`.
        members: Vec<u8>,
    },
}

impl Record {
    /// The record of the transaction numbered `id`, which its protocol has written as `members`.
    pub fn transaction(traffic: Traffic, kind: EventType, id: u64, members: Vec<u8>) -> Self {
        Self {
            traffic,
            body: RecordBody::Transaction { kind, id, members },
            annotations: None,
        }
    }

    /// Its `event_type`.
    pub fn kind(&self) -> EventType {
        match self.body {
            RecordBody::Flow(_) => EventType::Flow,
            RecordBody::Transaction { kind, .. } => kind,
        }
    }

    /// About how many bytes it holds on the heap.
    pub fn weight(&self) -> usize {
        let members = match &self.body {
            RecordBody::Flow(_) => 0,
            RecordBody::Transaction { members, .. } => members.capacity(),
        };
        members + self.annotations.as_deref().map_or(0, Annotations::weight)
    }
}

/// How a flow ended. Its counts are in the record's [`Traffic::flow`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowRecord {
    /// When its last packet arrived.
    pub end: Timestamp,
    /// How far it had got.
    pub state: FlowState,
    /// Why it was ended.
    pub reason: EndReason,
    /// Whether it raised an alert.
    pub alerted: bool,
    /// What a rule or a policy decided for the whole of it.
    pub action: Option<FlowAction>,
    /// Its connection, if it is TCP.
    pub tcp: Option<TcpSummary>,
    /// The type and code of the answer to an ICMP query.
    pub icmp_response: Option<(u8, u8)>,
    /// The security parameter index of the client's first packet, if it is ESP.
    pub spi: Option<u32>,
    /// The Ethernet addresses on the client's side, and on the server's, if `output.ethernet` is on.
    pub ethernet: [Vec<MacAddress>; 2],
}

/// How far a flow has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowState {
    /// Its handshake is not done or, without one, only one end has spoken.
    New,
    /// Both ends take part.
    Established,
    /// It was closed or reset.
    Closed,
    /// It is forwarded unseen.
    Bypassed,
}

/// Why a flow was ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// It was silent for too long.
    Timeout,
    /// It made way for a new flow in a full table.
    Evicted,
    /// A new connection began between the same ends.
    Reused,
    /// The capture ended, or the engine stopped.
    Shutdown,
}

/// A decision for the rest of a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowAction {
    /// No rule applies to it.
    Pass,
    /// It is blocked.
    Drop,
}

/// What a TCP connection has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TcpSummary {
    /// All the control bits that were seen, by [`Direction::index`](baleen_config::Direction::index).
    pub flags: [u8; 2],
    /// Its last state, as EVE names it, if it was tracked.
    pub state: Option<&'static str>,
}
