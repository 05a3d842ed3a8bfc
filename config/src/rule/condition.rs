//! Tests of headers and of state, and the changes that rules make to state.

use super::{AppProtocol, BitTest, Buffer, Comparison, NumberTest, Relation};

/// A test that looks at no buffer.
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
}

/// The side of a connection that `stream_size` measures.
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
