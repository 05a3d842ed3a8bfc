//! A rule's tests of the packet's fields, of the flow, and of state.

use std::time::Duration;

use baleen_config::{AppProtocolTest, Direction, Field, FlowCounter, WhichProtocol};

use super::{ConnectionView, FlowSide, Source};
use crate::decode::{Packet, protocol};
use crate::stream::Phase;
use crate::tables::{Check, Signature};
use crate::{Detected, Shared};

impl FlowSide<'_> {
    /// Whether the flow's state and the packet's fields are, just now, as the rule asks.
    #[inline]
    pub(in crate::detect) fn allows(
        &self,
        signature: &Signature,
        source: Source<'_>,
        shared: &Shared,
    ) -> bool {
        let is_streamed =
            !matches!(source, Source::Packet) && self.flow.key.protocol() == protocol::TCP;
        let app = match source {
            Source::Message(protocol, _) => Detected::Protocol(protocol),
            Source::Packet | Source::Stream => self.flow.app,
        };
        signature
            .app
            .is_none_or(|wanted| matches!(app, Detected::Protocol(app) if wanted.covers(app)))
            && signature
                .flow
                .established
                .is_none_or(|wanted| self.is_established(is_streamed) == Some(wanted))
            && signature
                .flow
                .defragmented
                .is_none_or(|wanted| wanted == self.defragmented)
            && signature
                .checks
                .iter()
                .all(|check| self.passes(check, source, shared).unwrap_or(false))
    }

    /// Whether the flow is established; `None` where Suricata would have no flow.
    fn is_established(&self, is_streamed: bool) -> Option<bool> {
        let has_flow = matches!(
            self.flow.key.protocol(),
            protocol::TCP
                | protocol::UDP
                | protocol::ICMP
                | protocol::ICMPV6
                | protocol::SCTP
                | protocol::ESP
        );
        // The packet that opens a connection, or picks it up, is not yet part of it.
        let is_opening = self.ends_handshake || self.flow.packets() <= 1;
        (has_flow && !self.is_bare())
            .then(|| is_streamed || (self.flow.is_established() && !is_opening))
    }

    /// The outcome of a check, or `None` if what it asks about does not exist.
    fn passes(&self, check: &Check, source: Source<'_>, shared: &Shared) -> Option<bool> {
        Some(match check {
            Check::Field(Field::VlanLayers, test) => test.matches(self.vlans().len() as u64),
            Check::Field(Field::IpVersion, test) => {
                test.matches(if self.flow.key.is_ipv6() { 6 } else { 4 })
            }
            Check::Field(field, test) => test.matches(read_field(self.packet?, *field)?),
            Check::TcpFlags(test) => test.matches(self.packet?.tcp()?.flags().0),
            Check::FragmentBits(test) => test.matches(self.packet?.ipv4_flags()?),
            Check::SameIp => self.addresses().0 == self.addresses().1,
            Check::StreamSize(side, test) => {
                // Suricata counts the SYN as a byte.
                side.pass(self.stream_sizes()?.map(|sent| test.matches(sent + 1)))
            }
            Check::IpOption(kind) => self.packet?.has_ip_option(*kind),
            Check::Checksum(checksum, is_right) => self.packet?.is_right(*checksum)? == *is_right,
            Check::Vlan(test) => test.matches(&self.vlans()),
            Check::Reputation(hosts, category, wanted) => hosts.pass(self.addresses(), |address| {
                match (category.score(address), wanted) {
                    (Some(score), Some(test)) => test.matches(score.into()),
                    (score, wanted) => score.is_none() && wanted.is_none(),
                }
            }),
            Check::Country(test, database) => test.hosts.pass(self.addresses(), |address| {
                database
                    .of(address)
                    .is_some_and(|code| test.countries.contains(&code) != test.negated)
            }),
            Check::FlowAge(test) => {
                // As in the flow's record, both ends are cut to whole seconds.
                let end = Duration::from_nanos(self.flow.last_seen().as_nanos());
                test.matches(end.as_secs() - (end - self.flow.age()).as_secs())
            }
            Check::FlowCount(counter, side, test) => {
                let counts = Direction::ALL.map(|direction| self.flow.sent(direction));
                side.pass(counts.map(|(packets, bytes)| {
                    test.matches(if *counter == FlowCounter::Packets {
                        packets
                    } else {
                        bytes
                    })
                }))
            }
            Check::Flowvar(name, wanted) => {
                let captured = &self
                    .flow
                    .vars
                    .captures()
                    .iter()
                    .find(|known| *known.0 == **name)?
                    .1;
                memchr::memmem::find(captured, wanted).is_some()
            }
            Check::AppProtocol(test) => {
                is_protocol(test, self.protocol_of(self.direction, test.original))?
            }
            Check::AppProtocolOf(which, test) => self.speaks(*which, test.as_ref()),
            Check::Number(buffer, test) => match source {
                Source::Message(_, message) => {
                    message.values(*buffer).any(|value| test.matches(value))
                }
                Source::Packet | Source::Stream => false,
            },
            Check::IsSet(names, set) => names
                .iter()
                .any(|&name| self.flow.vars.get(name).is_some() == *set),
            Check::Flowint(name, relation, value) => {
                relation.holds(self.flow.vars.get(*name)?.into(), self.value(*value).into())
            }
            Check::Xbit(name, key, set) => {
                shared.get(self.xbit(*name, *key), self.time).is_some() == *set
            }
        })
    }

    /// The bytes sent each way, if the flow is a connection that is followed.
    fn stream_sizes(&self) -> Option<[u64; 2]> {
        let Some(ConnectionView { streams, .. }) = self.connection else {
            return (self.flow.handshake.phase() != Phase::Unseen).then_some([0; 2]);
        };
        Some(Direction::ALL.map(|direction| {
            streams[direction]
                .sent()
                .max(streams[direction].acknowledged())
        }))
    }

    /// Whether the protocol that `which` selects passes `test`, or with `None` is not yet known.
    fn speaks(&self, which: WhichProtocol, test: Option<&AppProtocolTest>) -> bool {
        let passes = |detected| match test {
            Some(test) => is_protocol(test, detected) == Some(true),
            None => detected == Detected::Unknown,
        };
        match which {
            WhichProtocol::Of(side) => side
                .pass(Direction::ALL.map(|direction| passes(self.protocol_of(direction, false)))),
            WhichProtocol::Sender => passes(self.protocol_of(self.direction, false)),
            WhichProtocol::Original => passes(self.protocol_of(self.direction, true)),
            _ => passes(self.flow.app),
        }
    }

    /// The protocol that one side speaks, or else the `original` one of the flow.
    fn protocol_of(&self, direction: Direction, original: bool) -> Detected {
        match self.connection {
            Some(connection) if original => connection.session.original(),
            Some(connection) => connection.session.protocol_of(direction),
            None if self.flow.key.protocol() == protocol::TCP => Detected::Unknown,
            None => self.flow.app,
        }
    }
}

/// The outcome of `test`, or `None` while the protocol is not known.
fn is_protocol(test: &AppProtocolTest, detected: Detected) -> Option<bool> {
    let is_it = match detected {
        Detected::Unknown => return None,
        Detected::Failed => test.protocol.is_none(),
        Detected::Protocol(protocol) => test.protocol.is_some_and(|wanted| wanted.covers(protocol)),
    };
    Some(is_it != test.negated)
}

fn read_field(packet: &Packet<'_>, field: Field) -> Option<u64> {
    Some(match field {
        Field::PayloadSize => packet.payload().len() as u64,
        Field::Ttl => packet.ttl().into(),
        Field::Tos => packet.ipv4_tos()?.into(),
        Field::IpId => packet.ipv4_id()?.into(),
        Field::IpProtocol => packet.protocol().into(),
        Field::FragmentOffset => match packet.fragment() {
            Some(fragment) => fragment.offset.into(),
            None if packet.is_ipv6() => return None,
            None => 0,
        },
        Field::TcpSequence => packet.tcp()?.seq().into(),
        Field::TcpAcknowledgement => packet.tcp()?.ack().into(),
        Field::TcpWindow => packet.tcp()?.window().into(),
        Field::TcpMss => packet.tcp_mss()?.into(),
        Field::TcpWindowScale => packet.tcp_window_scale()?.into(),
        Field::Icmpv6Mtu => packet.icmpv6_mtu()?.into(),
        Field::IpVersion | Field::VlanLayers => return None,
        Field::IcmpType => packet.icmp()?.kind().into(),
        Field::IcmpCode => packet.icmp()?.code().into(),
        Field::IcmpId => packet.icmp()?.id_and_seq()?.0.into(),
        Field::IcmpSequence => packet.icmp()?.id_and_seq()?.1.into(),
    })
}
