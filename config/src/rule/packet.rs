//! Tests of a packet's headers that are more than one number.

use super::Comparison;

/// Bytes of a packet, other than its payload, that a sticky keyword selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PacketBuffer {
    /// `ip.src`: 4 or 16 bytes.
    Source,
    /// `ip.dst`.
    Destination,
    /// `ipv4.hdr`, with its options.
    Ipv4,
    /// `ipv6.hdr`, with its extension headers.
    Ipv6,
    /// `tcp.hdr`, with its options.
    Tcp,
    /// `udp.hdr`.
    Udp,
    /// `icmpv4.hdr`.
    Icmpv4,
    /// `icmpv6.hdr`.
    Icmpv6,
}

/// `vlan.id`. A packet without a tag fails it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct VlanTest {
    /// The test of an id.
    pub id: Comparison,
    /// Which tags must pass it.
    pub layer: VlanLayer,
}

/// Which of a packet's VLAN tags a rule means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VlanLayer {
    /// At least one.
    Any,
    /// Each.
    All,
    /// The one at this index: 0 is the outermost, and -1 the innermost.
    At(i8),
}

impl VlanTest {
    /// Whether a packet with these ids, outermost first, passes.
    pub fn matches(&self, ids: &[u16]) -> bool {
        let passes = |&id: &u16| self.id.matches(id.into());
        match self.layer {
            VlanLayer::Any => ids.iter().any(passes),
            VlanLayer::All => !ids.is_empty() && ids.iter().all(passes),
            VlanLayer::At(index @ 0..) => ids.get(index as usize).is_some_and(passes),
            VlanLayer::At(index) => ids.iter().nth_back(!index as usize).is_some_and(passes),
        }
    }
}

/// A checksum that a rule can ask about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Checksum {
    /// That of an IPv4 header.
    Ipv4,
    /// That of this IP protocol's header and payload, within IPv4.
    OverIpv4(u8),
    /// The same within IPv6.
    OverIpv6(u8),
}
