//! From a frame to a [`Packet`]: one pass over the headers, with no copy and no allocation.
//!
//! Lengths are checked here, once, so that no accessor of a packet can fail. Every step consumes
//! bytes, so the work is bounded by the frame however its headers are stacked.

pub(crate) mod checksum;
mod headers;
mod icmp;
pub(crate) mod ip;
pub(crate) mod link;
mod link_headers;
mod offload;
mod packet;
mod tcp;
#[cfg(test)]
mod tests;
mod transport;
mod tunnel;

pub(crate) use icmp::{Icmp, Quoted};
pub(crate) use link_headers::{LinkHeaders, vlan_tags};
pub use offload::checksums_look_offloaded;
pub(crate) use packet::{Fragment, Packet};
pub(crate) use tcp::{Tcp, TcpFlags};

use crate::frame::{Frame, LinkType};
use ip::{Datagram, Version};
use packet::OuterLayers;

/// The IP protocol numbers that the engine knows by name.
pub(crate) mod protocol {
    pub(crate) const ICMP: u8 = 1;
    pub(crate) const IPV4: u8 = 4;
    pub(crate) const TCP: u8 = 6;
    pub(crate) const UDP: u8 = 17;
    pub(crate) const IPV6: u8 = 41;
    pub(crate) const GRE: u8 = 47;
    pub(crate) const ESP: u8 = 50;
    pub(crate) const ICMPV6: u8 = 58;
    pub(crate) const SCTP: u8 = 132;
}

/// Why there is no packet to inspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecodeError {
    /// The frame carries something else, such as ARP.
    NotIp,
    /// A header is cut short or contradicts itself.
    Malformed,
    /// Tunnels are nested deeper than the limit.
    TooDeep,
}

/// Decodes the outermost IP packet of a frame. [`Packet::inner`] goes on into a tunnel.
#[inline(always)]
pub(crate) fn decode<'a>(frame: &Frame<'a>) -> Result<Packet<'a>, DecodeError> {
    match decode_plain(frame) {
        Some(packet) => Ok(packet),
        // Unwrapped and wrapped again so that the arms share no memory: the short cut's packet
        // then stays in registers until the caller stores it.
        None => Ok(decode_any(frame)?),
    }
}

/// The IP layer of a frame that [`decode`] found malformed, if the fault lies above it.
#[cold]
pub(crate) fn decode_ip_alone<'a>(frame: &Frame<'a>) -> Option<Packet<'a>> {
    let network = link::find_network(frame.link.into(), frame.data).ok()?;
    let datagram = Datagram::parse(network.version, network.bytes)?;
    Some(Packet::broken(
        datagram,
        OuterLayers::of_frame(network.vlans, frame.checksum),
    ))
}

/// A short cut for most traffic: whole TCP or UDP in IPv4 without options, in untagged Ethernet.
#[inline(always)]
fn decode_plain<'a>(frame: &Frame<'a>) -> Option<Packet<'a>> {
    let datagram = Datagram::plain_ipv4(plain_ethernet(frame)?)?;
    let outer = OuterLayers::of_frame([0; 2], frame.checksum);
    match datagram.protocol {
        protocol::TCP => transport::tcp(datagram, outer),
        protocol::UDP => transport::udp(datagram, outer),
        _ => None,
    }
}

/// What follows the header of an untagged Ethernet frame that says it carries IPv4.
#[inline(always)]
pub(crate) fn plain_ethernet<'a>(frame: &Frame<'a>) -> Option<&'a [u8]> {
    let (header, rest) = frame.data.split_first_chunk::<14>()?;
    (frame.link == LinkType::Ethernet && be16(header, 12) == link::ethertype::IPV4).then_some(rest)
}

#[inline(never)]
fn decode_any<'a>(frame: &Frame<'a>) -> Result<Packet<'a>, DecodeError> {
    let network = link::find_network(frame.link.into(), frame.data)?;
    let outer = OuterLayers::of_frame(network.vlans, frame.checksum);
    decode_ip(network.version, network.bytes, outer)
}

#[inline(always)]
fn decode_ip(
    version: Version,
    bytes: &[u8],
    outer: OuterLayers,
) -> Result<Packet<'_>, DecodeError> {
    Datagram::parse(version, bytes)
        .and_then(|datagram| transport::any(datagram, outer))
        .ok_or(DecodeError::Malformed)
}

/// The kind and value of each IPv4 or TCP option, up to the first malformed one.
fn options(mut list: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    const END: u8 = 0;
    const PADDING: u8 = 1;
    std::iter::from_fn(move || {
        while let [PADDING, rest @ ..] = list {
            list = rest;
        }
        let &[kind, len] = list.first_chunk().filter(|[kind, _]| *kind != END)?;
        let value = list.get(2..len.into())?;
        list = &list[len.into()..];
        Some((kind, value))
    })
}

/// The `N` bytes at `at`, in a header whose length has been checked.
#[inline(always)]
pub(crate) fn field<const N: usize>(header: &[u8], at: usize) -> [u8; N] {
    let bytes = header.get(at..at + N).and_then(<[u8]>::first_chunk);
    debug_assert!(bytes.is_some(), "a header was read past its checked length");
    bytes.copied().unwrap_or([0; N])
}

#[inline(always)]
fn byte(header: &[u8], at: usize) -> u8 {
    u8::from_be_bytes(field(header, at))
}

#[inline(always)]
fn be16(header: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(field(header, at))
}

#[inline(always)]
fn be32(header: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(field(header, at))
}
