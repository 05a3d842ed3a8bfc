//! The members that an event has only on request.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use baleen_config::{RejectTarget, XffMode};
use baleen_inspect::{
    Annotations, CapturedFrame, LinkType, PacketAction, PacketVerdict, Payload, Traffic, Tunnel,
    Variables,
};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Serialize;

use super::envelope::End;
use super::{EveFormat, Line};
use crate::output::names::{AddressText, TCP, address_text, mac_text, protocol_name};

#[derive(Serialize)]
struct Surroundings<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    ether: Option<Ether>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tunnel: Option<TunnelObject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto_ts: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto_tc: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto_orig: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto_expected: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<Metadata<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<VerdictObject>,
    #[serde(skip_serializing_if = "Option::is_none")]
    xff: Option<AddressText>,
}

impl EveFormat {
    pub(super) fn add_annotations(
        &self,
        line: &mut Line<'_>,
        annotations: &Annotations,
        traffic: &Traffic,
    ) {
        let [app_proto_ts, app_proto_tc] = annotations.other_protocols;
        line.add(&Surroundings {
            ether: annotations.ethernet.map(|[sender, receiver]| Ether {
                src_mac: mac_text(&sender),
                dest_mac: mac_text(&receiver),
            }),
            tunnel: annotations.tunnel.map(TunnelObject::from),
            app_proto_ts,
            app_proto_tc,
            app_proto_orig: annotations.original_protocol,
            app_proto_expected: annotations.expected_protocol,
            metadata: Metadata::new(&annotations.variables),
            verdict: (annotations.verdict).map(|verdict| VerdictObject::new(verdict, traffic)),
            xff: (annotations.proxied_client)
                .filter(|_| self.config.xff.mode == XffMode::ExtraData)
                .map(address_text),
        });
        if let Some(payload @ (Payload::Packet(bytes) | Payload::Stream(bytes))) =
            &annotations.payload
        {
            let wanted = &self.config.alert;
            line.add(&PayloadPart {
                payload: wanted.payload.then(|| BASE64_STANDARD.encode(bytes)),
                payload_printable: wanted.payload_printable.then(|| printable(bytes)),
                payload_length: (wanted.payload_length).then_some(annotations.payload_length),
                stream: matches!(payload, Payload::Stream(_)).into(),
            });
        }
        if let Some(frame) = &annotations.frame {
            line.add(&PacketPart {
                packet: BASE64_STANDARD.encode(&frame.data),
                packet_info: PacketInfo {
                    linktype: link_number(frame),
                },
            });
        }
    }
}

#[derive(Serialize)]
struct Ether {
    src_mac: AddressText,
    dest_mac: AddressText,
}

#[derive(Serialize)]
struct TunnelObject {
    src_ip: AddressText,
    #[serde(skip_serializing_if = "Option::is_none")]
    src_port: Option<u16>,
    dest_ip: AddressText,
    #[serde(skip_serializing_if = "Option::is_none")]
    dest_port: Option<u16>,
    proto: Cow<'static, str>,
    depth: u8,
}

impl From<Tunnel> for TunnelObject {
    fn from(tunnel: Tunnel) -> Self {
        let sender = End::new(tunnel.source, tunnel.ports.0, tunnel.protocol);
        let receiver = End::new(tunnel.destination, tunnel.ports.1, tunnel.protocol);
        Self {
            src_ip: sender.ip,
            src_port: sender.port,
            dest_ip: receiver.ip,
            dest_port: receiver.port,
            proto: protocol_name(tunnel.protocol),
            depth: tunnel.depth,
        }
    }
}

/// One captured value under its name.
type Capture<'a> = BTreeMap<&'a str, String>;

#[derive(Serialize)]
struct Metadata<'a> {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    flowbits: Vec<&'a str>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    flowints: BTreeMap<&'a str, u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    flowvars: Vec<Capture<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pktvars: Vec<Capture<'a>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    entropy: BTreeMap<String, f64>,
}

impl<'a> Metadata<'a> {
    fn new(variables: &'a Variables) -> Option<Self> {
        let capture =
            |(name, value): &'a (Arc<str>, Vec<u8>)| Capture::from([(&**name, printable(value))]);
        (*variables != Variables::default()).then(|| Self {
            flowbits: variables.flowbits.iter().map(|name| &**name).collect(),
            flowints: (variables.flowints.iter())
                .map(|(name, value)| (&**name, *value))
                .collect(),
            flowvars: variables.flowvars.iter().map(capture).collect(),
            pktvars: variables.pktvars.iter().map(capture).collect(),
            entropy: (variables.entropies.iter())
                .map(|(buffer, entropy)| (buffer.keyword().replace('.', "_"), *entropy))
                .collect(),
        })
    }
}

#[derive(Serialize)]
struct VerdictObject {
    action: &'static str,
    #[serde(rename = "reject-target", skip_serializing_if = "Option::is_none")]
    reject_target: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reject: Option<[&'static str; 1]>,
}

impl VerdictObject {
    fn new(verdict: PacketVerdict, traffic: &Traffic) -> Self {
        Self {
            action: match verdict.action {
                PacketAction::Drop => "drop",
                PacketAction::Pass => "pass",
                _ => "alert",
            },
            // Suricata names the ends as if the packet went to the server.
            reject_target: verdict.reject.map(|target| match target {
                RejectTarget::Source => "to_client",
                RejectTarget::Destination => "to_server",
                RejectTarget::Both => "both",
            }),
            reject: verdict.reject.map(|_| match traffic.protocol {
                TCP => ["tcp-reset"],
                _ => ["icmp-prohib"],
            }),
        }
    }
}

#[derive(Serialize)]
struct PayloadPart {
    #[serde(skip_serializing_if = "Option::is_none")]
    payload: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    payload_printable: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    payload_length: Option<u64>,
    stream: u8,
}

#[derive(Serialize)]
struct PacketPart {
    packet: String,
    packet_info: PacketInfo,
}

#[derive(Serialize)]
struct PacketInfo {
    linktype: u16,
}

/// The number that a pcap file would give the frame's link type.
fn link_number(frame: &CapturedFrame) -> u16 {
    match frame.link {
        LinkType::Null => 0,
        LinkType::Ethernet => 1,
        LinkType::Ppp => 9,
        LinkType::CiscoHdlc => 104,
        LinkType::LinuxCooked => 113,
        LinkType::RawIp if matches!(frame.data[..], [0x60..=0x6f, ..]) => 229,
        LinkType::RawIp => 228,
        LinkType::LinuxCooked2 => 276,
    }
}

/// Printable ASCII and line ends as they are, and a dot for any other byte.
fn printable(bytes: &[u8]) -> String {
    let shown = |&byte: &u8| match byte {
        b' '..=b'~' | b'\r' | b'\n' => char::from(byte),
        _ => '.',
    };
    bytes.iter().map(shown).collect()
}
