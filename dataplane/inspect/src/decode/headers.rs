//! The parts of headers that only rules ask about.

use baleen_config::PacketBuffer;

use super::transport::UDP_HEADER;
use super::{Packet, be32, byte, options, protocol};

impl<'a> Packet<'a> {
    /// The bytes of one of its headers, if it has that one.
    pub(crate) fn header(&self, header: PacketBuffer) -> Option<&'a [u8]> {
        let transport = |protocol, len| {
            let is_there = self.protocol() == protocol && self.has_transport();
            self.body().get(..len).filter(|_| is_there)
        };
        match header {
            PacketBuffer::Ipv4 if !self.is_ipv6() => Some(self.ip_headers()),
            PacketBuffer::Ipv6 if self.is_ipv6() => Some(self.ip_headers()),
            PacketBuffer::Tcp => {
                transport(protocol::TCP, usize::from(self.body().get(12)? >> 4) * 4)
            }
            PacketBuffer::Udp => transport(protocol::UDP, UDP_HEADER),
            PacketBuffer::Icmpv4 if !self.is_ipv6() => {
                transport(protocol::ICMP, icmp_header_len(self.body()))
            }
            PacketBuffer::Icmpv6 if self.is_ipv6() => transport(protocol::ICMPV6, 8),
            _ => None,
        }
    }

    /// Whether its IPv4 header has an option of this kind, or with `None` any.
    pub(crate) fn has_ip_option(&self, kind: Option<u8>) -> bool {
        const END: u8 = 0;
        const NO_OPERATION: u8 = 1;
        let mut rest = self.ipv4_options();
        while let [first, ..] = *rest {
            if kind.is_none_or(|kind| kind == first) {
                return true;
            }
            let len = match *rest {
                [NO_OPERATION, ..] => 1,
                [kind, len @ 2..=u8::MAX, ..] if kind != END => len.into(),
                _ => return false,
            };
            rest = rest.get(len..).unwrap_or_default();
        }
        false
    }

    /// The largest segment that its TCP options ask for.
    pub(crate) fn tcp_mss(&self) -> Option<u16> {
        const MSS: u8 = 2;
        self.tcp_option(MSS).map(u16::from_be_bytes)
    }

    /// The shift in its TCP options, as written.
    pub(crate) fn tcp_window_scale(&self) -> Option<u8> {
        const WINDOW_SCALE: u8 = 3;
        self.tcp_option(WINDOW_SCALE).map(|[shift]| shift)
    }

    fn tcp_option<const N: usize>(&self, kind: u8) -> Option<[u8; N]> {
        let list = self.header(PacketBuffer::Tcp)?.get(super::tcp::HEADER..)?;
        options(list)
            .find(|option| option.0 == kind)?
            .1
            .try_into()
            .ok()
    }

    /// The MTU of an ICMPv6 "packet too big".
    pub(crate) fn icmpv6_mtu(&self) -> Option<u32> {
        const TOO_BIG: u8 = 2;
        let header = self.header(PacketBuffer::Icmpv6)?;
        (byte(header, 0) == TOO_BIG).then(|| be32(header, 4))
    }
}

/// Some types of ICMP have fields past the usual eight bytes.
fn icmp_header_len(message: &[u8]) -> usize {
    let len = match *message {
        [9, _, _, _, routers, words, ..] => 8 + usize::from(routers) * usize::from(words) * 4,
        [13 | 14, ..] => 20,
        [17 | 18, ..] => 12,
        _ => 8,
    };
    len.min(message.len())
}
