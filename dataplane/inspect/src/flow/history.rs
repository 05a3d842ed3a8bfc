//! What a flow remembers for the logs alone.

use arrayvec::ArrayVec;
use baleen_config::AppProtocol;

use super::End;
use crate::MacAddress;
use crate::decode::{Packet, protocol, vlan_tags};
use crate::frame::Frame;

/// The most Ethernet addresses that are kept for one end.
const MOST_ADDRESSES: usize = 10;

/// It is kept by [`End`], not by direction, so that it holds when a flow is turned round.
#[derive(Debug, Default)]
pub(crate) struct FlowHistory {
    ends: [EndHistory; 2],
    /// The Ethernet addresses that each end has had, once some are noted.
    ethernet: Option<Box<[ArrayVec<MacAddress, MOST_ADDRESSES>; 2]>>,
    pub(crate) third_vlan: Option<u16>,
    pub(crate) alerted: bool,
    /// Whether it was a bypass that passed the flow, and not a `pass`.
    pub(crate) bypassed: bool,
    /// The protocol that it began with, if it has changed to another.
    pub(crate) original_protocol: Option<AppProtocol>,
}

/// What one end has sent.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EndHistory {
    /// Every TCP control bit.
    pub(crate) tcp_flags: u8,
    /// The type and code of its first ICMP message.
    pub(crate) icmp: Option<(u8, u8)>,
}

impl FlowHistory {
    /// Whether [`Self::note_headers`] would find anything in a packet of this protocol.
    #[inline]
    pub(crate) fn reads_headers_of(number: u8) -> bool {
        matches!(number, protocol::TCP | protocol::ICMP | protocol::ICMPV6)
    }

    #[inline]
    pub(crate) fn note_headers(&mut self, sender: End, packet: &Packet<'_>) {
        let end = &mut self.ends[sender as usize];
        if let Some(tcp) = packet.tcp() {
            end.tcp_flags |= tcp.flags().0;
        } else if let Some(icmp) = packet.icmp()
            && (packet.is_ipv6() || !is_icmpv4_error(icmp.kind()))
        {
            end.icmp.get_or_insert((icmp.kind(), icmp.code()));
        }
    }

    pub(crate) fn note_ethernet(&mut self, sender: End, [source, destination]: [MacAddress; 2]) {
        let known = self.ethernet.get_or_insert_default();
        for (end, address) in [(sender, source), (sender.other(), destination)] {
            let known = &mut known[end as usize];
            if !known.contains(&address) && !known.is_full() {
                known.push(address);
            }
        }
    }

    pub(crate) fn of(&self, end: End) -> EndHistory {
        self.ends[end as usize]
    }

    pub(crate) fn ethernet(&self, end: End) -> &[MacAddress] {
        (self.ethernet.as_ref()).map_or(&[], |known| &known[end as usize])
    }
}

/// The source and the destination of the frame, if `packet` lies directly in Ethernet.
pub(crate) fn ethernet_addresses(
    frame: &Frame<'_>,
    packet: &Packet<'_>,
) -> Option<[MacAddress; 2]> {
    let (destination, rest) = frame.data.split_first_chunk()?;
    (frame.link == crate::LinkType::Ethernet && packet.depth() == 0)
        .then_some([*rest.first_chunk()?, *destination])
}

/// The id of a third VLAN tag, which is not part of a flow's key.
#[inline]
pub(crate) fn third_vlan(frame: &Frame<'_>, packet: &Packet<'_>) -> Option<u16> {
    (packet.vlans()[1] != 0 && packet.depth() == 0).then(|| vlan_tags(frame).nth(2))?
}

/// An error belongs to the flow that it quotes, and is no dialogue of its own.
fn is_icmpv4_error(kind: u8) -> bool {
    matches!(kind, 3 | 4 | 5 | 11 | 12)
}
