//! The `flow` record, and the `flow` object of an alert.

use baleen_config::Direction;
use baleen_inspect::{EndReason, FlowAction, FlowRecord, FlowState, TcpSummary, Traffic};
use serde::Serialize;

use super::envelope::{Envelope, app_protocol};
use super::{EveFormat, Line, is_false};
use crate::output::names::{AddressText, mac_text};
use crate::output::time::TimeFormat;

const TO_SERVER: usize = Direction::ToServer.index();
const TO_CLIENT: usize = Direction::ToClient.index();

/// A flow as it stood at an alert.
#[derive(Serialize)]
pub(super) struct FlowSoFar<'a> {
    pkts_toserver: u64,
    pkts_toclient: u64,
    bytes_toserver: u64,
    bytes_toclient: u64,
    start: &'a str,
    src_ip: &'a str,
    dest_ip: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    src_port: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dest_port: Option<u16>,
}

impl<'a> FlowSoFar<'a> {
    pub(super) fn new(envelope: &'a Envelope<'_>, time: &'a mut TimeFormat) -> Option<Self> {
        let flow = envelope.traffic.flow.as_ref()?;
        let (client, server) = match envelope.is_to_client() {
            true => (&envelope.receiver, &envelope.sender),
            false => (&envelope.sender, &envelope.receiver),
        };
        Some(Self {
            pkts_toserver: flow.packets[TO_SERVER],
            pkts_toclient: flow.packets[TO_CLIENT],
            bytes_toserver: flow.bytes[TO_SERVER],
            bytes_toclient: flow.bytes[TO_CLIENT],
            start: time.text(flow.start),
            src_ip: &client.ip,
            dest_ip: &server.ip,
            src_port: client.port,
            dest_port: server.port,
        })
    }
}

#[derive(Serialize)]
struct FlowPart<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    response_icmp_type: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    response_icmp_code: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spi: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto: Option<&'a str>,
    flow: EndedFlow<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ether: Option<EtherLists>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tcp: Option<TcpObject>,
}

#[derive(Serialize)]
struct EndedFlow<'a> {
    pkts_toserver: u64,
    pkts_toclient: u64,
    bytes_toserver: u64,
    bytes_toclient: u64,
    start: &'a str,
    end: &'a str,
    age: u64,
    state: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    bypass: Option<&'a str>,
    reason: &'a str,
    alerted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<&'a str>,
}

#[derive(Serialize)]
struct EtherLists {
    dest_macs: Vec<AddressText>,
    src_macs: Vec<AddressText>,
}

#[derive(Serialize)]
struct TcpObject {
    tcp_flags: String,
    tcp_flags_ts: String,
    tcp_flags_tc: String,
    #[serde(flatten)]
    flags: TcpFlags,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'static str>,
}

/// TCP's control bits, by name.
#[derive(Serialize)]
pub(super) struct TcpFlags {
    #[serde(skip_serializing_if = "is_false")]
    pub(super) syn: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub(super) fin: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub(super) rst: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub(super) psh: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub(super) ack: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub(super) urg: bool,
    #[serde(skip_serializing_if = "is_false")]
    ecn: bool,
    #[serde(skip_serializing_if = "is_false")]
    cwr: bool,
}

impl From<u8> for TcpFlags {
    fn from(bits: u8) -> Self {
        let [fin, syn, rst, psh, ack, urg, ecn, cwr] =
            std::array::from_fn(|bit| bits >> bit & 1 == 1);
        Self {
            syn,
            fin,
            rst,
            psh,
            ack,
            urg,
            ecn,
            cwr,
        }
    }
}

impl From<TcpSummary> for TcpObject {
    fn from(tcp: TcpSummary) -> Self {
        let (to_server, to_client) = (tcp.flags[TO_SERVER], tcp.flags[TO_CLIENT]);
        let hex = |flags: u8| format!("{flags:02x}");
        Self {
            tcp_flags: hex(to_server | to_client),
            tcp_flags_ts: hex(to_server),
            tcp_flags_tc: hex(to_client),
            flags: (to_server | to_client).into(),
            state: tcp.state,
        }
    }
}

impl EveFormat {
    pub(super) fn add_flow(&mut self, line: &mut Line<'_>, traffic: &Traffic, record: &FlowRecord) {
        let Some(flow) = &traffic.flow else { return };
        let (response_icmp_type, response_icmp_code) = record.icmp_response.unzip();
        let [src_macs, dest_macs] =
            (record.ethernet.each_ref()).map(|side| side.iter().map(mac_text).collect::<Vec<_>>());
        line.add(&FlowPart {
            response_icmp_type,
            response_icmp_code,
            spi: record.spi,
            app_proto: app_protocol(traffic),
            flow: EndedFlow {
                pkts_toserver: flow.packets[TO_SERVER],
                pkts_toclient: flow.packets[TO_CLIENT],
                bytes_toserver: flow.bytes[TO_SERVER],
                bytes_toclient: flow.bytes[TO_CLIENT],
                start: self.flow_start.text(flow.start),
                end: self.flow_end.text(record.end),
                age: record.end.as_secs().saturating_sub(flow.start.as_secs()),
                state: state_name(record.state),
                bypass: (record.state == FlowState::Bypassed).then_some("local"),
                reason: reason_name(record.reason),
                alerted: record.alerted,
                action: record.action.map(|action| match action {
                    FlowAction::Pass => "pass",
                    _ => "drop",
                }),
            },
            ether: (!src_macs.is_empty()).then_some(EtherLists {
                dest_macs,
                src_macs,
            }),
            tcp: record.tcp.map(TcpObject::from),
        });
    }
}

fn state_name(state: FlowState) -> &'static str {
    match state {
        FlowState::Established => "established",
        FlowState::Closed => "closed",
        FlowState::Bypassed => "bypassed",
        _ => "new",
    }
}

fn reason_name(reason: EndReason) -> &'static str {
    match reason {
        EndReason::Timeout => "timeout",
        EndReason::Evicted => "forced",
        EndReason::Reused => "tcp_reuse",
        EndReason::Shutdown => "shutdown",
        _ => "unknown",
    }
}
