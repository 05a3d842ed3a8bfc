//! What tells one flow from another.

use std::hash::{Hash, Hasher};

use crate::decode::{Packet, Quoted};

/// The same for both directions of a flow: the end with the lower address and port comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(Rust, packed(8))]
pub(crate) struct FlowKey {
    addresses: [u128; 2],
    /// The two ports, then the two VLAN ids.
    numbers: u64,
    /// The protocol, the tunnel depth and the IP version.
    kind: u64,
}

/// One of the two ends of a [`FlowKey`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum End {
    #[default]
    Low,
    High,
}

impl End {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::Low => Self::High,
            Self::High => Self::Low,
        }
    }
}

impl FlowKey {
    /// The key of a packet's flow, and the end that sent the packet.
    #[inline(always)]
    pub(crate) fn of(packet: &Packet<'_>) -> (Self, End) {
        Self::within(
            packet,
            packet.addresses(),
            packet.ports(),
            packet.protocol(),
        )
    }

    /// The key of the flow that an ICMP error is about.
    pub(crate) fn of_quote(error: &Packet<'_>, quoted: Quoted) -> Self {
        Self::within(error, quoted.addresses, quoted.ports, quoted.protocol).0
    }

    /// The key of these ends, on the VLANs and at the depth of `packet`.
    #[inline(always)]
    fn within(
        packet: &Packet<'_>,
        (source, destination): (u128, u128),
        (source_port, destination_port): (u16, u16),
        protocol: u8,
    ) -> (Self, End) {
        let (sender, addresses, ports) = if (source, source_port) <= (destination, destination_port)
        {
            (
                End::Low,
                [source, destination],
                [source_port, destination_port],
            )
        } else {
            (
                End::High,
                [destination, source],
                [destination_port, source_port],
            )
        };
        let [outer, inner] = packet.vlans().map(u64::from);
        let numbers = u64::from(ports[0]) | u64::from(ports[1]) << 16 | outer << 32 | inner << 48;
        let kind = u64::from(protocol)
            | u64::from(packet.depth()) << 8
            | if packet.is_ipv6() { 6 << 16 } else { 4 << 16 };
        (
            Self {
                addresses,
                numbers,
                kind,
            },
            sender,
        )
    }

    #[inline]
    pub(crate) fn address(&self, end: End) -> u128 {
        self.addresses[end as usize]
    }

    #[inline]
    pub(crate) fn port(&self, end: End) -> u16 {
        (self.numbers >> (16 * end as u32)) as u16
    }

    pub(crate) fn vlans(&self) -> [u16; 2] {
        [(self.numbers >> 32) as u16, (self.numbers >> 48) as u16]
    }

    #[inline]
    pub(crate) fn protocol(&self) -> u8 {
        self.kind as u8
    }

    pub(crate) fn is_ipv6(&self) -> bool {
        self.kind >> 16 == 6
    }

    /// Whether this is the default, which no packet has.
    #[inline]
    pub(super) fn is_blank(&self) -> bool {
        self.kind == 0
    }
}

impl Hash for FlowKey {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(self.addresses[0]);
        state.write_u128(self.addresses[1]);
        state.write_u128(u128::from(self.numbers) << 64 | u128::from(self.kind));
    }
}
