//! What a rule means, with its syntax gone.

mod comparison;
mod condition;
mod list;
mod packet;
mod ranges;
mod set;
mod step;
mod threshold;
mod transform;

use std::{fmt, path::Path, sync::Arc};

use crate::report::printable_path;
#[doc(hidden)]
pub use baleen_protocols::NumberTest;
pub use baleen_protocols::{AppProtocol, Buffer, Direction};
pub use comparison::{BitMode, BitTest, Comparison, Relation};
pub use condition::{
    AppProtocolTest, BitChange, Condition, Effect, Field, FlowCounter, FlowintChange, FlowintValue,
    HostKey, Response, StreamSide, WhichProtocol,
};
pub use list::{
    CountryTest, DatasetCommand, DatasetTest, Declaration, Hosts, ListFile, ListFormat,
    ReputationTest,
};
pub use packet::{Checksum, PacketBuffer, VlanLayer, VlanTest};
pub use ranges::{AddressSet, PortSet, address_key};
pub use set::{LoadedRule, RuleSet, SkipKind, Skipped};
pub use step::{
    Base64Decode, ByteExtract, ByteJump, ByteMath, ByteTest, ByteTestOperator, Captures, Content,
    Encoding, Entropy, IsDataAt, JumpBase, Lifetime, MathOperator, NumberField, Operand, Pcre,
    PcreFlags, Placement, Section, Slot, Step,
};
pub use threshold::{RateFilter, SuppressSide, Suppression, Threshold, ThresholdKind, Track};
pub(crate) use transform::intern;
pub use transform::{Base64Mode, Transform};

/// One rule. It matches when its header, flow filter, conditions and sections all do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// What happens to traffic that matches.
    pub action: Action,
    /// The network or transport protocol. `alert http` is TCP; `alert dns` is [`Protocol::Ip`].
    pub protocol: Protocol,
    /// The application protocol: from the header, or else the one that the buffers imply.
    /// A rule whose only buffer is [`Buffer::FileData`] may have none.
    pub app: Option<AppProtocol>,
    /// The packet's sender.
    pub source: Endpoint,
    /// The packet's receiver.
    pub destination: Endpoint,
    /// Whether the endpoints also match swapped (`<>`).
    pub bidirectional: bool,
    /// What the rule asks of the flow.
    pub flow: FlowFilter,
    /// Tests of headers and of state, in rule order.
    pub conditions: Vec<Condition>,
    /// Tests of bytes. One that stores a [`Slot`] comes before any that reads it.
    pub sections: Vec<Section>,
    /// Changes to state on a match, in rule order. Thresholds and `noalert` do not hold them back.
    pub effects: Vec<Effect>,
    /// Limits on how often the rule alerts. An alert must pass all of them.
    pub thresholds: Vec<Threshold>,
    /// Addresses for which the rule raises no alert. Its action still applies.
    pub suppressions: Vec<Suppression>,
    /// Whether a match raises no alert. The action and the effects still apply.
    pub noalert: bool,
    /// What an alert says about the rule.
    pub info: RuleInfo,
    /// Where the rule was read.
    pub origin: Origin,
    /// A hash of the rule's text and of what the configuration changed in it.
    /// It is comparable only within one build of baleen.
    pub fingerprint: u64,
}

impl Rule {
    /// Every buffer that it reads, as bytes or as a number.
    pub fn buffers(&self) -> impl Iterator<Item = Buffer> + Clone {
        let numbers = self
            .conditions
            .iter()
            .filter_map(|condition| match condition {
                Condition::Number(buffer, _) => Some(*buffer),
                Condition::TlsVersion(_) => Some(Buffer::TlsVersion),
                _ => None,
            });
        self.sections
            .iter()
            .map(|section| section.buffer)
            .chain(numbers)
    }

    /// For a `=>` rule, its second half as a rule of its own.
    #[doc(hidden)]
    pub fn response(&self) -> Option<Self> {
        self.conditions
            .iter()
            .find_map(|condition| match condition {
                Condition::Response(response) => Some(Self {
                    source: self.destination.clone(),
                    destination: self.source.clone(),
                    flow: FlowFilter {
                        direction: Some(Direction::ToClient),
                        ..self.flow
                    },
                    conditions: response.conditions.clone(),
                    sections: response.sections.clone(),
                    ..self.clone()
                }),
                _ => None,
            })
    }

    /// Its conditions, with those on the response of a `=>` rule.
    #[doc(hidden)]
    pub fn all_conditions(&self) -> impl Iterator<Item = &Condition> {
        let on_response = self
            .conditions
            .iter()
            .flat_map(|condition| match condition {
                Condition::Response(response) => &response.conditions[..],
                _ => &[],
            });
        self.conditions.iter().chain(on_response)
    }

    /// Whether it looks something up in a dataset, or among reputations or countries.
    #[doc(hidden)]
    pub fn uses_lists(&self) -> bool {
        let asks = |condition| {
            matches!(
                condition,
                &Condition::Reputation(_) | &Condition::Country(_)
            )
        };
        let mut has_dataset = false;
        self.for_each_step(|step| has_dataset |= matches!(step, Step::Dataset(_)));
        has_dataset || self.all_conditions().any(asks)
    }

    /// Shows `visit` each of its steps, wherever that lies.
    #[doc(hidden)]
    pub fn for_each_step<'a>(&'a self, mut visit: impl FnMut(&'a Step)) {
        let in_conditions = self.all_conditions().flat_map(|condition| match condition {
            Condition::Bytes(_, section) => std::slice::from_ref(section),
            Condition::Response(response) => &response.sections,
            _ => &[],
        });
        for step in self
            .sections
            .iter()
            .chain(in_conditions)
            .flat_map(|section| &section.steps)
        {
            visit(step);
            if let Step::Base64Decode(decode) = step {
                decode.steps.iter().for_each(&mut visit);
            }
        }
    }
}

/// What happens to traffic that matches a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Forward it and inspect it no further.
    Pass,
    /// Alert and drop it.
    Drop,
    /// Alert, drop it, and send a TCP reset or an ICMP error.
    Reject(RejectTarget),
    /// Alert and forward it.
    Alert,
}

/// Who is told of a rejection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RejectTarget {
    /// The sender of the matching packet (`reject`, `rejectsrc`).
    Source,
    /// Its receiver (`rejectdst`).
    Destination,
    /// Both (`rejectboth`).
    Both,
}

/// The network or transport protocol of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// Anything over IPv4 or IPv6.
    Ip,
    /// Anything over IPv4.
    Ipv4,
    /// Anything over IPv6.
    Ipv6,
    /// TCP.
    Tcp,
    /// UDP.
    Udp,
    /// ICMP and ICMPv6.
    Icmp,
    /// ICMP alone.
    Icmpv4,
    /// ICMPv6 alone.
    Icmpv6,
}

/// One side of a rule's header. Sides written alike share their sets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    /// Its addresses.
    pub addresses: Arc<AddressSet>,
    /// Its ports.
    pub ports: Arc<PortSet>,
}

/// What a rule asks of the flow. `None` asks nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FlowFilter {
    /// From `flow`, or else the only direction in which all of the rule's buffers exist.
    pub direction: Option<Direction>,
    /// `established` or `not_established`.
    pub established: Option<bool>,
    /// Whether the rule is tied to single packets or to the reassembled stream.
    pub scope: Option<Scope>,
    /// Whether the packet was rebuilt from fragments: `only_frag` or `no_frag`.
    pub defragmented: Option<bool>,
}

/// The form in which a rule asks to see TCP data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// `tcp-pkt` or `flow:no_stream`.
    Packet,
    /// `tcp-stream`, which makes do with a payload that is in no stream.
    Stream,
    /// `flow:only_stream`, which does not.
    StreamOnly,
}

/// What an alert says about its rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleInfo {
    /// The group of the id; 1 unless the rule says otherwise.
    pub gid: u32,
    /// The rule's id within its group.
    pub sid: u32,
    /// Its revision; 0 if it gives none.
    pub rev: u32,
    /// Its message. It may hold control characters.
    pub msg: Box<str>,
    /// Its `classtype`.
    pub class: Option<Arc<Class>>,
    /// EVE's `severity`: from `priority`, or else the class, or else 3. 1 is the highest.
    pub priority: u8,
    /// Which end is the victim.
    pub target: Option<Target>,
    /// The text of its `metadata` keywords, joined by commas. Empty unless `output.metadata` is on.
    pub metadata: Box<str>,
}

impl RuleInfo {
    /// EVE's `category`: the description of the class, or nothing.
    pub fn category(&self) -> &str {
        self.class.as_ref().map_or("", |class| &class.description)
    }

    /// The keys and values of its metadata, in rule order. A key may repeat.
    pub fn metadata_pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata
            .split(',')
            .filter_map(|pair| pair.trim().split_once(' '))
            .map(|(key, value)| (key, value.trim_start()))
    }
}

/// A class of rules, as in `classification.config`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Class {
    /// The name that `classtype` uses, in lower case.
    pub name: Box<str>,
    /// The words that alerts use.
    pub description: Box<str>,
    /// The priority of its rules, unless they give their own.
    pub priority: u8,
}

/// The end of a packet that a rule names as the victim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// `target:src_ip`.
    Source,
    /// `target:dest_ip`.
    Destination,
}

/// A place in a file. It displays as `file:line`, safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The file.
    pub file: Arc<Path>,
    /// The line, from 1.
    pub line: u32,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", printable_path(&self.file), self.line)
    }
}
