//! Describes traffic for events.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use baleen_config::Direction;

use crate::decode::{Packet, field, protocol};
use crate::detect::FlowSide;
use crate::{Headers, Traffic, TransportHeader};

/// The flow of `side`, as it goes in `direction`.
pub(super) fn traffic(side: &FlowSide<'_>, direction: Direction) -> Traffic {
    let key = side.flow.key;
    let [sender, receiver] =
        [direction, direction.reverse()].map(|direction| side.flow.sender(direction));
    Traffic {
        time: side.time,
        source: address(key.address(sender), key.is_ipv6()),
        destination: address(key.address(receiver), key.is_ipv6()),
        ports: (key.port(sender), key.port(receiver)),
        protocol: key.protocol(),
        vlans: key.vlans(),
        icmp: side
            .packet
            .and_then(Packet::icmp)
            .map(|icmp| (icmp.kind(), icmp.code())),
        flow: (!side.is_bare()).then(|| side.flow.summary(direction)),
    }
}

pub(super) fn address(bits: u128, is_ipv6: bool) -> IpAddr {
    match is_ipv6 {
        true => IpAddr::V6(Ipv6Addr::from_bits(bits)),
        false => IpAddr::V4(Ipv4Addr::from_bits(bits as u32)),
    }
}

pub(super) fn headers(packet: &Packet<'_>) -> Headers {
    let first_word = u32::from_be_bytes(field(packet.bytes(), 0));
    let length_at = if packet.is_ipv6() { 4 } else { 2 };
    Headers {
        length: u16::from_be_bytes(field(packet.bytes(), length_at)),
        class: packet.ipv4_tos().unwrap_or((first_word >> 20) as u8),
        ttl: packet.ttl(),
        id: packet.ipv4_id().map_or(first_word & 0xf_ffff, u32::from),
        transport: transport_header(packet),
    }
}

fn transport_header(packet: &Packet<'_>) -> TransportHeader {
    let word = |at| u16::from_be_bytes(field(packet.body(), at));
    if let Some(tcp) = packet.tcp() {
        let (seq, ack, window, flags) = (tcp.seq(), tcp.ack(), tcp.window(), tcp.flags().0);
        TransportHeader::Tcp {
            seq,
            ack,
            window,
            flags,
            urgent: word(18),
        }
    } else if let Some((id, seq)) = packet.icmp().and_then(|icmp| icmp.id_and_seq()) {
        TransportHeader::Icmp { id, seq }
    } else if packet.protocol() == protocol::UDP && packet.has_transport() {
        TransportHeader::Udp { length: word(4) }
    } else {
        TransportHeader::Other
    }
}
