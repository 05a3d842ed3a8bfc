//! What a flow remembers for the logs alone.

use arrayvec::ArrayVec;
use baleen_config::AppProtocol;

use super::End;
use crate::decode::{LinkHeaders, Packet, protocol};
use crate::frame::Frame;
use crate::{Detected, MacAddress};

/// The most Ethernet addresses that are kept for one end.
const MOST_ADDRESSES: usize = 10;

/// It is kept by [`End`], not by direction, so that it holds when a flow is turned round.
#[derive(Debug, Default)]
pub(crate) struct FlowHistory {
    ends: [EndHistory; 2],
    /// The Ethernet addresses that each end has had, once some are noted.
    ethernet: Option<Box<[ArrayVec<MacAddress, MOST_ADDRESSES>; 2]>>,
    pub(crate) vlans: OtherVlans,
    /// The id of the flow that announced it.
    pub(crate) parent: Option<u64>,
    pub(crate) alerted: bool,
    /// Whether it was a bypass that passed the flow, and not a `pass`.
    pub(crate) bypassed: bool,
    /// The protocol that it began with, if it has changed to another.
    pub(crate) original_protocol: Option<AppProtocol>,
    /// The protocol that it promised to change to.
    pub(crate) promised_protocol: Option<AppProtocol>,
    /// Whether it left its protocol for bytes of no known one.
    pub(crate) ends_unknown: bool,
}

/// What one end has sent.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EndHistory {
    /// Every TCP control bit.
    pub(crate) tcp_flags: u8,
    /// The type and code of its first ICMP message.
    pub(crate) icmp: Option<(u8, u8)>,
    /// The security parameter index of its first ESP packet.
    pub(crate) spi: Option<u32>,
    /// What its bytes looked like by themselves.
    pub(crate) protocol: Detected,
}

impl FlowHistory {
    /// Whether [`Self::note_headers`] would find anything in a packet of this protocol.
    #[inline]
    pub(crate) fn reads_headers_of(number: u8) -> bool {
        matches!(
            number,
            protocol::TCP | protocol::ICMP | protocol::ICMPV6 | protocol::ESP
        )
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
        } else if packet.protocol() == protocol::ESP {
            let spi = packet.body().first_chunk().copied().map(u32::from_be_bytes);
            end.spi = end.spi.or(spi);
        }
    }

    pub(crate) fn note_protocol(&mut self, sender: End, protocol: Detected) {
        self.ends[sender as usize].protocol = protocol;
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

/// The source and the destination of the Ethernet frame that `packet` lies in, within any tunnel.
pub(crate) fn ethernet_addresses(
    frame: &Frame<'_>,
    packet: &Packet<'_>,
) -> Option<[MacAddress; 2]> {
    let (destination, rest) = LinkHeaders::of(frame, packet)?
        .ethernet()?
        .split_first_chunk()?;
    Some([*rest.first_chunk()?, *destination])
}

/// The VLAN ids that are logged, though they are not part of a flow's key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct OtherVlans {
    /// The one that ERSPAN says the frame was mirrored from.
    pub(crate) mirrored: Option<u16>,
    /// That of a third tag.
    pub(crate) third: Option<u16>,
}

impl OtherVlans {
    #[inline]
    pub(crate) fn of(frame: &Frame<'_>, packet: &Packet<'_>) -> Self {
        let may_have_any = packet.vlans()[1] != 0 || packet.depth() > 0;
        let headers = may_have_any
            .then(|| LinkHeaders::of(frame, packet))
            .flatten();
        headers.map_or_else(Self::default, |headers| Self {
            mirrored: headers.mirrored_vlan,
            third: headers
                .vlan_tags()
                .nth(2)
                .filter(|_| packet.vlans()[1] != 0),
        })
    }
}

/// An error belongs to the flow that it quotes, and is no dialogue of its own.
fn is_icmpv4_error(kind: u8) -> bool {
    matches!(kind, 3 | 4 | 5 | 11 | 12)
}
