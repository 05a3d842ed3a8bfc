//! Inspects a packet within its flow.

use std::sync::Arc;

use baleen_config::{Config, Direction, FailurePolicy, MidstreamPolicy, Mode, Switch};
use baleen_protocols::{ProtocolSet, Workspace};

use super::connection::{Connection, Connections};
use super::logs::Logs;
use super::offload::Offers;
use super::pipeline::Schedule;
use super::workspace;
use crate::decode::{DecodeError, Packet};
use crate::detect::{Detector, FlowSide, Uninspected};
use crate::flow::{End, Fate, Flow};
use crate::stream::Assembly;
use crate::{Alert, Counters, DropCause, Failure, Frame, Shared, Sink, Tables, Verdict};

/// A packet, and the frame that it came in.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    /// The frame's index in its burst.
    pub(super) index: usize,
    pub(super) frame: &'a Frame<'a>,
    pub(super) packet: &'a Packet<'a>,
    /// The bytes that it counts for in its flow: itself and its link header.
    pub(super) length: usize,
    /// Whether the packet was put together from fragments.
    pub(super) defragmented: bool,
    /// Whether its payload is a packet that is inspected in turn.
    pub(super) is_opened: bool,
    /// Whether it is the bare ACK that ends a handshake.
    pub(super) ends_handshake: bool,
}

/// The operator's choices.
pub(super) struct Policy {
    pub(super) schedule: Schedule,
    pub(super) shadow: bool,
    pub(super) by_vlan: bool,
    pub(super) drop_on_failure: bool,
    pub(super) checksums: bool,
    pub(super) midstream: bool,
    pub(super) on_midstream: MidstreamPolicy,
    pub(super) one_sided: bool,
    pub(super) bypass_encrypted: ProtocolSet,
    pub(super) stream_depth: u64,
    pub(super) tunnel_depth: u8,
    pub(super) alerts_per_packet: usize,
}

impl Policy {
    /// Whether a packet can still be kept from its receiver.
    #[inline]
    pub(super) fn is_inline(&self) -> bool {
        self.schedule == Schedule::Inline
    }

    /// Whether a packet that should be dropped is.
    pub(super) fn can_drop(&self) -> bool {
        self.is_inline() && !self.shadow
    }
}

/// All of an engine but its tables of flows and fragments.
pub(super) struct Inspector {
    pub(super) policy: Policy,
    pub(super) detector: Detector,
    pub(super) assembly: Assembly,
    pub(super) workspace: Workspace,
    pub(super) logs: Logs,
    pub(super) connections: Connections,
    pub(super) reply: Vec<u8>,
    /// If decided flows are offered for offload.
    pub(super) offers: Option<Offers>,
    /// The alerts of the packet at hand, until its verdict is known.
    pub(super) raised: Vec<Alert>,
}

impl<'a> Input<'a> {
    #[inline(always)]
    pub(super) fn new(index: usize, frame: &'a Frame<'a>, packet: &'a Packet<'a>) -> Self {
        Self {
            index,
            frame,
            packet,
            length: frame.data.len(),
            defragmented: false,
            is_opened: false,
            ends_handshake: false,
        }
    }

    /// The datagram that this fragment has completed.
    pub(super) fn reassembled(&self, packet: &'a Packet<'a>) -> Self {
        Self {
            packet,
            length: self.length.saturating_sub(self.packet.bytes().len()) + packet.bytes().len(),
            defragmented: true,
            ..*self
        }
    }

    /// The packet that this one carries as a tunnel.
    pub(super) fn opened(&self, inner: &'a Packet<'a>) -> Self {
        Self {
            length: self.packet.inner_link_header() + inner.bytes().len(),
            ..Self::new(self.index, self.frame, inner)
        }
    }

    #[inline(always)]
    pub(super) fn side<'s>(&'s self, flow: &'s mut Flow, direction: Direction) -> FlowSide<'s> {
        FlowSide {
            flow,
            direction,
            packet: Some(self.packet),
            frame: Some(self.frame),
            time: self.frame.time,
            defragmented: self.defragmented,
            ends_handshake: self.ends_handshake,
            connection: None,
        }
    }

    /// One direction of `flow`, with the packet at hand if there is one.
    #[inline(always)]
    pub(super) fn side_of<'s>(
        input: Option<&'s Input<'s>>,
        flow: &'s mut Flow,
        direction: Direction,
    ) -> FlowSide<'s> {
        match input {
            Some(input) => input.side(flow, direction),
            None => FlowSide::without_packet(flow, direction),
        }
    }
}

impl Inspector {
    pub(super) fn new(config: &Config, tables: Box<Tables>, shared: Arc<Shared>) -> Self {
        let inline = config.dataplane.mode == Mode::Inline;
        let policy = Policy {
            schedule: if inline {
                Schedule::Inline
            } else {
                Schedule::Passive
            },
            shadow: config.dataplane.shadow,
            by_vlan: config.flow.by_vlan,
            drop_on_failure: inline && config.limits.on_failure == FailurePolicy::Drop,
            checksums: config.decode.checksums != Switch::Off,
            midstream: config.stream.midstream,
            on_midstream: config.stream.midstream_policy,
            one_sided: config.stream.one_sided,
            bypass_encrypted: workspace::set_of(&config.protocols.bypass_encrypted),
            stream_depth: Some(config.stream.depth.bytes() as u64)
                .filter(|&depth| depth > 0)
                .unwrap_or(u64::MAX),
            tunnel_depth: config.limits.tunnel_depth,
            alerts_per_packet: config.limits.alerts_per_packet,
        };
        let (mut workspace, logs) = (Workspace::new(workspace::limits(config)), Logs::new(config));
        workspace.set_needs(workspace::needs(logs.needs, &tables));
        workspace.choose(workspace::choices(config));
        workspace.share(Arc::clone(&shared.expectations));
        let alert_records = config
            .output
            .alert
            .app_layer
            .then(|| workspace::record_options(config));
        Self {
            policy,
            detector: Detector::new(config, tables, shared, alert_records),
            assembly: Assembly::new(config),
            workspace,
            logs,
            connections: Connections::default(),
            reply: Vec::new(),
            offers: None,
            raised: Vec::new(),
        }
    }

    pub(super) fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        self.workspace
            .set_needs(workspace::needs(self.logs.needs, &tables));
        self.detector.swap_tables(tables)
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = self.detector.counters();
        counters.stream_memory = self.assembly.pool.lent() as u64;
        counters.app_memory = self.workspace.memory() as u64;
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
        if self.policy.on_midstream != MidstreamPolicy::Auto && flow.packets() == 0 {
            self.apply_midstream_policy(flow, connection, input, sink);
        }
        if flow.fate == Fate::Inspected {
            self.inspect_followed(flow, connection, sender, input, sink)
        } else {
            self.follow_fate(flow, connection, sender, input, sink)
        }
    }

    /// The same for a flow that is not decided, or that is passed and still logged.
    #[inline(always)]
    pub(super) fn inspect_followed(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let (direction, refusal) = match input.packet.tcp() {
            Some(tcp) => {
                if let Some(open) = connection.as_deref_mut()
                    && self.follow_uneventful(flow, open, sender, input, &tcp)
                {
                    return None;
                }
                self.inspect_segment(flow, connection, sender, input, &tcp, sink)
            }
            None => (
                self.inspect_datagram(flow, connection, sender, input, sink),
                None,
            ),
        };
        let findings = &self.detector.work().findings;
        if findings.matches.is_empty()
            && findings.uninspected == Uninspected::Nothing
            && refusal.is_none()
        {
            return None;
        }
        self.judge(flow, connection, direction, Some(input), refusal, sink)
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
        work.findings.uninspected = Uninspected::Nothing;
        self.policy
            .drop_on_failure
            .then_some(DropCause::Uninspected)
    }

    /// Counts frames that are about to be inspected.
    #[inline]
    pub(super) fn count(&mut self, frames: &[Frame<'_>]) {
        let counters = &mut self.detector.work().counters;
        counters.packets += frames.len() as u64;
        counters.bytes += frames.iter().map(|it| it.data.len() as u64).sum::<u64>();
    }

    /// Counts what became of a frame, and gives its verdict.
    #[inline(always)]
    pub(super) fn conclude(&mut self, cause: Option<DropCause>) -> Verdict {
        let work = self.detector.work();
        let (counters, findings) = (&mut work.counters, &mut work.findings);
        if findings.searched {
            counters.searched_packets += 1;
            counters.shed_packets += u64::from(!findings.suspect);
            (findings.searched, findings.suspect) = (false, false);
        }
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
