//! A TCP connection's life: opening, reopening and ending.

use baleen_config::Direction;

use super::connection::Connection;
use super::decided::is_repeated_syn;
use super::inspector::{Input, Inspector};
use super::logs::Output;
use super::orient;
use super::pipeline::Pipeline;
use crate::decode::{Tcp, TcpFlags};
use crate::detect::PacketRules;
use crate::flow::{End, Flow};
use crate::stream::{Handshake, Phase};
use crate::{Detected, DropCause, Failure, Sink};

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
            .is_some_and(|connection| connection.is_amid_ciphertext(flow.direction(sender)))
            && !flags.has(TcpFlags::SYN | TcpFlags::FIN | TcpFlags::RST);
        let before = flow.handshake.phase();
        // A scanner's probe, such as a FIN alone. No receiver takes it, so it begins no connection.
        let is_probe = before == Phase::Unseen
            && !flags.has(TcpFlags::SYN | TcpFlags::ACK | TcpFlags::RST)
            && self.policy.is_inline();
        let is_intact = is_ciphertext || self.is_intact(input.packet);
        if is_intact && !is_probe {
            if flags.has(TcpFlags::SYN) && !flags.has(TcpFlags::RST) {
                self.reopen(flow, connection, sender, input, tcp, sink);
            }
            let direction = flow.direction(sender);
            let is_astray = |open: &Connection| !open.streams[direction].is_in_window(tcp.seq());
            if !(flags.has(TcpFlags::RST) && connection.as_deref().is_some_and(is_astray)) {
                let is_opening = before != Phase::Unseen || flags.has(TcpFlags::SYN);
                let forgives = self.policy.midstream || (self.policy.one_sided && is_opening);
                flow.handshake.follow(direction, tcp, forgives);
            }
            if flow.handshake.is_guessed() {
                self.orient(flow, connection, sender, payload, before, sink);
            }
            if connection.is_none() {
                *connection = self.connect(flow, before, sender, tcp, payload);
            }
        }

        let direction = flow.count(sender, input.length, input.frame.time);
        let input = &Input {
            ends_handshake: before == Phase::SynReceived && payload.is_empty(),
            ..*input
        };
        let mut detection = self.detector.on(input.side(flow, direction));
        detection.addresses();
        let Some(open) = connection.as_deref_mut().filter(|_| is_intact) else {
            detection.packet(payload, PacketRules::All);
            let refusal = (!is_intact).then_some(DropCause::Checksum);
            return (
                direction,
                refusal.or(is_probe.then_some(DropCause::Ambiguous)),
            );
        };
        let frame = Some(input.index);
        let mut pipeline = Pipeline {
            inspector: self,
            flow,
            connection: open,
            direction,
            input: Some(input),
            output: Output { sink, frame },
        };
        if is_ciphertext {
            pipeline.pass_ciphertext(tcp, payload);
            if self.bypasses_ciphertext(flow) && self.detector.work().findings.matches.is_empty() {
                self.bypass(flow, connection, &mut Output { sink, frame });
            }
            return (direction, None);
        }
        let refusal = pipeline.take_segment(tcp, payload);
        // A SYN that awaits its answer must not be forgotten with the old connection.
        if open.is_settled() && open.reopening.is_none() {
            flow.handshake.close();
            self.release(flow, connection, &mut Output { sink, frame });
        }
        (direction, refusal)
    }

    /// Tells the client from the server in a connection that was picked up midstream.
    ///
    /// Until its protocol is known, any segment may open a message, and so show who is who and where
    /// parsing can begin.
    #[inline(never)]
    fn orient(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        payload: &[u8],
        before: Phase,
        sink: &mut dyn Sink,
    ) {
        if before == Phase::Unseen {
            if orient::is_picked_up_reversed(flow, sender, payload) {
                flow.turn_round();
            }
            return;
        }
        let is_mistaken = connection
            .as_deref()
            .is_some_and(|open| orient::is_mistaken(flow, &open.session, sender, payload));
        let is_known = matches!(flow.app, Detected::Protocol(_)) && !is_mistaken;
        let Some(role) = (!is_known && !payload.is_empty())
            .then(|| orient::role_of_segment(flow, sender, payload))
            .flatten()
            .or(is_mistaken.then_some(Direction::ToClient))
        else {
            return;
        };
        let is_reversed = role != flow.direction(sender);
        let is_lost =
            |open: &Connection| is_reversed || is_mistaken || open.session.has_failed(role);
        let restarts = connection.as_deref().is_some_and(is_lost);
        if restarts {
            self.attend(flow, connection, sink, |pipeline| pipeline.catch_up());
        }
        if is_reversed {
            flow.turn_round();
            connection.iter_mut().for_each(|open| open.turn_round());
        }
        if let Some(open) = connection.as_deref_mut().filter(|_| restarts) {
            self.restart_session(flow, open, &mut Output { sink, frame: None });
        }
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
        if self.policy.is_inline()
            && is_repeated_answer(flow, sender, syn)
            && let Some(open) = connection.as_deref_mut().filter(|open| !open.had_ended)
        {
            // A late copy of the handshake. The streams go on where they stand.
            open.reopening = None;
            return;
        }
        let (client, handshake) = match flow.handshake.phase() {
            Phase::Unseen
                if is_answer && from_client && (self.policy.midstream || self.policy.one_sided) =>
            {
                return flow.turn_round();
            }
            _ if is_answer => match connection.as_ref().and_then(|open| open.reopening) {
                Some((client, handshake)) if client != sender => (client, handshake),
                _ => return,
            },
            Phase::Unseen if flow.packets() == 0 => return,
            Phase::SynSent => return,
            Phase::SynReceived if is_repeated_syn(flow, sender, syn) => return,
            Phase::Unseen | Phase::Closed => (sender, Handshake::default()),
            Phase::SynReceived | Phase::Established | Phase::Reset => {
                *connection = connection
                    .take()
                    .or_else(|| self.connections.open(flow.ends(), &mut self.assembly));
                let mut handshake = Handshake::default();
                handshake.follow(Direction::ToServer, syn, false);
                if let Some(open) = connection {
                    open.reopening = Some((sender, handshake));
                    open.had_ended = flow.handshake.phase() == Phase::Reset
                        || Direction::ALL.iter().any(|&it| open.streams[it].has_fin());
                    return;
                }
                (sender, handshake)
            }
        };
        let mut new = Flow::new(flow.key, client, input.frame.time);
        new.handshake = handshake;
        self.renew_flow(flow, connection, new, sink);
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
                self.miss_midstream();
                false
            }
            _ => false,
        };
        if !is_needed {
            return None;
        }
        let Some(mut connection) = self.connections.open(flow.ends(), &mut self.assembly) else {
            if has_data {
                self.detector.work().fail_segment(Failure::StreamMemory);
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
}

/// Whether a SYN-ACK is a copy of the one that opened `flow`.
fn is_repeated_answer(flow: &Flow, sender: End, syn: &Tcp<'_>) -> bool {
    flow.handshake.is_steady()
        && syn.flags().has(TcpFlags::ACK)
        && flow.direction(sender) == Direction::ToClient
        && flow.handshake.origin(Direction::ToClient) == Some(syn.seq().wrapping_add(1))
        && flow.handshake.origin(Direction::ToServer) == Some(syn.ack())
}
