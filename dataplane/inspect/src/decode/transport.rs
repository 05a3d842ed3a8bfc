//! Finds the ports and the payload in what an IP packet carries.

use super::ip::{Datagram, Version};
use super::packet::{OuterLayers, Packet};
use super::{be16, icmp, protocol, tcp};

pub(super) const UDP_HEADER: usize = 8;
const SCTP_HEADER: usize = 12;
const ESP_HEADER: usize = 8;

/// Completes the packet, whatever its protocol; `None` if the transport header is malformed.
#[inline(always)]
pub(super) fn any(datagram: Datagram<'_>, outer: OuterLayers) -> Option<Packet<'_>> {
    let body = datagram.body();
    let (ports, payload) = match datagram.protocol {
        _ if datagram.fragment => ([0; 2], &[][..]),
        protocol::TCP => return tcp(datagram, outer),
        protocol::UDP => return udp(datagram, outer),
        protocol::SCTP => {
            let (header, payload) = body.split_first_chunk::<SCTP_HEADER>()?;
            (ports(header), payload)
        }
        protocol::ESP => ([0; 2], body.get(ESP_HEADER..)?),
        number if number == icmp::protocol_of(datagram.version) => {
            ([0; 2], icmp::payload(datagram.version, body)?)
        }
        // As in Suricata, a rule's contents see nothing of a protocol that is not decoded.
        _ => ([0; 2], &[][..]),
    };
    Some(Packet::new(datagram, outer, ports, payload))
}

#[inline(always)]
pub(super) fn tcp(datagram: Datagram<'_>, outer: OuterLayers) -> Option<Packet<'_>> {
    let body = datagram.body();
    let header = body.first_chunk::<{ tcp::HEADER }>()?;
    let len = tcp::header_len(header);
    if len < tcp::HEADER {
        return None;
    }
    Some(Packet::new(
        datagram,
        outer,
        ports(header),
        body.get(len..)?,
    ))
}

#[inline(always)]
pub(super) fn udp(datagram: Datagram<'_>, outer: OuterLayers) -> Option<Packet<'_>> {
    let body = datagram.body();
    let (header, rest) = body.split_first_chunk::<UDP_HEADER>()?;
    // The receiver goes by UDP's own length, and ignores what IP carries beyond it.
    let len = be16(header, 4);
    let payload = match body.get(UDP_HEADER..len.into()) {
        Some(payload) => payload,
        // Meant for jumbograms, but Linux takes it in any IPv6 packet.
        None if len == 0 && datagram.version == Version::V6 => rest,
        None if datagram.whole => return None,
        None => rest,
    };
    Some(Packet::new(datagram, outer, ports(header), payload))
}

#[inline(always)]
pub(super) fn ports(header: &[u8]) -> [u16; 2] {
    [be16(header, 0), be16(header, 2)]
}
