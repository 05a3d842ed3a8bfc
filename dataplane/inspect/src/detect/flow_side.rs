//! What a rule sees beside bytes: headers, the flow, and state.

use std::time::Duration;

use arrayvec::ArrayVec;
use baleen_config::{
    AppProtocolTest, BitChange, Direction, Endpoint, Field, FlowCounter, FlowintChange, HostKey,
    PacketBuffer, Protocol, WhichProtocol,
};

use crate::decode::{Packet, protocol, vlan_tags};
use crate::flow::Flow;
use crate::shared::{ExpiringCount, TableFull};
use crate::stream::{Assembler, Phase};
use crate::tables::{Change, Check, Name, Signature, Value};
use crate::{Detected, Frame, Shared, Timestamp};
use baleen_protocols::{AppProtocol, Message, PerDirection, Session};

/// One direction of a flow, and the packet at hand if there is one.
pub(crate) struct FlowSide<'a> {
    pub(crate) flow: &'a mut Flow,
    pub(crate) direction: Direction,
    pub(crate) packet: Option<&'a Packet<'a>>,
    /// The frame that the packet came in.
    pub(crate) frame: Option<&'a Frame<'a>>,
    pub(crate) time: Timestamp,
    /// Whether the packet was put together from fragments.
    pub(crate) defragmented: bool,
    /// Whether the packet is the bare ACK that ends a handshake.
    pub(crate) ends_handshake: bool,
    /// The flow's TCP connection, once it has one.
    pub(crate) connection: Option<ConnectionView<'a>>,
}

/// What rules may ask about a TCP connection.
#[derive(Clone, Copy)]
pub(crate) struct ConnectionView<'a> {
    pub(crate) streams: &'a PerDirection<Assembler>,
    pub(crate) session: &'a Session,
}

/// The bytes that a rule is about to be checked against.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Packet,
    /// A TCP stream. It counts as established even on a SYN, since the receiver will read it.
    Stream,
    /// One direction of a transaction of this protocol.
    Message(AppProtocol, &'a Message),
}

impl<'a> FlowSide<'a> {
    /// A direction of a flow at its end, when there is no packet.
    pub(crate) fn without_packet(flow: &'a mut Flow, direction: Direction) -> Self {
        Self {
            time: flow.last_seen(),
            flow,
            direction,
            packet: None,
            frame: None,
            defragmented: false,
            ends_handshake: false,
            connection: None,
        }
    }

    /// The sender's address and the receiver's.
    #[inline]
    pub(crate) fn addresses(&self) -> (u128, u128) {
        let sender = self.flow.sender(self.direction);
        (
            self.flow.key.address(sender),
            self.flow.key.address(sender.other()),
        )
    }

    /// The sender's port and the receiver's.
    #[inline]
    pub(crate) fn ports(&self) -> (u16, u16) {
        let sender = self.flow.sender(self.direction);
        (
            self.flow.key.port(sender),
            self.flow.key.port(sender.other()),
        )
    }

    /// The VLAN ids of the frame at hand, outermost first, or else those of the flow.
    pub(crate) fn vlans(&self) -> ArrayVec<u16, 8> {
        match self.frame {
            Some(frame) => vlan_tags(frame).take(8).collect(),
            None => self
                .flow
                .key
                .vlans()
                .into_iter()
                .filter(|&id| id != 0)
                .collect(),
        }
    }

    /// Whether the packet has this header or address, and it passes `test`.
    pub(super) fn test_header(
        &self,
        header: PacketBuffer,
        test: impl FnOnce(&[u8]) -> bool,
    ) -> bool {
        let address = match header {
            PacketBuffer::Source => self.addresses().0,
            PacketBuffer::Destination => self.addresses().1,
            _ => {
                return self
                    .packet
                    .and_then(|packet| packet.header(header))
                    .is_some_and(test);
            }
        };
        test(&address.to_be_bytes()[if self.flow.key.is_ipv6() { 0 } else { 12 }..])
    }

    /// Whether the packet is in no flow, for want of a transport header.
    pub(crate) fn is_bare(&self) -> bool {
        self.packet.is_some_and(|packet| !packet.has_transport())
    }

    /// Whether the rule's header fits. If not, it will not fit later in this direction either.
    #[inline]
    pub(super) fn concerns(&self, signature: &Signature) -> bool {
        signature
            .flow
            .direction
            .is_none_or(|wanted| wanted == self.direction)
            && self.is_protocol(signature.protocol)
            && (self.goes(&signature.source, &signature.destination)
                || (signature.bidirectional
                    && self.goes(&signature.destination, &signature.source)))
    }

    fn is_protocol(&self, wanted: Protocol) -> bool {
        let number = self.flow.key.protocol();
        match wanted {
            Protocol::Ip => true,
            Protocol::Ipv4 => !self.flow.key.is_ipv6(),
            Protocol::Ipv6 => self.flow.key.is_ipv6(),
            Protocol::Tcp => number == protocol::TCP,
            Protocol::Udp => number == protocol::UDP,
            Protocol::Icmp => number == protocol::ICMP || number == protocol::ICMPV6,
            Protocol::Icmpv4 => number == protocol::ICMP,
            Protocol::Icmpv6 => number == protocol::ICMPV6,
        }
    }

    fn goes(&self, from: &Endpoint, to: &Endpoint) -> bool {
        let (addresses, ports) = (self.addresses(), self.ports());
        let ports_fit = if matches!(
            self.flow.key.protocol(),
            protocol::TCP | protocol::UDP | protocol::SCTP
        ) && !self.is_bare()
        {
            to.ports.contains(ports.1) && from.ports.contains(ports.0)
        } else {
            to.ports.is_any() && from.ports.is_any()
        };
        ports_fit && from.addresses.contains(addresses.0) && to.addresses.contains(addresses.1)
    }

    /// Whether the flow's state and the packet's fields are, just now, as the rule asks.
    #[inline]
    pub(super) fn allows(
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

    fn value(&self, value: Value) -> u32 {
        match value {
            Value::Literal(number) => number,
            Value::Variable(name) => self.flow.vars.get(name).unwrap_or(0),
        }
    }

    /// The key of an xbit in the shared table.
    fn xbit(&self, name: Name, key: HostKey) -> (Name, u128, Option<u128>) {
        let (source, destination) = self.addresses();
        match key {
            HostKey::Source => (name, source, None),
            HostKey::Destination => (name, destination, None),
            HostKey::Pair => (name, source.min(destination), Some(source.max(destination))),
        }
    }

    pub(super) fn apply(&mut self, change: &Change, shared: &Shared) -> Result<(), TableFull> {
        match *change {
            Change::Flowbit(name, change)
                if is_set_after(change, self.flow.vars.get(name).is_some()) =>
            {
                self.flow.vars.set(name, 1);
            }
            Change::Flowbit(name, _) => self.flow.vars.unset(name),
            Change::Flowint(name, change, value) => {
                let (old, value) = (self.value(Value::Variable(name)), self.value(value));
                let new = match change {
                    FlowintChange::Assign => value,
                    FlowintChange::Add => old.wrapping_add(value),
                    FlowintChange::Subtract => old.wrapping_sub(value),
                };
                self.flow.vars.set(name, new);
            }
            Change::Xbit(name, key, change, seconds) => {
                let set = ExpiringCount::begin(self.time, seconds);
                let update =
                    |old: Option<ExpiringCount>| is_set_after(change, old.is_some()).then_some(set);
                shared.update(self.xbit(name, key), self.time, update)?;
            }
        }
        Ok(())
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

fn is_set_after(change: BitChange, was_set: bool) -> bool {
    match change {
        BitChange::Set => true,
        BitChange::Unset => false,
        BitChange::Toggle => !was_set,
    }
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
