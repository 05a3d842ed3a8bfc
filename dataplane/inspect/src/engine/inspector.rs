//! Inspects a packet within its flow.

use std::sync::Arc;

use baleen_config::{Config, Direction, FailurePolicy, Mode, Switch};

use super::connection::{Connection, Connections};
use super::observer::Watcher;
use crate::app;
use crate::decode::{DecodeError, Packet, TcpFlags, protocol};
use crate::detect::{Detector, MessageWatch, PacketRules, Subject, Window};
use crate::direction::PerDirection;
use crate::flow::{End, Fate, Flow};
use crate::stream::Assembly;
use crate::{Counters, Detected, DropCause, Failure, Frame, Shared, Sink, Tables, Verdict};

/// A packet, and the frame that it came in.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    /// The frame's index in its burst.
    pub(super) index: usize,
    pub(super) frame: &'a Frame<'a>,
    pub(super) packet: &'a Packet<'a>,
    /// Whether the packet was put together from fragments.
    pub(super) defragmented: bool,
    /// Whether its payload is a packet that is inspected in turn.
    pub(super) is_opened: bool,
}

/// The operator's choices.
pub(super) struct Policy {
    pub(super) inline: bool,
    pub(super) shadow: bool,
    pub(super) drop_on_failure: bool,
    pub(super) checksums: bool,
    pub(super) midstream: bool,
    pub(super) stream_depth: u64,
    pub(super) tunnel_depth: u8,
    pub(super) alerts_per_packet: usize,
}

/// All of an engine but its tables of flows and fragments.
pub(super) struct Inspector {
    pub(super) policy: Policy,
    pub(super) detector: Detector,
    pub(super) assembly: Assembly,
    pub(super) app: app::Context,
    pub(super) connections: Connections,
    /// For messages that begin and end in one datagram.
    datagram_watch: PerDirection<MessageWatch>,
    pub(super) reply: Vec<u8>,
}

impl<'a> Input<'a> {
    #[inline(always)]
    pub(super) fn new(index: usize, frame: &'a Frame<'a>, packet: &'a Packet<'a>) -> Self {
        Self {
            index,
            frame,
            packet,
            defragmented: false,
            is_opened: false,
        }
    }

    #[inline(always)]
    pub(super) fn subject<'s>(&'s self, flow: &'s mut Flow, direction: Direction) -> Subject<'s> {
        Subject {
            flow,
            direction,
            packet: Some(self.packet),
            time: self.frame.time,
            defragmented: self.defragmented,
            ends_handshake: false,
            connection: None,
        }
    }
}

impl Inspector {
    pub(super) fn new(config: &Config, tables: Box<Tables>, shared: Arc<Shared>) -> Self {
        let inline = config.dataplane.mode == Mode::Inline;
        let policy = Policy {
            inline,
            shadow: config.dataplane.shadow,
            drop_on_failure: inline && config.limits.on_failure == FailurePolicy::Drop,
            checksums: config.decode.checksums != Switch::Off,
            midstream: config.stream.midstream,
            stream_depth: Some(config.stream.depth.bytes() as u64)
                .filter(|&depth| depth > 0)
                .unwrap_or(u64::MAX),
            tunnel_depth: config.limits.tunnel_depth,
            alerts_per_packet: config.limits.alerts_per_packet,
        };
        let mut app = app::Context::new(config);
        app.set_needs(tables.rules.buffers);
        Self {
            policy,
            detector: Detector::new(config, tables, shared),
            assembly: Assembly::new(config),
            app,
            connections: Connections::default(),
            datagram_watch: PerDirection::default(),
            reply: Vec::new(),
        }
    }

    pub(super) fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        self.app.set_needs(tables.rules.buffers);
        self.detector.swap_tables(tables)
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = *self.detector.counters();
        counters.stream_memory = self.assembly.pool.lent() as u64;
        counters.app_memory = self.app.memory() as u64;
        counters
    }

    /// Inspects a packet of `flow`, and gives the cause if it must be dropped.
    #[inline(always)]
    pub(super) fn inspect(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let (direction, refusal) = match (flow.fate, input.packet.tcp()) {
            (Fate::Inspected, Some(tcp)) => {
                self.inspect_segment(flow, connection, sender, input, &tcp, sink)
            }
            (Fate::Inspected, None) => (self.inspect_datagram(flow, sender, input), None),
            (fate, Some(tcp))
                if tcp.flags().has(TcpFlags::SYN)
                    && (fate == Fate::Passed || !self.policy.inline)
                    && !tcp.flags().has(TcpFlags::ACK) =>
            {
                // If the SYN is forged, the old connection is merely inspected again.
                *flow = Flow::new(flow.key, sender, input.frame.time);
                self.inspect_segment(flow, connection, sender, input, &tcp, sink)
            }
            _ => return self.follow_fate(flow, sender, input, sink),
        };
        let findings = &self.detector.work().findings;
        if findings.matches.is_empty() && !findings.failed && refusal.is_none() {
            return None;
        }
        self.judge(flow, connection, direction, Some(input), refusal, sink)
    }

    /// Inspects a packet that is not a TCP segment, and gives its direction.
    #[inline(always)]
    fn inspect_datagram(&mut self, flow: &mut Flow, sender: End, input: &Input<'_>) -> Direction {
        let payload = if input.is_opened {
            &[]
        } else {
            input.packet.payload()
        };
        if !matches!(flow.app, Detected::Protocol(_))
            && input.packet.protocol() == protocol::UDP
            && !payload.is_empty()
        {
            let detected = app::detect_datagram(input.packet.ports(), payload);
            if detected.is_some_and(|protocol| {
                flow.packets() == 0 && app::is_server_datagram(protocol, payload)
            }) {
                flow.turn_round();
            }
            flow.app = detected.map_or(Detected::Failed, Detected::Protocol);
        }
        let direction = flow.count(sender, input.frame.data.len(), input.frame.time);
        let detected = flow.app;
        let mut detection = self.detector.on(input.subject(flow, direction));
        detection.addresses();
        detection.packet(payload, PacketRules::All);
        if let Detected::Protocol(protocol) = detected {
            let mut watcher = Watcher::new(
                &mut detection,
                &mut self.datagram_watch,
                Window::of_packet(payload),
            );
            app::feed_datagram(protocol, direction, payload, &mut self.app, &mut watcher);
        }
        direction
    }

    /// Whether the receiver would take the packet's checksums.
    #[inline]
    pub(super) fn is_intact(&mut self, packet: &Packet<'_>) -> bool {
        let is_intact = !self.policy.checksums || packet.checksum_ok();
        self.detector.work().counters.bad_checksums += u64::from(!is_intact);
        is_intact
    }

    #[cold]
    pub(super) fn undecodable(&mut self, error: DecodeError) -> Option<DropCause> {
        match error {
            DecodeError::NotIp => {
                self.detector.work().counters.not_ip += 1;
                None
            }
            DecodeError::Malformed => self.fail(Failure::Malformed),
            DecodeError::TooDeep => self.fail(Failure::TunnelDepth),
        }
    }

    /// Counts a failure outside any flow, and gives the cause if the policy is to drop.
    pub(super) fn fail(&mut self, failure: Failure) -> Option<DropCause> {
        let work = self.detector.work();
        work.counters.count_failure(failure);
        work.findings.failed = false;
        self.policy
            .drop_on_failure
            .then_some(DropCause::Uninspected)
    }

    /// Counts a frame, and gives its verdict.
    #[inline(always)]
    pub(super) fn conclude(&mut self, frame: &Frame<'_>, cause: Option<DropCause>) -> Verdict {
        let work = self.detector.work();
        let (counters, findings) = (&mut work.counters, &mut work.findings);
        counters.packets += 1;
        counters.bytes += frame.data.len() as u64;
        counters.searched_packets += u64::from(findings.searched);
        counters.shed_packets += u64::from(findings.searched && !findings.suspect);
        (findings.searched, findings.suspect) = (false, false);
        match cause {
            None => Verdict::Forward,
            Some(_) if self.policy.shadow => {
                counters.shadow_drops += 1;
                Verdict::Forward
            }
            Some(cause) => {
                counters.count_drop(cause);
                Verdict::Drop(cause)
            }
        }
    }
}
