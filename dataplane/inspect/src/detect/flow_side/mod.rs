//! What a rule sees beside bytes: headers, the flow, and state.

mod checks;
mod header;
mod variables;

use arrayvec::ArrayVec;
use baleen_config::{Direction, PacketBuffer};
use baleen_protocols::{AppProtocol, Message, PerDirection, Session};

use crate::decode::{Packet, vlan_tags};
use crate::flow::Flow;
use crate::stream::Assembler;
use crate::{Frame, Timestamp};

/// One direction of a flow, and the packet at hand if there is one.
pub(crate) struct FlowSide<'a> {
    pub(crate) flow: &'a mut Flow,
    pub(crate) direction: Direction,
    pub(crate) packet: Option<&'a Packet<'a>>,
    /// The frame that the packet came in.
    pub(crate) frame: Option<&'a Frame<'a>>,
    pub(crate) time: Timestamp,
    /// Whether the packet was put together from fragments.
    pub(crate) defragmented: bool,
    /// Whether the packet is the bare ACK that ends a handshake.
    pub(crate) ends_handshake: bool,
    /// The flow's TCP connection, once it has one.
    pub(crate) connection: Option<ConnectionView<'a>>,
}

/// What rules may ask about a TCP connection.
#[derive(Clone, Copy)]
pub(crate) struct ConnectionView<'a> {
    pub(crate) streams: &'a PerDirection<Assembler>,
    pub(crate) session: &'a Session,
}

/// The bytes that a rule is about to be checked against.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Packet,
    /// A TCP stream. It counts as established even on a SYN, since the receiver will read it.
    Stream,
    /// One direction of a transaction of this protocol.
    Message(AppProtocol, &'a Message),
}

impl<'a> FlowSide<'a> {
    /// A direction of a flow at its end, when there is no packet.
    pub(crate) fn without_packet(flow: &'a mut Flow, direction: Direction) -> Self {
        Self {
            time: flow.last_seen(),
            flow,
            direction,
            packet: None,
            frame: None,
            defragmented: false,
            ends_handshake: false,
            connection: None,
        }
    }

    /// The sender's address and the receiver's.
    #[inline]
    pub(crate) fn addresses(&self) -> (u128, u128) {
        let sender = self.flow.sender(self.direction);
        (
            self.flow.key.address(sender),
            self.flow.key.address(sender.other()),
        )
    }

    /// The sender's port and the receiver's.
    #[inline]
    pub(crate) fn ports(&self) -> (u16, u16) {
        let sender = self.flow.sender(self.direction);
        (
            self.flow.key.port(sender),
            self.flow.key.port(sender.other()),
        )
    }

    /// The VLAN ids of the frame at hand, outermost first, or else those of the flow.
    pub(crate) fn vlans(&self) -> ArrayVec<u16, 8> {
        match self.frame {
            Some(frame) => vlan_tags(frame).take(8).collect(),
            None => self
                .flow
                .key
                .vlans()
                .into_iter()
                .filter(|&id| id != 0)
                .collect(),
        }
    }

    /// Whether the packet has this header or address, and it passes `test`.
    pub(super) fn test_header(
        &self,
        header: PacketBuffer,
        test: impl FnOnce(&[u8]) -> bool,
    ) -> bool {
        let address = match header {
            PacketBuffer::Source => self.addresses().0,
            PacketBuffer::Destination => self.addresses().1,
            _ => {
                return self
                    .packet
                    .and_then(|packet| packet.header(header))
                    .is_some_and(test);
            }
        };
        test(&address.to_be_bytes()[if self.flow.key.is_ipv6() { 0 } else { 12 }..])
    }

    /// Whether the packet is in no flow, for want of a transport header.
    pub(crate) fn is_bare(&self) -> bool {
        self.packet.is_some_and(|packet| !packet.has_transport())
    }
}
