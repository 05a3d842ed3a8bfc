//! The replies that `reject` sends: a reset for TCP, an ICMP error for anything else.

use std::net::{IpAddr, Ipv6Addr};

use crate::decode::checksum::Sum;
use crate::decode::ip::{IPV4_HEADER, IPV6_HEADER, Version};
use crate::decode::link::{self, Layer};
use crate::decode::{Packet, Tcp, TcpFlags, protocol};
use crate::event::Toward;
use crate::frame::{Frame, LinkType};

const TTL: u8 = 64;

/// Builds in `buffer` the frame that tells one end that a dropped `packet` is refused.
///
/// `packet` is that of `frame`, or the datagram that it completed. There is no reply to a reset,
/// an ICMP error, a fragment or a broadcast, and none where the way back is unknown: in a tunnel,
/// or under link headers other than Ethernet, VLAN tags and PPPoE.
pub(crate) fn reply<'b>(
    frame: &Frame<'_>,
    packet: &Packet<'_>,
    toward: Toward,
    buffer: &'b mut Vec<u8>,
) -> Option<&'b [u8]> {
    let (link_headers, pppoe_at) = link_headers(frame)?;
    if !may_answer(link_headers, packet) {
        return None;
    }
    buffer.clear();
    buffer.extend_from_slice(link_headers);
    if toward == Toward::Sender {
        buffer[..12].rotate_left(6);
    }
    match packet.tcp() {
        Some(tcp) => write_reset(packet, tcp, toward, buffer),
        None => write_unreachable(packet, toward, buffer),
    }
    if let Some(at) = pppoe_at {
        let len = (buffer.len() - at - 6) as u16;
        buffer[at + 4..at + 6].copy_from_slice(&len.to_be_bytes());
    }
    Some(buffer)
}

/// The headers before IP if they serve in both directions, and where PPPoE's lies among them.
fn link_headers<'a>(frame: &Frame<'a>) -> Option<(&'a [u8], Option<usize>)> {
    let ethernet = (frame.link == LinkType::Ethernet).then_some(frame.link.into())?;
    let (mut layer, mut rest) = link::step(ethernet, frame.data)?;
    let mut pppoe_at = None;
    loop {
        let at = frame.data.len() - rest.len();
        match layer {
            Layer::Ip(_) => return Some((&frame.data[..at], pppoe_at)),
            Layer::Pppoe => pppoe_at = Some(at),
            Layer::Vlan | Layer::Ppp => {}
            _ => return None,
        }
        (layer, rest) = link::step(layer, rest)?;
    }
}

fn may_answer(ethernet: &[u8], packet: &Packet<'_>) -> bool {
    let is_one_host = |address| match Ipv6Addr::from_bits(address).to_canonical() {
        IpAddr::V4(v4) => !(v4.is_multicast() || v4.is_broadcast() || v4.is_unspecified()),
        IpAddr::V6(v6) => !(v6.is_multicast() || v6.is_unspecified()),
    };
    let (source, destination) = packet.addresses();
    let group_mac = (ethernet[0] | ethernet[6]) & 1 == 1;
    let is_refusal = packet
        .tcp()
        .is_some_and(|tcp| tcp.flags().has(TcpFlags::RST))
        || packet.icmp().is_some_and(|icmp| icmp.is_error());
    let has_own_path = packet.depth() == 0 && packet.has_transport();
    has_own_path && !is_refusal && !group_mac && is_one_host(source) && is_one_host(destination)
}

fn write_reset(packet: &Packet<'_>, tcp: Tcp<'_>, toward: Toward, out: &mut Vec<u8>) {
    let (source, destination) = packet.ports();
    let acknowledges = tcp.flags().has(TcpFlags::ACK);
    let ack = if acknowledges { tcp.ack() } else { 0 };
    let (ports, seq, ack, with_ack) = match toward {
        Toward::Sender => {
            let controls = tcp.flags().0 & (TcpFlags::SYN | TcpFlags::FIN).0;
            let len = packet.payload().len() as u32 + controls.count_ones();
            (
                [destination, source],
                ack,
                tcp.seq().wrapping_add(len),
                true,
            )
        }
        // The receiver never gets the segment, so it still expects the first byte of it.
        Toward::Receiver => ([source, destination], tcp.seq(), ack, acknowledges),
    };
    let flags = if with_ack {
        TcpFlags::RST | TcpFlags::ACK
    } else {
        TcpFlags::RST
    };
    let mut header = [0; 20];
    header[..4].copy_from_slice(ports.map(u16::to_be_bytes).as_flattened());
    header[4..12].copy_from_slice([seq, ack].map(u32::to_be_bytes).as_flattened());
    header[12..14].copy_from_slice(&[5 << 4, flags.0]);
    let sum = write_ip_header(packet, toward, protocol::TCP, header.len(), out);
    let checksum = sum.with(&header).finish();
    header[16..18].copy_from_slice(&checksum);
    out.extend_from_slice(&header);
}

/// Writes "destination unreachable: administratively prohibited".
fn write_unreachable(packet: &Packet<'_>, toward: Toward, out: &mut Vec<u8>) {
    const HEADER: usize = 8;
    // The whole reply must fit the least that any path carries.
    let (number, kind, code, room) = match packet.version() {
        Version::V4 => (protocol::ICMP, 3, 10, 576 - IPV4_HEADER - HEADER),
        Version::V6 => (protocol::ICMPV6, 1, 1, 1280 - IPV6_HEADER - HEADER),
    };
    let quote = packet.bytes().get(..room).unwrap_or(packet.bytes());
    let pseudo_header = write_ip_header(packet, toward, number, HEADER + quote.len(), out);
    let start = out.len();
    out.extend_from_slice(&[kind, code, 0, 0, 0, 0, 0, 0]);
    out.extend_from_slice(quote);
    let message = &mut out[start..];
    if toward == Toward::Receiver {
        turn_round(packet, &mut message[HEADER..]);
    }
    let sum = if packet.is_ipv6() {
        pseudo_header
    } else {
        Sum::default()
    };
    let checksum = sum.with(message).finish();
    message[2..4].copy_from_slice(&checksum);
}

/// Swaps the ends of a quoted packet: a host heeds only errors about packets from itself.
fn turn_round(packet: &Packet<'_>, quote: &mut [u8]) {
    swap_halves(addresses_in(packet.version(), quote));
    let ports_at = packet.ip_headers().len();
    if let Some(ports) = quote.get_mut(ports_at..ports_at + 4)
        && packet.ports() != (0, 0)
    {
        swap_halves(ports);
    }
}

/// Writes the IP header for a reply of `len` bytes, and returns the sum of its pseudo-header.
fn write_ip_header(
    packet: &Packet<'_>,
    toward: Toward,
    protocol: u8,
    len: usize,
    out: &mut Vec<u8>,
) -> Sum {
    let (version, start) = (packet.version(), out.len());
    out.extend_from_slice(&packet.bytes()[..version.fixed_header()]);
    let header = &mut out[start..];
    if toward == Toward::Sender {
        swap_halves(addresses_in(version, header));
    }
    match version {
        Version::V4 => {
            const DONT_FRAGMENT: u8 = 0x40;
            let [high, low] = ((IPV4_HEADER + len) as u16).to_be_bytes();
            header[..12].copy_from_slice(&[
                0x45,
                0,
                high,
                low,
                0,
                0,
                DONT_FRAGMENT,
                0,
                TTL,
                protocol,
                0,
                0,
            ]);
            let checksum = Sum::default().with(header).finish();
            header[10..12].copy_from_slice(&checksum);
        }
        Version::V6 => {
            let [high, low] = (len as u16).to_be_bytes();
            header[..8].copy_from_slice(&[0x60, 0, 0, 0, high, low, protocol, TTL]);
        }
    }
    Sum::pseudo_header(addresses_in(version, header), protocol, len)
}

fn addresses_in(version: Version, header: &mut [u8]) -> &mut [u8] {
    match version {
        Version::V4 => &mut header[12..IPV4_HEADER],
        Version::V6 => &mut header[8..IPV6_HEADER],
    }
}

fn swap_halves(pair: &mut [u8]) {
    pair.rotate_left(pair.len() / 2);
}

#[cfg(test)]
mod tests {
    use baleen_craft::flags::{ACK, FIN, RST, SYN};
    use baleen_craft::{Conversation, Link, Side, Tunnel, fragments, icmp, ip_packet, ping, udp};

    use super::*;
    use crate::decode::decode;
    use crate::frame::Timestamp;

    const ENDS: [(&str, &str); 2] = [
        ("10.0.0.1:5000", "10.0.0.2:80"),
        ("[fd00::1]:5000", "[fd00::2]:80"),
    ];

    fn framed(data: &[u8]) -> Frame<'_> {
        Frame::ethernet(data, Timestamp::default())
    }

    fn answer(frame: &[u8], toward: Toward) -> Option<Vec<u8>> {
        let packet = decode(&framed(frame)).unwrap();
        let packet = packet.inner(1).unwrap().unwrap_or(packet);
        reply(&framed(frame), &packet, toward, &mut vec![0xee; 9]).map(<[u8]>::to_vec)
    }

    #[test]
    fn resets_are_those_that_the_other_end_would_send() {
        let reset = |chat: &Conversation, side, offset| {
            chat.forge(side, RST | ACK, offset, [], |header| header.window_size = 0)
        };
        for (client, server) in ENDS {
            for link in [Link::Ethernet, Link::Vlan(5), Link::QinQ(5, 6), Link::Pppoe] {
                let mut chat = Conversation::new(client, server);
                chat.initial_seq(u32::MAX - 2, 7)
                    .handshake()
                    .server("hello")
                    .take();
                let refused = link.frame(&chat.raw(Side::Client, FIN | ACK, 0, "evil").take()[0]);
                let to_client = link.frame(&reset(&chat, Side::Server, 5));
                let to_server = link.frame(&reset(&chat, Side::Client, 0));
                assert_eq!(answer(&refused, Toward::Sender), Some(to_client));
                assert_eq!(answer(&refused, Toward::Receiver), Some(to_server));
            }
        }
    }

    #[test]
    fn a_syn_is_acknowledged_by_its_reset() {
        let mut chat = Conversation::new(ENDS[0].0, ENDS[0].1);
        let syn = chat
            .initial_seq(100, 0)
            .raw(Side::Client, SYN, -1, [])
            .take()
            .remove(0);
        let reset = answer(&syn, Toward::Sender).unwrap();
        let tcp = decode(&framed(&reset)).unwrap().tcp().unwrap();
        assert_eq!(
            (tcp.flags(), tcp.seq(), tcp.ack()),
            (TcpFlags::RST | TcpFlags::ACK, 0, 101)
        );
    }

    #[test]
    fn each_end_gets_an_error_that_quotes_a_datagram_from_itself() {
        for ((client, server), (kind, longest)) in
            ENDS.into_iter().zip([((3, 10), 576), ((1, 1), 1280)])
        {
            let host = |end: &str| end.parse::<std::net::SocketAddr>().unwrap().ip();
            for payload in [&[1; 5][..], &[1; 1400]] {
                for (toward, near, far) in [
                    (Toward::Sender, client, server),
                    (Toward::Receiver, server, client),
                ] {
                    let own = udp(near, far, payload);
                    let room = longest - (own.len() - 14 - payload.len());
                    let quote = ip_packet(&own).get(..room).unwrap_or(ip_packet(&own));
                    let expected = icmp(host(far), host(near), kind, [0; 4], quote);
                    assert_eq!(
                        answer(&udp(client, server, payload), toward),
                        Some(expected)
                    );
                }
            }
        }
    }

    #[test]
    fn some_packets_get_no_answer() {
        let plain = ping("10.0.0.1", "10.0.0.2", [0; 20]);
        assert!(answer(&plain, Toward::Sender).is_some());
        for frame in [
            Conversation::new(ENDS[0].0, ENDS[0].1)
                .reset(Side::Client)
                .take()
                .remove(0),
            icmp("10.0.0.1", "10.0.0.2", (11, 0), [0; 4], []),
            icmp("::1", "::2", (1, 4), [0; 4], []),
            ping("10.0.0.1", "224.0.0.1", []),
            ping("::1", "ff02::1", []),
            udp("0.0.0.0:68", "10.0.0.2:67", []),
            [&[0xff; 6], &plain[6..]].concat(),
            fragments(&plain, 1, 16).remove(1),
            Link::Mpls.frame(&plain),
            Tunnel::Gre.wrap("10.1.1.1", "10.2.2.2", &plain),
        ] {
            assert_eq!(
                [Toward::Sender, Toward::Receiver].map(|toward| answer(&frame, toward)),
                [None, None]
            );
        }
    }
}
