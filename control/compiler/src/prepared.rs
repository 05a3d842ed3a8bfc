//! A rule, compiled as far as it can be without the others. Generations share these.

use std::sync::Arc;

use baleen_config::{AppProtocol, Buffer, Condition, Direction, Field, Protocol, Rule};
use baleen_inspect::tables::{Scope, Signature, Transport};
use baleen_protocols::BufferSet;

use crate::literal::Literals;
use crate::order::Precedence;
use crate::overrule;
use crate::rarity::RarityModel;

/// A signature, and all that its place in a generation depends on.
pub(crate) struct Prepared {
    pub(crate) signature: Arc<Signature>,
    pub(crate) precedence: Precedence,
    pub(crate) literals: Literals,
    pub(crate) reach: Reach,
    /// The buffers that it reads, in either half.
    pub(crate) buffers: BufferSet,
    /// Whether it reads or writes a flow's variables.
    pub(crate) has_state: bool,
}

/// The traffic that could match a rule.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub(crate) scope: Scope,
    pub(crate) app: Option<AppProtocol>,
    /// Of the buffers that must be there for a match, the one that comes last.
    pub(crate) last_buffer: Option<Buffer>,
    directions: [bool; 2],
    transports: [bool; 3],
}

impl Prepared {
    pub(crate) fn new(rule: &Rule, signature: Signature, rarity: &RarityModel) -> Self {
        let response = rule.response();
        let halves = std::iter::once(rule).chain(&response);
        Self {
            precedence: Precedence::of(response.as_ref().unwrap_or(rule)),
            literals: Literals::of(rule, rarity),
            reach: Reach {
                scope: signature.scope,
                app: rule.app,
                last_buffer: last_buffer(rule),
                directions: Direction::ALL.map(|direction| may_go(rule, direction)),
                transports: Transport::ALL.map(|transport| is_carried_by(rule, transport)),
            },
            buffers: halves.flat_map(Rule::buffers).collect(),
            has_state: overrule::has_state(&signature),
            signature: Arc::new(signature),
        }
    }
}

impl Reach {
    pub(crate) fn goes(self, direction: Direction) -> bool {
        self.directions[direction.index()]
    }

    pub(crate) fn is_carried_by(self, transport: Transport) -> bool {
        self.transports[transport as usize]
    }
}

fn last_buffer(rule: &Rule) -> Option<Buffer> {
    let may_be_absent = |buffer| {
        let mut sections = rule.sections.iter();
        sections.any(|section| section.buffer == buffer && section.may_be_absent())
    };
    rule.buffers()
        .filter(|&buffer| buffer != Buffer::Payload && !may_be_absent(buffer))
        .max_by_key(|&buffer| buffer.row().stage)
}

fn may_go(rule: &Rule, direction: Direction) -> bool {
    rule.flow.direction.is_none_or(|only| only == direction)
        && rule.buffers().all(|buffer| buffer.exists_in(direction))
}

fn is_carried_by(rule: &Rule, transport: Transport) -> bool {
    let carries_protocol = match rule.protocol {
        Protocol::Ip | Protocol::Ipv4 | Protocol::Ipv6 => true,
        Protocol::Tcp => transport == Transport::Tcp,
        Protocol::Udp => transport == Transport::Udp,
        Protocol::Icmp | Protocol::Icmpv4 | Protocol::Icmpv6 => transport == Transport::Other,
    };
    let carries_app = rule.app.is_none_or(|app| match transport {
        Transport::Tcp => app.runs_over(baleen_protocols::Transport::Tcp),
        Transport::Udp => app.runs_over(baleen_protocols::Transport::Udp),
        Transport::Other => false,
    });
    let carries_number = |condition: &Condition| match (condition, transport) {
        (Condition::Field(Field::IpProtocol, number), Transport::Tcp) => number.matches(6),
        (Condition::Field(Field::IpProtocol, number), Transport::Udp) => number.matches(17),
        _ => true,
    };
    carries_protocol && carries_app && rule.conditions.iter().all(carries_number)
}
