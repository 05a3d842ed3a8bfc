//! Tests of headers and of state, and the changes that rules make to state.

use super::{
    AppProtocol, BitTest, Buffer, Checksum, Comparison, CountryTest, NumberTest, PacketBuffer,
    RateFilter, Relation, ReputationTest, Section, VlanTest,
};

/// A test that looks at neither the payload nor a transaction.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    /// A number of the packet. A packet that lacks it does not match.
    Field(Field, Comparison),
    /// `flags`, on the TCP header's byte of flags (FIN is 0x01, CWR is 0x80).
    TcpFlags(BitTest),
    /// `fragbits`, on the IPv4 header's top three bits: more is 1, don't is 2, reserved is 4.
    FragmentBits(BitTest),
    /// `sameip`: the source and destination addresses are equal.
    SameIp,
    /// `ipopts`: the IPv4 header has an option of this kind, or with `None` any option.
    IpOption(Option<u8>),
    /// `tcpv4-csum` and its kin: the packet has this checksum, and it is right, or is wrong.
    Checksum(Checksum, bool),
    /// `vlan.id`.
    Vlan(VlanTest),
    /// A section on a header or an address. Its own buffer means nothing.
    Bytes(PacketBuffer, Section),
    /// `iprep`.
    Reputation(ReputationTest),
    /// `geoip`.
    Country(CountryTest),
    /// What a `=>` rule asks of the response. The rest of the rule is about the request.
    Response(Box<Response>),
    /// `app-layer-protocol` with a mode that [`AppProtocolTest`] has no place for, or with `None`
    /// for `unknown`: detection has not ended.
    AppProtocolOf(WhichProtocol, Option<AppProtocolTest>),
    /// `flow.age`, in seconds.
    FlowAge(Comparison),
    /// `flow.pkts` and `flow.bytes`: what a side has sent, this packet included.
    FlowCount(FlowCounter, StreamSide, Comparison),
    /// `flowvar`: the flow's captured variable of this name holds these bytes.
    Flowvar(Box<str>, Box<[u8]>),
    /// `stream_size`: how far a side's sequence number has come from its first.
    StreamSize(StreamSide, Comparison),
    /// `app-layer-protocol`.
    AppProtocol(AppProtocolTest),
    /// `tls.version`, as on the wire: 0x0303 is TLS 1.2.
    TlsVersion(u16),
    /// A number in a transaction, such as `dns.opcode`. One of the buffer's values must pass.
    #[doc(hidden)]
    Number(Buffer, Box<NumberTest>),
    /// `flowbits:isset` and `isnotset`: at least one of `names` is in the state asked for.
    Flowbits {
        /// One name, or the alternatives of `a|b`.
        names: Box<[Box<str>]>,
        /// The state asked for.
        set: bool,
    },
    /// `flowint:name,isset` and `notset`.
    FlowintSet {
        /// The variable.
        name: Box<str>,
        /// The state asked for.
        set: bool,
    },
    /// `flowint:name,>,value` and the like. A variable that is not set does not match.
    Flowint {
        /// The variable on the left.
        name: Box<str>,
        /// The comparison.
        relation: Relation,
        /// The value on the right.
        value: FlowintValue,
    },
    /// `xbits:isset` and `isnotset`.
    Xbit {
        /// The bit.
        name: Box<str>,
        /// Whose bit it is.
        key: HostKey,
        /// The state asked for.
        set: bool,
    },
}

impl Condition {
    /// Whether it asks about one packet, and so has no meaning for bytes gathered from several.
    #[doc(hidden)]
    pub fn is_of_packet(&self) -> bool {
        match self {
            Self::Field(field, _) => !matches!(
                field,
                Field::IpProtocol | Field::IpVersion | Field::VlanLayers
            ),
            Self::Bytes(buffer, _) => {
                !matches!(buffer, PacketBuffer::Source | PacketBuffer::Destination)
            }
            Self::TcpFlags(_) | Self::FragmentBits(_) | Self::IpOption(_) | Self::Checksum(..) => {
                true
            }
            _ => false,
        }
    }
}

/// The second half of a `=>` rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Response {
    /// Its tests of bytes.
    pub sections: Vec<Section>,
    /// Its tests of numbers, and the rule's tests of state.
    pub conditions: Vec<Condition>,
}

/// Which of a flow's protocols a rule means, where its two sides do not speak the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WhichProtocol {
    /// What a side's own bytes look like.
    Of(StreamSide),
    /// The one that the flow is parsed as.
    Final,
    /// What the bytes of the packet's sender look like.
    Sender,
    /// The one that the flow began with, before any STARTTLS or CONNECT.
    Original,
}

/// What a flow counts for each side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FlowCounter {
    /// Its packets.
    Packets,
    /// The bytes of their frames.
    Bytes,
}

/// A number in a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    /// `dsize`: the payload's length.
    PayloadSize,
    /// `ttl`: IPv4's time to live or IPv6's hop limit.
    Ttl,
    /// `tos`: IPv4's type of service.
    Tos,
    /// `id`: IPv4's identification.
    IpId,
    /// `ip_proto`: the transport protocol's number.
    IpProtocol,
    /// `fragoffset`.
    FragmentOffset,
    /// `seq`.
    TcpSequence,
    /// `ack`.
    TcpAcknowledgement,
    /// `window`, unscaled.
    TcpWindow,
    /// `itype`.
    IcmpType,
    /// `icode`.
    IcmpCode,
    /// `icmp_id`.
    IcmpId,
    /// `icmp_seq`.
    IcmpSequence,
    /// `icmpv6.mtu`, of a "packet too big".
    Icmpv6Mtu,
    /// `tcp.mss`.
    TcpMss,
    /// `tcp.wscale`.
    TcpWindowScale,
    /// `l3_proto`: 4 or 6.
    IpVersion,
    /// `vlan.layers`: how many VLAN tags it has.
    VlanLayers,
}

/// The side of a connection that a rule measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StreamSide {
    /// What the client sent.
    Client,
    /// What the server sent.
    Server,
    /// Each of them must match.
    Both,
    /// One of them must match.
    Either,
}

impl StreamSide {
    /// Whether a test passes, given its outcome for the client and for the server.
    #[inline]
    pub const fn pass(self, [client, server]: [bool; 2]) -> bool {
        match self {
            Self::Client => client,
            Self::Server => server,
            Self::Both => client && server,
            Self::Either => client || server,
        }
    }
}

/// A test of the flow's detected protocol. It is false, negated or not, until detection has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AppProtocolTest {
    /// The protocol, or `None` for `failed`: detection ended and found none.
    pub protocol: Option<AppProtocol>,
    /// Whether any other outcome matches instead.
    pub negated: bool,
    /// Whether to test the protocol that the flow began with, before any STARTTLS or CONNECT.
    pub original: bool,
}

/// The right-hand side of a `flowint`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FlowintValue {
    /// A number.
    Literal(u32),
    /// Another variable of the flow; 0 if it is not set.
    Variable(Box<str>),
}

/// Whose bit an `xbits` keyword names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum HostKey {
    /// The packet's source address. It shares its bits with [`HostKey::Destination`].
    Source,
    /// The packet's destination address.
    Destination,
    /// Both addresses, in either order.
    Pair,
}

/// A change to state that a match makes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    /// `bypass`: the rest of the flow is forwarded without inspection.
    Bypass,
    /// `alert`: the match raises an alert even though the rule's action is `pass`.
    Alert,
    /// A `rate_filter` of `threshold.config` counts the match.
    RateFilter(RateFilter),
    /// `flowbits:set`, `unset` and `toggle`.
    Flowbit {
        /// The bit.
        name: Box<str>,
        /// What happens to it.
        change: BitChange,
    },
    /// `flowint:name,+,value` and the like. A variable that is not set starts at 0.
    Flowint {
        /// The variable.
        name: Box<str>,
        /// What happens to it.
        change: FlowintChange,
        /// The value on the right.
        value: FlowintValue,
    },
    /// `xbits:set`, `unset` and `toggle`.
    Xbit {
        /// The bit.
        name: Box<str>,
        /// Whose bit it is.
        key: HostKey,
        /// What happens to it.
        change: BitChange,
        /// For how many seconds it stays set.
        expire: u32,
    },
}

/// What happens to a bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BitChange {
    /// It is set.
    Set,
    /// It is cleared.
    Unset,
    /// It is flipped.
    Toggle,
}

/// What happens to a flow's integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FlowintChange {
    /// `=`
    Assign,
    /// `+`
    Add,
    /// `-`
    Subtract,
}
