//! Single packets in plain Ethernet frames.

use std::fmt::{Debug, Display};
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use etherparse::{
    Icmpv4Type, Icmpv6Type, IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder,
    PacketBuilderStep,
};

pub(crate) const ETHERNET_HEADER: usize = 14;
const TTL: u8 = 64;

/// A UDP datagram between two `address:port`.
pub fn udp(from: impl Display, to: impl Display, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let (from, to): (SocketAddr, SocketAddr) = (parse(from), parse(to));
    let builder = between(from.ip(), to.ip()).udp(from.port(), to.port());
    written(|frame| builder.write(frame, payload.as_ref()))
}

/// An ICMP or ICMPv6 message between two addresses. `fields` are the header's last four bytes.
pub fn icmp(
    from: impl Display,
    to: impl Display,
    (kind, code): (u8, u8),
    fields: [u8; 4],
    payload: impl AsRef<[u8]>,
) -> Vec<u8> {
    let (from, payload) = (parse(from), payload.as_ref());
    let (builder, type_u8, code_u8, bytes5to8) = (between(from, parse(to)), kind, code, fields);
    written(|frame| match from {
        IpAddr::V4(_) => builder
            .icmpv4(Icmpv4Type::Unknown {
                type_u8,
                code_u8,
                bytes5to8,
            })
            .write(frame, payload),
        IpAddr::V6(_) => builder
            .icmpv6(Icmpv6Type::Unknown {
                type_u8,
                code_u8,
                bytes5to8,
            })
            .write(frame, payload),
    })
}

/// An echo request with identifier 1 and sequence number 1.
pub fn ping(from: impl Display, to: impl Display, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let from: IpAddr = parse(from);
    let kind = if from.is_ipv4() { 8 } else { 128 };
    icmp(from, to, (kind, 0), [0, 1, 0, 1], payload)
}

/// An IP packet of any protocol between two addresses, with `body` as it is.
pub fn ip(from: impl Display, to: impl Display, protocol: u8, body: impl AsRef<[u8]>) -> Vec<u8> {
    let builder = between(parse(from), parse(to));
    // etherparse gives the numbers of extension headers a meaning, so the real one goes in after.
    let mut frame = written(|frame| builder.write(frame, IpNumber::UDP, body.as_ref()));
    if is_ipv4(&frame) {
        edit_ipv4(&mut frame, |header| header.protocol = protocol.into());
    } else {
        frame[ETHERNET_HEADER + 6] = protocol;
    }
    frame
}

/// An ARP request: a frame that is not IP.
pub fn arp() -> Vec<u8> {
    let sender = mac([10, 0, 0, 1].into());
    let request = [0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4, 0, 1];
    [
        &[0xff; 6][..],
        &sender,
        &request,
        &sender,
        &[10, 0, 0, 1],
        &[0; 6],
        &[10, 0, 0, 2],
    ]
    .concat()
}

/// The same TCP, UDP or ICMP frame with its transport checksum wrong.
pub fn with_bad_checksum(frame: &[u8]) -> Vec<u8> {
    let offset = match IpNumber(frame[ETHERNET_HEADER + if is_ipv4(frame) { 9 } else { 6 }]) {
        IpNumber::TCP => 16,
        IpNumber::UDP => 6,
        _ => 2,
    };
    let at = body_at(frame) + offset;
    let mut frame = frame.to_vec();
    // Neither 0 nor 0xff, which could spell "no checksum" or the other form of zero.
    frame[at] = if frame[at] == 1 { 2 } else { 1 };
    frame
}

/// The IP packet in a plain Ethernet frame.
pub fn ip_packet(frame: &[u8]) -> &[u8] {
    &frame[ETHERNET_HEADER..]
}

/// What follows the IPv4 header, or the fixed IPv6 header, in a plain Ethernet frame.
pub fn ip_body(frame: &[u8]) -> &[u8] {
    &frame[body_at(frame)..]
}

pub(crate) fn body_at(frame: &[u8]) -> usize {
    let ipv4_len = usize::from(frame[ETHERNET_HEADER] & 0x0f) * 4;
    ETHERNET_HEADER
        + if is_ipv4(frame) {
            ipv4_len
        } else {
            Ipv6Header::LEN
        }
}

pub(crate) fn is_ipv4(frame: &[u8]) -> bool {
    ethertype(frame) == [0x08, 0x00]
}

pub(crate) fn ethertype(frame: &[u8]) -> [u8; 2] {
    [frame[12], frame[13]]
}

/// Changes a frame's IPv4 header and puts its checksum right.
pub(crate) fn edit_ipv4(frame: &mut [u8], edit: impl FnOnce(&mut Ipv4Header)) {
    let (mut header, _) = Ipv4Header::from_slice(ip_packet(frame)).expect("an IPv4 frame");
    edit(&mut header);
    header
        .write(&mut &mut frame[ETHERNET_HEADER..])
        .expect("a header of the same length");
}

pub(crate) fn between(from: IpAddr, to: IpAddr) -> PacketBuilderStep<IpHeaders> {
    let ethernet = PacketBuilder::ethernet2(mac(from), mac(to));
    match (from, to) {
        (IpAddr::V4(from), IpAddr::V4(to)) => ethernet.ipv4(from.octets(), to.octets(), TTL),
        (IpAddr::V6(from), IpAddr::V6(to)) => ethernet.ipv6(from.octets(), to.octets(), TTL),
        _ => panic!("{from} and {to} are of different IP versions"),
    }
}

/// A locally administered hardware address that ends as the host's IP address does.
fn mac(host: IpAddr) -> [u8; 6] {
    let [.., a, b, c, d] = match host {
        IpAddr::V4(host) => host.to_ipv6_mapped().octets(),
        IpAddr::V6(host) => host.octets(),
    };
    [2, 0, a, b, c, d]
}

pub(crate) fn written<E: Debug>(write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>) -> Vec<u8> {
    let mut frame = Vec::new();
    write(&mut frame).expect("a payload that fits in one IP packet");
    frame
}

pub(crate) fn parse<T: FromStr<Err: Display>>(address: impl Display) -> T {
    let text = address.to_string();
    text.parse()
        .unwrap_or_else(|error| panic!("`{text}`: {error}"))
}
