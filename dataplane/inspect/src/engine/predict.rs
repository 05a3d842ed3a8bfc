//! Header prediction: the short way for segments that change nothing but sequence numbers.
//!
//! Ciphertext and bare ACKs are most of TCP's packets. Amid an established connection no rule or parser
//! has a use for them, and the tests here tell so at once. Any other segment takes the whole pipeline.

use baleen_config::Direction;

use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::pipeline;
use crate::decode::{Tcp, TcpFlags};
use crate::flow::{End, Flow};

impl Inspector {
    /// Follows the segment if it is uneventful, and says whether it was.
    #[inline(always)]
    pub(super) fn follow_uneventful(
        &mut self,
        flow: &mut Flow,
        connection: &mut Connection,
        sender: End,
        input: &Input<'_>,
        tcp: &Tcp<'_>,
    ) -> bool {
        let (direction, payload) = (flow.direction(sender), input.packet.payload());
        let is_ciphertext = connection.is_amid_ciphertext(direction);
        let is_uneventful = (is_ciphertext || payload.is_empty())
            && tcp.flags().is_just(TcpFlags::ACK)
            && flow.handshake.is_steady()
            && flow.screening[direction].is_clear(self.detector.generation())
            && if is_ciphertext {
                connection.streams[direction].is_stopped() && !self.bypasses_ciphertext(flow)
            } else {
                self.is_at_rest(flow, connection, direction)
                    && (!self.policy.checksums || input.packet.checksum_ok())
            };
        if is_uneventful {
            flow.count(sender, input.length, input.frame.time);
            connection.follow_acknowledgement(&flow.handshake, direction, tcp, &mut self.assembly);
            connection.streams[direction].pass(tcp.seq(), payload.len());
            connection.readers[direction].known_to_packets = flow.app;
        }
        is_uneventful
    }

    /// Whether a direction has no step that waits for its next packet.
    #[inline(always)]
    fn is_at_rest(&self, flow: &Flow, connection: &Connection, direction: Direction) -> bool {
        let stream = &connection.streams[direction];
        !stream.has_fin()
            && stream.first_held().is_none()
            && connection.chunk_end(direction).is_none()
            && (self.policy.is_inline() || pipeline::is_caught_up(flow, connection, direction))
    }
}
