//! The `flow` record: what is noted of each packet, and what is made of it when the flow ends.

use baleen_config::{AppProtocol, Direction};
use baleen_protocols::Session;

use super::annotate::{self, Annotated};
use super::inspector::Input;
use super::logs::Logs;
use super::report;
use crate::decode::{TcpFlags, protocol};
use crate::detect::FlowSide;
use crate::flow::{End, Fate, Flow, FlowHistory, OtherVlans, ethernet_addresses};
use crate::stream::Phase;
use crate::tables::Tables;
use crate::{
    Detected, EndReason, FlowAction, FlowRecord, FlowState, Record, RecordBody, Sink, TcpSummary,
};

impl Logs {
    /// Notes in its flow what the logs want of a packet. Noting one twice does no harm.
    #[inline(never)]
    pub(super) fn note_packet(&self, flow: &mut Flow, sender: End, input: &Input<'_>) {
        if self.has_flows && FlowHistory::reads_headers_of(input.packet.protocol()) {
            flow.vars.history_mut().note_headers(sender, input.packet);
        }
        let vlans = OtherVlans::of(input.frame, input.packet);
        if vlans != OtherVlans::default() {
            flow.vars.history_mut().vlans = vlans;
        }
        if self.config.ethernet
            && let Some(addresses) = ethernet_addresses(input.frame, input.packet)
        {
            flow.vars.history_mut().note_ethernet(sender, addresses);
        }
    }

    /// Notes in its flow what a session that is about to end has made of the protocols.
    #[inline(never)]
    pub(super) fn note_session(flow: &mut Flow, session: &Session) {
        if flow.key.protocol() != protocol::TCP {
            return;
        }
        let senders = Direction::ALL.map(|direction| (flow.sender(direction), direction));
        let history = flow.vars.history_mut();
        for (sender, direction) in senders {
            history.note_protocol(sender, session.logged_protocol_of(direction));
        }
        history.promised_protocol = session.promised();
        history.ends_unknown = session.has_switched_to_unknown();
    }

    /// Logs a flow that has ended, if it is of a protocol that has dialogues.
    #[inline(never)]
    pub(super) fn write_flow(
        &self,
        flow: &mut Flow,
        reason: EndReason,
        tables: &Tables,
        sink: &mut dyn Sink,
    ) {
        let nothing = FlowHistory::default();
        let history = flow.vars.history().unwrap_or(&nothing);
        let ends = Direction::ALL.map(|direction| flow.sender(direction));
        let [client, server] = ends.map(|end| history.of(end));
        let tcp = match flow.key.protocol() {
            protocol::TCP => Some(summarise(flow, [client.tcp_flags, server.tcp_flags])),
            protocol::ICMP | protocol::ICMPV6 if client.icmp.or(server.icmp).is_some() => None,
            protocol::UDP | protocol::SCTP | protocol::ESP => None,
            _ => return,
        };
        let body = RecordBody::Flow(FlowRecord {
            end: flow.last_seen(),
            state: match flow.fate {
                Fate::Passed if history.bypassed => FlowState::Bypassed,
                _ => state(flow, tcp),
            },
            reason,
            alerted: history.alerted,
            action: match flow.fate {
                Fate::Inspected => None,
                Fate::Passed => (!history.bypassed).then_some(FlowAction::Pass),
                Fate::Blocked(_) => Some(FlowAction::Drop),
            },
            tcp,
            icmp_response: server.icmp,
            spi: client.spi,
            ethernet: ends.map(|end| history.ethernet(end).to_vec()),
        });
        let mut annotations = self.annotate_flow(flow, tables);
        let app = annotate_protocols(&mut annotations, flow, history);
        let side = FlowSide::without_packet(flow, Direction::ToServer);
        let mut traffic = report::traffic(&side, Direction::ToServer);
        traffic.icmp = client.icmp;
        traffic.flow.iter_mut().for_each(|flow| flow.app = app);
        let record = Record {
            traffic,
            body,
            annotations,
        };
        sink.record(None, record);
    }
}

/// Adds the flow's other protocols, and gives the one that it ended with.
fn annotate_protocols(annotated: &mut Annotated, flow: &Flow, history: &FlowHistory) -> Detected {
    // Of a flow that was passed or blocked, the bytes after a switch were never looked at.
    let app = if history.ends_unknown && flow.fate == Fate::Inspected {
        let original = history.original_protocol.map(AppProtocol::name);
        annotate::open(annotated).original_protocol = original.or(flow.app.name());
        Detected::Failed
    } else {
        flow.app
    };
    if let Some(promised) = (history.promised_protocol).filter(|&it| Detected::Protocol(it) != app)
    {
        annotate::open(annotated).expected_protocol = Some(promised.name());
    }
    let sides = Direction::ALL.map(|direction| history.of(flow.sender(direction)).protocol);
    annotate::annotate_sides(annotated, sides, app);
    app
}

fn state(flow: &Flow, tcp: Option<TcpSummary>) -> FlowState {
    match tcp.and_then(|tcp| tcp.state) {
        Some("closed") => FlowState::Closed,
        _ if flow.is_established() => FlowState::Established,
        _ => FlowState::New,
    }
}

/// The engine keeps fewer states than TCP has, since it trusts no FIN or reset. The flags tell the rest.
fn summarise(flow: &Flow, flags: [u8; 2]) -> TcpSummary {
    let [client, server] = flags.map(TcpFlags);
    let is_reset = client.has(TcpFlags::RST) || server.has(TcpFlags::RST);
    let state = match flow.handshake.phase() {
        Phase::Unseen => None,
        Phase::Closed | Phase::Reset => Some("closed"),
        _ if is_reset => Some("closed"),
        Phase::SynSent => Some("syn_sent"),
        Phase::SynReceived => Some("syn_recv"),
        Phase::Established => Some(match [client, server].map(|end| end.has(TcpFlags::FIN)) {
            [true, true] => "closed",
            [true, false] => "close_wait",
            [false, true] => "fin_wait2",
            [false, false] => "established",
        }),
    };
    TcpSummary { flags, state }
}
