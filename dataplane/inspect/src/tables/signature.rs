//! One rule, ready to check.

use std::sync::Arc;

use baleen_config::{
    Action, AppProtocol, AppProtocolTest, BitChange, BitTest, Checksum, Comparison, CountryTest,
    Endpoint, Field, FlowCounter, FlowFilter, FlowintChange, HostKey, Hosts, PacketBuffer,
    Protocol, RateFilter, Relation, RuleInfo, StreamSide, Suppression, Threshold, VlanTest,
    WhichProtocol,
};
use baleen_lists::{Category, Countries};

use baleen_protocols::{Buffer, NumberTest, Stage};

use super::Section;

/// A rule's place in the order of checking, within one generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub u32);

impl RuleId {
    /// Its index among the signatures.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The number of a flowbit, flowint or xbit. A name keeps its number over every generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub u32);

/// A compiled rule. The fields that it shares with [`baleen_config::Rule`] mean the same.
#[derive(Clone)]
pub struct Signature {
    /// What it is checked against.
    pub scope: Scope,
    /// The network or transport protocol.
    pub protocol: Protocol,
    /// The application protocol.
    pub app: Option<AppProtocol>,
    /// What it asks of the flow.
    pub flow: FlowFilter,
    /// The packet's sender.
    pub source: Endpoint,
    /// The packet's receiver.
    pub destination: Endpoint,
    /// Whether the endpoints also match swapped.
    pub bidirectional: bool,
    /// Tests of headers and of state.
    pub checks: Box<[Check]>,
    /// Tests of bytes, those on buffers that are ready earlier first.
    pub sections: Box<[Section]>,
    /// Whether it cannot match a packet whose payload is empty, or is not inspected.
    pub needs_payload: bool,
    /// How much it matters where the payload begins.
    pub anchoring: Anchoring,
    /// Whether more payload could undo a match, as with a negated content or `endswith`.
    pub revocable: bool,
    /// The same for more of a body.
    pub body_revocation: Revocation,
    /// The stage of a message until which another rule could still turn this one's tests of state.
    pub state_final_at: Option<Stage>,
    /// Whether a match on one packet decides the whole flow.
    pub holds_for_flow: bool,
    /// What tells it from every other rule, and from its own other revisions.
    pub fingerprint: u64,
    /// Changes to state on a match.
    pub changes: Box<[Change]>,
    /// What happens to traffic that matches.
    pub action: Action,
    /// Whether a match raises no alert.
    pub noalert: bool,
    /// Limits on how often it alerts.
    pub thresholds: Box<[Threshold]>,
    /// Addresses for which it raises no alert.
    pub suppressions: Box<[Suppression]>,
    /// What an alert says about it.
    pub info: Arc<RuleInfo>,
    /// What few rules have.
    pub extras: Option<Box<Extras>>,
}

/// The parts of a [`Signature`] that most do without.
#[derive(Clone, Default)]
pub struct Extras {
    /// Tests of a packet's headers and addresses. They run before the sections.
    pub headers: Box<[(PacketBuffer, Section)]>,
    /// For a `=>` rule, the half that the response must match once the request has.
    pub response: Option<Signature>,
    /// Other actions, for when it matches too often.
    pub rate_filters: Box<[RateFilter]>,
    /// Whether a match ends the inspection of its flow.
    pub bypasses: bool,
    /// Whether it raises an alert even when its action is `pass`.
    pub alerts_on_pass: bool,
}

/// What a rule is checked against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// The first packet in each direction of a flow.
    Addresses,
    /// Each packet.
    Packet,
    /// A TCP stream, and each payload that is in no stream.
    Stream,
    /// A TCP stream, and each packet as well.
    StreamAndPacket,
    /// A TCP stream, and nothing else.
    StreamOnly,
    /// Each application message, once it has reached this stage.
    Message(Stage),
}

/// How much it matters to a rule where its payload begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Anchoring {
    /// Not at all: earlier bytes can only add matches.
    Free,
    /// Earlier bytes can hide a match, as from a negated content or a regular expression.
    Loose,
    /// A test counts from the start, as `offset` and `depth` do.
    Fixed,
}

/// Whether more bytes could undo a match on those so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Revocation {
    /// They could not.
    Never,
    /// Only if the window of a negated content reaches their end.
    NearEnd,
    /// Also if it rests on their last few, as a word boundary or a number in digits may.
    AtEdge,
    /// They always could.
    Anywhere,
}

/// A test that looks at no bytes. Each means what its namesake in
/// [`baleen_config::Condition`] does.
#[derive(Clone)]
pub enum Check {
    /// A number of the packet.
    Field(Field, Comparison),
    /// `flags`.
    TcpFlags(BitTest),
    /// `fragbits`.
    FragmentBits(BitTest),
    /// `sameip`.
    SameIp,
    /// `ipopts`.
    IpOption(Option<u8>),
    /// A checksum is right, or is wrong.
    Checksum(Checksum, bool),
    /// `vlan.id`.
    Vlan(VlanTest),
    /// `iprep`.
    Reputation(Hosts, Arc<Category>, Option<Comparison>),
    /// `geoip`.
    Country(CountryTest, Arc<Countries>),
    /// `flow.age`.
    FlowAge(Comparison),
    /// `flow.pkts` and `flow.bytes`.
    FlowCount(FlowCounter, StreamSide, Comparison),
    /// `flowvar`.
    Flowvar(Box<str>, Box<[u8]>),
    /// `app-layer-protocol`, with a mode, or with `None` for `unknown`.
    AppProtocolOf(WhichProtocol, Option<AppProtocolTest>),
    /// `stream_size`.
    StreamSize(StreamSide, Comparison),
    /// `app-layer-protocol`.
    AppProtocol(AppProtocolTest),
    /// A number in a message.
    Number(Buffer, Box<NumberTest>),
    /// One of these flowbits or flowints is set, or is not.
    IsSet(Box<[Name]>, bool),
    /// A flowint stands in a relation to a value.
    Flowint(Name, Relation, Value),
    /// An xbit is set, or is not.
    Xbit(Name, HostKey, bool),
}

/// A change to state.
#[derive(Clone)]
pub enum Change {
    /// To a flowbit.
    Flowbit(Name, BitChange),
    /// To a flowint.
    Flowint(Name, FlowintChange, Value),
    /// To an xbit, which stays set for this many seconds.
    Xbit(Name, HostKey, BitChange, u32),
}

/// The right-hand side of a flowint.
#[derive(Clone, Copy)]
pub enum Value {
    /// A number.
    Literal(u32),
    /// Another flowint, or 0 if that is not set.
    Variable(Name),
}

impl Signature {
    /// For a rule on messages, the stage by which it has had its last chance to match.
    pub fn last_chance(&self) -> Option<Stage> {
        match self.scope {
            Scope::Message(Stage::Body) => Some(Stage::Complete),
            Scope::Message(stage) => Some(stage),
            _ => None,
        }
    }

    /// Whether it has extras, and they pass `test`.
    #[inline]
    pub(crate) fn has(&self, test: impl FnOnce(&Extras) -> bool) -> bool {
        self.extras.as_deref().is_some_and(test)
    }

    /// The second half of a `=>` rule.
    #[inline]
    pub(crate) fn response(&self) -> Option<&Self> {
        self.extras.as_ref()?.response.as_ref()
    }

    /// The half that is checked in `direction`, which for most rules is the whole.
    #[inline]
    pub(crate) fn half(&self, direction: baleen_config::Direction) -> &Self {
        self.response()
            .filter(|half| half.flow.direction == Some(direction))
            .unwrap_or(self)
    }

    /// Whether a match keeps traffic from its receiver.
    pub(crate) fn blocks(&self) -> bool {
        matches!(self.action, Action::Drop | Action::Reject(_))
    }

    /// Whether a match does nothing but change state.
    pub(crate) fn is_inert(&self) -> bool {
        self.noalert && self.action == Action::Alert && self.extras.is_none()
    }
}
