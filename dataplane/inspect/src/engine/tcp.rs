//! A TCP connection's life: opening, reopening and ending.

use baleen_config::Direction;

use super::connection::Connection;
use super::flowing::Flowing;
use super::inspector::{Input, Inspector};
use crate::decode::{Tcp, TcpFlags};
use crate::detect::{ConnectionFacts, PacketRules, Subject};
use crate::flow::{End, Flow};
use crate::stream::{Handshake, Phase};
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
            let direction = flow.direction(sender);
            let is_astray = |open: &Connection| !open.streams[direction].is_in_window(tcp.seq());
            if !(flags.has(TcpFlags::RST) && connection.as_deref().is_some_and(is_astray)) {
                flow.handshake.follow(direction, tcp, self.policy.midstream);
            }
            if connection.is_none() {
                *connection = self.connect(flow, before, sender, tcp, payload);
            }
        }

        let direction = flow.count(sender, input.frame.data.len(), input.frame.time);
        let mut detection = self.detector.on(input.subject(flow, direction));
        detection.subject.ends_handshake = before == Phase::SynReceived && payload.is_empty();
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
        if open.is_settled() {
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
        let is_repeated = from_client
            && flow.handshake.origin(Direction::ToServer) == Some(syn.seq().wrapping_add(1));
        let (client, handshake) = match flow.handshake.phase() {
            Phase::Unseen if is_answer && from_client && self.policy.midstream => {
                return flow.turn_round();
            }
            _ if is_answer => match connection.as_ref().and_then(|open| open.reopening) {
                Some((client, handshake)) if client != sender => (client, handshake),
                _ => return,
            },
            Phase::Unseen if flow.packets() == 0 => return,
            Phase::SynSent => return,
            Phase::SynReceived if is_repeated => return,
            Phase::Unseen | Phase::Closed => (sender, Handshake::default()),
            Phase::SynReceived | Phase::Established | Phase::Reset => {
                *connection = connection
                    .take()
                    .or_else(|| self.connections.open(&mut self.assembly));
                let mut handshake = Handshake::default();
                handshake.follow(Direction::ToServer, syn, false);
                if let Some(open) = connection {
                    open.reopening = Some((sender, handshake));
                    return;
                }
                (sender, handshake)
            }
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
        let flags = tcp.flags();
        // A connection may well be picked up on a keep-alive, whose one byte is not data.
        let is_probe = before == Phase::Unseen
            && payload.len() == 1
            && !flags.has(TcpFlags::SYN | TcpFlags::PSH);
        let has_data = !payload.is_empty() && !flags.has(TcpFlags::RST) && !is_probe;
        // A SYN-ACK that disagrees about where the client's bytes begin must be remembered.
        let disagrees = flags.has(TcpFlags::SYN)
            && flags.has(TcpFlags::ACK)
            && flow.handshake.origin(flow.direction(sender).reverse()) != Some(tcp.ack());
        let is_needed = match flow.handshake.phase() {
            Phase::Established => has_data || disagrees || before == Phase::SynReceived,
            Phase::SynSent | Phase::SynReceived if flags.has(TcpFlags::SYN) => {
                has_data || disagrees
            }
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
        let Some(mut connection) = self.connections.open(&mut self.assembly) else {
            if has_data {
                self.detector.work().fail(Failure::StreamMemory);
            }
            return None;
        };
        if let Some(origin) = flow.handshake.origin(Direction::ToServer) {
            let stream = &mut connection.streams[Direction::ToServer];
            stream.set_origin(origin);
            stream.set_confirmed(before == Phase::SynReceived);
        }
        Some(connection)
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
