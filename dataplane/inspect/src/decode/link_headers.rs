//! The link headers that a packet lies in, read again for the few rules and logs that ask.

use super::link::{Layer, step};
use super::{Packet, be16, decode};
use crate::Frame;

/// The headers between a packet and the start of its frame, or of its innermost tunnel's load.
pub(crate) struct LinkHeaders<'a> {
    first: (Layer, &'a [u8]),
    /// The VLAN that ERSPAN says they were mirrored from.
    pub(crate) mirrored_vlan: Option<u16>,
}

impl<'a> LinkHeaders<'a> {
    fn outermost(frame: &Frame<'a>) -> Self {
        Self {
            first: (frame.link.into(), frame.data),
            mirrored_vlan: None,
        }
    }

    /// Those of `packet`, which came in `frame`, unless a tunnel around it came in fragments.
    pub(crate) fn of(frame: &Frame<'a>, packet: &Packet<'_>) -> Option<Self> {
        if packet.depth() == 0 {
            return Some(Self::outermost(frame));
        }
        let mut carrier = decode(frame).ok()?;
        for _ in 1..packet.depth() {
            carrier = carrier.inner(u8::MAX).ok()??;
        }
        Some(Self {
            first: carrier.load().ok()?,
            mirrored_vlan: carrier.mirrored_vlan(),
        })
    }

    /// The bytes from the first Ethernet header on.
    pub(crate) fn ethernet(&self) -> Option<&'a [u8]> {
        let header = self.each().find(|(layer, _)| *layer == Layer::ETHERNET);
        header.map(|(_, bytes)| bytes)
    }

    /// The id in each VLAN tag, outermost first.
    pub(crate) fn vlan_tags(&self) -> impl Iterator<Item = u16> + use<'a> {
        let tags = self.each().filter(|(layer, _)| *layer == Layer::Vlan);
        tags.map(|(_, bytes)| be16(bytes, 0) & 0x0fff)
    }

    fn each(&self) -> impl Iterator<Item = (Layer, &'a [u8])> + use<'a> {
        std::iter::successors(Some(self.first), |&(layer, bytes)| step(layer, bytes))
    }
}

/// The id in each of a frame's own VLAN tags, outermost first.
pub(crate) fn vlan_tags<'a>(frame: &Frame<'a>) -> impl Iterator<Item = u16> + use<'a> {
    LinkHeaders::outermost(frame).vlan_tags()
}
