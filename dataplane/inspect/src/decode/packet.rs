//! The view of one IP packet that the rest of the engine works from.

use super::ip::{Datagram, FRAGMENT_HEADER, Version};
use super::{DecodeError, Icmp, Tcp, be16, be32, byte, decode_ip, icmp, protocol};
use crate::frame::ChecksumStatus;

/// An IP packet, checked and borrowed from its frame.
///
/// A fragment has a protocol, but no ports, no payload and no transport view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packet<'a> {
    // The fields of `Datagram` and `OuterLayers` are spread out here so that they pack tightly.
    bytes: &'a [u8],
    payload: &'a [u8],
    ports: [u16; 2],
    vlans: [u16; 2],
    body_at: u16,
    version: Version,
    protocol: u8,
    body: Body,
    whole: bool,
    depth: u8,
    checksum: ChecksumStatus,
}

const _: () = assert!(size_of::<Result<Packet<'_>, DecodeError>>() <= 48);

/// What follows a packet's IP headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Body {
    Transport,
    Fragment,
    /// A transport header that does not decode.
    Broken,
}

/// What a packet takes from the layers around it.
#[derive(Clone, Copy)]
pub(super) struct OuterLayers {
    pub(super) vlans: [u16; 2],
    pub(super) depth: u8,
    pub(super) checksum: ChecksumStatus,
}

impl OuterLayers {
    #[inline(always)]
    pub(super) fn of_frame(vlans: [u16; 2], checksum: ChecksumStatus) -> Self {
        Self {
            vlans,
            depth: 0,
            checksum,
        }
    }
}

/// A fragment's place in its datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fragment {
    /// The number that the fragments of one datagram share.
    pub(crate) id: u32,
    /// Where the packet's body belongs, in bytes.
    pub(crate) offset: u16,
    /// Whether more of the datagram lies beyond this fragment.
    pub(crate) more: bool,
}

impl<'a> Packet<'a> {
    #[inline(always)]
    pub(super) fn new(
        datagram: Datagram<'a>,
        outer: OuterLayers,
        ports: [u16; 2],
        payload: &'a [u8],
    ) -> Self {
        Self {
            bytes: datagram.bytes,
            payload,
            ports,
            vlans: outer.vlans,
            body_at: datagram.body_at,
            version: datagram.version,
            protocol: datagram.protocol,
            body: if datagram.fragment {
                Body::Fragment
            } else {
                Body::Transport
            },
            whole: datagram.whole,
            depth: outer.depth,
            checksum: outer.checksum,
        }
    }

    /// The IP layer of a packet whose transport header does not decode.
    pub(super) fn broken(datagram: Datagram<'a>, outer: OuterLayers) -> Self {
        Self {
            body: Body::Broken,
            ..Self::new(datagram, outer, [0; 2], &[])
        }
    }

    /// False for a fragment or a broken packet, which has no ports and belongs to no flow.
    #[inline(always)]
    pub(crate) fn has_transport(&self) -> bool {
        self.body == Body::Transport
    }

    pub(crate) fn version(&self) -> Version {
        self.version
    }

    pub(crate) fn is_ipv6(&self) -> bool {
        self.version == Version::V6
    }

    /// The source and the destination, those of IPv4 as `::ffff:a.b.c.d`.
    #[inline(always)]
    pub(crate) fn addresses(&self) -> (u128, u128) {
        self.version.addresses(self.bytes)
    }

    /// The source and destination port of TCP, UDP or SCTP; otherwise zeros.
    pub(crate) fn ports(&self) -> (u16, u16) {
        self.ports.into()
    }

    /// The IP protocol, past any IPv6 extension headers.
    pub(crate) fn protocol(&self) -> u8 {
        self.protocol
    }

    /// The two outermost VLAN ids, zero where there is none.
    pub(crate) fn vlans(&self) -> [u16; 2] {
        self.vlans
    }

    /// The same packet, on no VLAN unless `by_vlan`.
    #[inline(always)]
    pub(crate) fn told_apart(self, by_vlan: bool) -> Self {
        Self {
            vlans: if by_vlan { self.vlans } else { [0; 2] },
            ..self
        }
    }

    /// How many tunnels lie around this packet.
    pub(crate) fn depth(&self) -> u8 {
        self.depth
    }

    /// The bytes that a rule's contents are matched against.
    pub(crate) fn payload(&self) -> &'a [u8] {
        self.payload
    }

    /// The whole packet from its IP header on, without the link's padding.
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The IP header with its options or extensions.
    pub(crate) fn ip_headers(&self) -> &'a [u8] {
        self.bytes.get(..self.body_at.into()).unwrap_or_default()
    }

    /// What follows the IP headers.
    #[inline(always)]
    pub(crate) fn body(&self) -> &'a [u8] {
        self.bytes.get(self.body_at.into()..).unwrap_or_default()
    }

    /// False if a snap length cut the packet, or segmentation offload left its length out. Such a
    /// packet is worth inspecting in a capture, but no receiver would take it from the wire.
    pub(crate) fn is_whole(&self) -> bool {
        self.whole
    }

    /// The time to live, or hop limit.
    pub(crate) fn ttl(&self) -> u8 {
        byte(self.bytes, if self.is_ipv6() { 7 } else { 8 })
    }

    /// IPv4's type of service.
    pub(crate) fn ipv4_tos(&self) -> Option<u8> {
        (!self.is_ipv6()).then(|| byte(self.bytes, 1))
    }

    /// IPv4's identification.
    pub(crate) fn ipv4_id(&self) -> Option<u16> {
        (!self.is_ipv6()).then(|| be16(self.bytes, 4))
    }

    /// IPv4's three flags: 4 is the reserved bit, 2 "don't fragment" and 1 "more fragments".
    pub(crate) fn ipv4_flags(&self) -> Option<u8> {
        (!self.is_ipv6()).then(|| byte(self.bytes, 6) >> 5)
    }

    /// IPv4's options; empty for IPv6.
    pub(crate) fn ipv4_options(&self) -> &'a [u8] {
        let options = self.ip_headers().get(super::ip::IPV4_HEADER..);
        options.filter(|_| !self.is_ipv6()).unwrap_or_default()
    }

    pub(crate) fn is_fragment(&self) -> bool {
        self.body == Body::Fragment
    }

    /// Where this packet belongs in a larger datagram, if it is a fragment.
    pub(crate) fn fragment(&self) -> Option<Fragment> {
        self.is_fragment().then(|| match self.version {
            Version::V4 => Fragment {
                id: be16(self.bytes, 4).into(),
                offset: be16(self.bytes, 6) << 3,
                more: byte(self.bytes, 6) & 0x20 != 0,
            },
            Version::V6 => {
                let at = usize::from(self.body_at) - FRAGMENT_HEADER;
                Fragment {
                    id: be32(self.bytes, at + 4),
                    offset: be16(self.bytes, at + 2) & !7,
                    more: byte(self.bytes, at + 3) & 1 != 0,
                }
            }
        })
    }

    /// The TCP header, if this is a TCP segment.
    #[inline(always)]
    pub(crate) fn tcp(&self) -> Option<Tcp<'a>> {
        if self.protocol != protocol::TCP || !self.has_transport() {
            return None;
        }
        Tcp::new(self.body())
    }

    /// The ICMP header in IPv4, or the ICMPv6 header in IPv6.
    #[inline]
    pub(crate) fn icmp(&self) -> Option<Icmp<'a>> {
        if self.protocol != icmp::protocol_of(self.version) || !self.has_transport() {
            return None;
        }
        Icmp::new(self.version, self.body())
    }

    /// Decodes the datagram that this fragment completed, on the same VLANs and at the same depth.
    pub(crate) fn reassembled<'b>(&self, datagram: &'b [u8]) -> Result<Packet<'b>, DecodeError> {
        let packet = decode_ip(self.version, datagram, self.outer_layers())?;
        // Receivers refuse fragments of fragments, which could otherwise nest thousands deep.
        if packet.is_fragment() {
            return Err(DecodeError::Malformed);
        }
        Ok(packet)
    }

    pub(super) fn checksum_status(&self) -> ChecksumStatus {
        self.checksum
    }

    /// What lies around a packet made from this one, which no device has checked.
    pub(super) fn outer_layers(&self) -> OuterLayers {
        let checksum = match self.checksum {
            ChecksumStatus::Trusted => ChecksumStatus::Trusted,
            _ => ChecksumStatus::Unknown,
        };
        OuterLayers {
            vlans: self.vlans,
            depth: self.depth,
            checksum,
        }
    }
}
