//! Describes traffic for events.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::connection::Connection;
use crate::decode::{Packet, field, protocol};
use crate::detect::Subject;
use crate::{AppContext, Detected, Headers, Traffic, TransportHeader, app};

pub(super) fn traffic(subject: &Subject<'_>) -> Traffic {
    let key = subject.flow.key;
    let address = |bits: u128| match key.is_ipv6() {
        true => IpAddr::V6(Ipv6Addr::from_bits(bits)),
        false => IpAddr::V4(Ipv4Addr::from_bits(bits as u32)),
    };
    let (source, destination) = subject.addresses();
    Traffic {
        time: subject.time,
        source: address(source),
        destination: address(destination),
        ports: subject.ports(),
        protocol: key.protocol(),
        vlans: key.vlans(),
        icmp: subject
            .packet
            .and_then(Packet::icmp)
            .map(|icmp| (icmp.kind(), icmp.code())),
        flow: (!subject.is_bare()).then(|| subject.flow.summary(subject.direction)),
    }
}

/// An alert's application message and its number. `matched` is the one that the rule read, if any.
pub(super) fn message(
    matched: Option<(Box<AppContext>, u32)>,
    subject: &Subject<'_>,
    connection: Option<&Connection>,
) -> (Option<Box<AppContext>>, Option<u32>) {
    let (context, number) = matched.unzip();
    let Detected::Protocol(protocol) = subject.flow.app else {
        return (context, number);
    };
    if let Some(connection) = connection {
        return (
            context.or_else(|| connection.session.context().map(Box::new)),
            number,
        );
    }
    let context = context
        .or_else(|| app::describe_datagram(protocol, subject.packet?.payload()).map(Box::new));
    // Each datagram is one message.
    let datagrams: u64 = subject.flow.summary(subject.direction).packets.iter().sum();
    let number = context.as_ref().map(|_| datagrams.saturating_sub(1) as u32);
    (context, number)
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
