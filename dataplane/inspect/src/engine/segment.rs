//! A segment's place in its stream.

use baleen_config::Direction;

use super::flowing::Flowing;
use crate::DropCause;
use crate::decode::{Tcp, TcpFlags};
use crate::detect::PacketRules;
use crate::stream::Arrival;

impl Flowing<'_, '_> {
    /// Takes a segment into its stream and inspects it. Gives a cause if no receiver should get it.
    #[inline]
    pub(super) fn take_segment(
        &mut self,
        tcp: &Tcp<'_>,
        payload: &[u8],
        depth: u64,
    ) -> Option<DropCause> {
        let flags = tcp.flags();
        self.follow_acknowledgement(tcp);
        let seq = tcp.seq().wrapping_add(flags.has(TcpFlags::SYN).into());
        if !payload.is_empty()
            && !flags.has(TcpFlags::RST | TcpFlags::SYN)
            && let Some(origin) = self.stream().true_origin(seq, payload.len())
        {
            self.move_origin(origin);
        }
        let start = self.stream().offset(seq);
        let is_stray_syn = flags.has(TcpFlags::SYN) && start != 0;
        let is_in_stream = !flags.has(TcpFlags::RST) && !is_stray_syn;

        let has_place = is_in_stream && (!payload.is_empty() || flags.has(TcpFlags::FIN));
        self.give_up_lost_bytes(if has_place {
            start..start + payload.len() as i64
        } else {
            0..0
        });
        self.before_packet();
        let refusal = if is_in_stream && !payload.is_empty() {
            let cut_at = self.connection.cut_at[self.direction()];
            let is_past_cut =
                cut_at.is_some_and(|cut| start + payload.len() as i64 > cut.get() as i64);
            self.place(start, payload)
                .or(is_past_cut.then_some(DropCause::Ambiguous))
        } else {
            self.inspect_packet(payload, PacketRules::All);
            None
        };

        self.after_packet();

        if flags.has(TcpFlags::FIN) && flags.has(TcpFlags::ACK) && is_in_stream && refusal.is_none()
        {
            self.stream()
                .finish_at(seq.wrapping_add(payload.len() as u32));
        }
        let is_over =
            self.connection.session.is_encrypted() || self.stream().history().end >= depth;
        if is_over && !self.stream().is_stopped() {
            self.stop();
        }
        // A FIN or a reset may be forged, so only the receiver's ACK ends a message.
        if self.connection.is_settled() {
            self.in_both_directions(Self::flush);
        } else if flags.has(TcpFlags::RST) && self.stream().is_in_window(seq) {
            self.in_both_directions(Self::look_as_if_ended);
        } else if self.stream().is_settled() {
            self.flush();
        } else if self.stream().is_finished() {
            self.look_as_if_ended();
            self.end_open_head();
        }
        refusal
    }

    /// Follows a segment of an encrypted connection, in which only headers are inspected.
    #[inline]
    pub(super) fn pass_ciphertext(&mut self, tcp: &Tcp<'_>, payload: &[u8]) {
        if !self.stream().is_stopped() {
            self.stop();
        }
        self.follow_acknowledgement(tcp);
        self.stream().pass(tcp.seq(), payload.len());
        self.inspect_packet(payload, PacketRules::HeadersOnly);
    }

    #[inline]
    fn follow_acknowledgement(&mut self, tcp: &Tcp<'_>) {
        let (direction, handshake) = (self.direction(), &self.detection.subject.flow.handshake);
        let (own, peer) = self.connection.streams.split(direction);
        if let Some(origin) = handshake.origin(direction) {
            own.set_origin(origin);
        }
        if let Some(origin) = handshake.origin(direction.reverse())
            && tcp.flags().has(TcpFlags::ACK)
            && !tcp.flags().has(TcpFlags::RST)
        {
            let scale = if tcp.flags().has(TcpFlags::SYN) {
                0
            } else {
                handshake.window_scale(direction)
            };
            peer.set_origin(origin);
            if tcp.flags().has(TcpFlags::SYN) {
                peer.set_confirmed(false);
            }
            peer.acknowledge(tcp.ack(), u32::from(tcp.window()) << scale, self.assembly);
        }
    }

    #[inline]
    fn give_up_lost_bytes(&mut self, incoming: std::ops::Range<i64>) {
        let direction = self.direction();
        while let Some(offset) =
            self.connection.streams[direction].lost_until(incoming.clone(), self.assembly)
        {
            self.skip_to(offset);
        }
    }

    #[inline]
    fn place(&mut self, start: i64, payload: &[u8]) -> Option<DropCause> {
        let direction = self.direction();
        let stream = &mut self.connection.streams[direction];
        let from = stream.history().end;
        let keep_from = self.connection.watches[direction].window_start(from);
        let arrival = stream.place(start, payload, keep_from, self.assembly);
        let end = stream.history().end;
        if end > from {
            let is_packet = start == from as i64 && end == from + payload.len() as u64;
            self.inspect_from(from, payload, is_packet);
        } else {
            let rules = match arrival {
                Arrival::Placed if start > from as i64 && self.detection.is_inline() => {
                    PacketRules::OwnAndBlocking
                }
                Arrival::Placed | Arrival::Conflicting => PacketRules::Own,
                _ => PacketRules::All,
            };
            self.inspect_packet(payload, rules);
        }
        match arrival {
            Arrival::Placed | Arrival::Loose => None,
            Arrival::OutsideWindow => Some(DropCause::Ambiguous),
            Arrival::Conflicting => {
                self.detection.work.counters.conflicts += 1;
                self.detection.rival(&self.assembly.rival);
                Some(DropCause::Ambiguous)
            }
            Arrival::Failed(failure) => {
                self.detection.work.fail(failure);
                None
            }
        }
    }

    #[inline]
    fn inspect_packet(&mut self, payload: &[u8], rules: PacketRules) {
        self.publish_facts();
        let is_encrypted = self.connection.session.is_encrypted();
        self.detection.packet(
            payload,
            if is_encrypted {
                PacketRules::HeadersOnly
            } else {
                rules
            },
        );
    }

    fn in_both_directions(&mut self, work: fn(&mut Self)) {
        for _ in Direction::ALL {
            work(self);
            self.detection.subject.direction = self.direction().reverse();
        }
    }
}
