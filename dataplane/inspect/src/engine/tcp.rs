//! One TCP segment: its part in the handshake, and its place in its stream.

use baleen_config::Direction;

use super::connection::Connection;
use super::flowing::Flowing;
use super::inspector::{Input, Inspector};
use crate::decode::{Tcp, TcpFlags};
use crate::detect::{ConnectionFacts, PacketRules, Subject};
use crate::flow::{End, Flow};
use crate::stream::{Arrival, Handshake, Phase};
use crate::{DropCause, Failure, Sink, app};

impl Inspector {
    /// Inspects a segment. Gives its direction, and a cause if no receiver should get it.
    #[inline(never)]
    pub(super) fn inspect_segment(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        tcp: &Tcp<'_>,
        sink: &mut dyn Sink,
    ) -> (Direction, Option<DropCause>) {
        let (flags, payload) = (tcp.flags(), input.packet.payload());
        let is_ciphertext = connection
            .as_ref()
            .is_some_and(|connection| connection.session.is_encrypted())
            && !flags.has(TcpFlags::SYN | TcpFlags::FIN | TcpFlags::RST);
        let is_intact = is_ciphertext || self.is_intact(input.packet);
        let before = flow.handshake.phase();
        if is_intact {
            if flags.has(TcpFlags::SYN) && !flags.has(TcpFlags::RST) {
                self.reopen(flow, connection, sender, input, tcp, sink);
            }
            flow.handshake
                .follow(flow.direction(sender), tcp, self.policy.midstream);
            if connection.is_none() {
                *connection = self.connect(flow, before, sender, tcp, payload);
            }
        }

        let direction = flow.count(sender, input.frame.data.len(), input.frame.time);
        let mut detection = self.detector.on(input.subject(flow, direction));
        detection.addresses();
        let Some(open) = connection.as_deref_mut().filter(|_| is_intact) else {
            let is_tracked = detection.subject.flow.handshake.phase() != Phase::Unseen;
            detection.subject.connection = is_tracked.then(ConnectionFacts::default);
            detection.packet(payload, PacketRules::All);
            return (direction, (!is_intact).then_some(DropCause::Checksum));
        };
        let mut flowing = Flowing {
            connection: open,
            detection: &mut detection,
            assembly: &mut self.assembly,
            app: &mut self.app,
        };
        if is_ciphertext {
            flowing.pass_ciphertext(tcp, payload);
            return (direction, None);
        }
        let refusal = flowing.take_segment(tcp, payload, self.policy.stream_depth);
        if Direction::ALL
            .iter()
            .all(|&direction| open.streams[direction].is_settled())
        {
            flow.handshake.close();
            self.release(connection);
        }
        (direction, refusal)
    }

    /// Begins the flow anew if this SYN opens a new connection between the same ends.
    ///
    /// A SYN in mid-connection may be forged to lead us astray, so it takes a SYN-ACK as well.
    fn reopen(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        syn: &Tcp<'_>,
        sink: &mut dyn Sink,
    ) {
        let is_answer = syn.flags().has(TcpFlags::ACK);
        let from_client = flow.direction(sender) == Direction::ToServer;
        let (client, handshake) = match (flow.handshake.phase(), connection.as_deref_mut()) {
            (Phase::Unseen, _) if flow.packets() == 0 && !is_answer => return,
            (Phase::Unseen, _) if is_answer && from_client && self.policy.midstream => {
                return flow.turn_round();
            }
            (Phase::Unseen | Phase::Established | Phase::Reset | Phase::Closed, None)
                if !is_answer =>
            {
                (sender, Handshake::default())
            }
            (Phase::Established | Phase::Reset, Some(open)) if !is_answer => {
                let mut handshake = Handshake::default();
                handshake.follow(Direction::ToServer, syn, false);
                open.reopening = Some((sender, handshake));
                return;
            }
            (
                _,
                Some(Connection {
                    reopening: Some((client, handshake)),
                    ..
                }),
            ) if *client != sender && handshake.origin(Direction::ToServer) == Some(syn.ack()) => {
                (*client, *handshake)
            }
            _ => return,
        };
        self.end_connection(flow, connection, sink);
        *flow = Flow::new(flow.key, client, input.frame.time);
        flow.handshake = handshake;
        self.detector.work().counters.flows_begun += 1;
    }

    /// A connection for the flow, once it needs one: a flood of SYNs or ACKs gets none.
    fn connect(
        &mut self,
        flow: &mut Flow,
        before: Phase,
        sender: End,
        tcp: &Tcp<'_>,
        payload: &[u8],
    ) -> Option<Box<Connection>> {
        let has_data = !payload.is_empty() && !tcp.flags().has(TcpFlags::RST);
        let is_needed = match flow.handshake.phase() {
            Phase::Established => has_data || before == Phase::SynReceived,
            Phase::SynSent | Phase::SynReceived if tcp.flags().has(TcpFlags::SYN) => has_data,
            Phase::Unseen | Phase::SynSent if has_data => {
                self.detector.work().fail(Failure::Midstream);
                false
            }
            _ => false,
        };
        if !is_needed {
            return None;
        }
        if flow.handshake.is_guessed()
            && app::direction_of(payload) == Some(flow.direction(sender).reverse())
        {
            flow.turn_round();
        }
        let connection = self.connections.open(&mut self.assembly);
        if connection.is_none() && has_data {
            self.detector.work().fail(Failure::StreamMemory);
        }
        connection
    }

    /// Inspects what a connection still holds, and releases it.
    pub(super) fn end_connection(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sink: &mut dyn Sink,
    ) {
        self.attend(flow, connection, sink, |flowing| flowing.drain());
        self.release(connection);
    }

    /// Does `work` on each direction of a connection outside any packet, and raises its alerts.
    pub(super) fn attend(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sink: &mut dyn Sink,
        work: fn(&mut Flowing<'_, '_>),
    ) {
        for direction in Direction::ALL {
            let Some(open) = connection else { return };
            let mut detection = self.detector.on(Subject::without_packet(flow, direction));
            let mut flowing = Flowing {
                connection: open,
                detection: &mut detection,
                assembly: &mut self.assembly,
                app: &mut self.app,
            };
            flowing.publish_facts();
            work(&mut flowing);
            self.judge(flow, connection, direction, None, None, sink);
        }
    }

    pub(super) fn release(&mut self, connection: &mut Option<Box<Connection>>) {
        if let Some(connection) = connection.take() {
            self.connections
                .release(connection, &mut self.assembly, &mut self.app);
        }
    }
}

impl Flowing<'_, '_> {
    /// Takes a segment into its stream and inspects it. Gives a cause if no receiver should get it.
    #[inline]
    fn take_segment(&mut self, tcp: &Tcp<'_>, payload: &[u8], depth: u64) -> Option<DropCause> {
        let flags = tcp.flags();
        self.follow_acknowledgement(tcp);
        let seq = tcp.seq().wrapping_add(flags.has(TcpFlags::SYN).into());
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
            self.place(start, payload)
        } else {
            self.inspect_packet(payload, PacketRules::All);
            None
        };

        self.after_packet();

        if flags.has(TcpFlags::RST) {
            self.end_chunks();
        } else if flags.has(TcpFlags::FIN) && is_in_stream && refusal.is_none() {
            self.stream()
                .finish_at(seq.wrapping_add(payload.len() as u32));
        }
        let is_over =
            self.connection.session.is_encrypted() || self.stream().history().end >= depth;
        if is_over && !self.stream().is_stopped() {
            self.stop();
        } else if self.stream().is_finished() {
            self.flush();
        }
        refusal
    }

    /// Follows a segment of an encrypted connection, in which only headers are inspected.
    #[inline]
    fn pass_ciphertext(&mut self, tcp: &Tcp<'_>, payload: &[u8]) {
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
            let is_streamed = matches!(arrival, Arrival::Placed | Arrival::Conflicting);
            self.inspect_packet(
                payload,
                if is_streamed {
                    PacketRules::Own
                } else {
                    PacketRules::All
                },
            );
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

    /// Ends both directions' chunks. After a reset no more may come, but the parsers stay ready.
    #[cold]
    fn end_chunks(&mut self) {
        for _ in Direction::ALL {
            self.catch_up();
            self.end_chunk();
            self.detection.subject.direction = self.direction().reverse();
        }
    }
}
