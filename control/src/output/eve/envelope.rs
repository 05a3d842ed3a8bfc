//! What every event about traffic begins and ends with.

use std::net::IpAddr;

use arrayvec::ArrayVec;
use baleen_config::{Direction, EventType, OutputConfig, XffMode};
use baleen_inspect::{Annotations, Traffic};
use serde::Serialize;

use super::community_id::community_id;
use super::{EveFormat, Line};
use crate::output::names::{AddressText, address_text, has_ports, protocol_name};

/// Where the packet that caused an event came from.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Origin<'a> {
    /// Its number in its capture.
    #[serde(rename = "pcap_cnt", skip_serializing_if = "Option::is_none")]
    pub(crate) packet: Option<u64>,
    /// The name of the port that received it.
    #[serde(rename = "in_iface", skip_serializing_if = "Option::is_none")]
    pub(crate) port: Option<&'a str>,
}

/// From the number of a packet in a capture.
impl From<Option<u64>> for Origin<'_> {
    fn from(packet: Option<u64>) -> Self {
        Self { packet, port: None }
    }
}

/// One end of some traffic.
#[derive(Serialize)]
pub(super) struct End {
    pub(super) ip: AddressText,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) port: Option<u16>,
}

impl End {
    pub(super) fn new(address: IpAddr, port: u16, protocol: u8) -> Self {
        Self {
            ip: address_text(address),
            port: has_ports(protocol).then_some(port),
        }
    }
}

/// What an event is about, with its ends as text, which several parts repeat.
pub(super) struct Envelope<'a> {
    pub(super) traffic: &'a Traffic,
    pub(super) annotations: Option<&'a Annotations>,
    pub(super) sender: End,
    pub(super) receiver: End,
    /// What the envelope has in place of the client's address.
    stand_in: Option<AddressText>,
}

impl<'a> Envelope<'a> {
    pub(super) fn new(
        traffic: &'a Traffic,
        annotations: Option<&'a Annotations>,
        config: &OutputConfig,
    ) -> Self {
        let proxied_client = annotations.and_then(|annotations| annotations.proxied_client);
        Self {
            traffic,
            annotations,
            sender: End::new(traffic.source, traffic.ports.0, traffic.protocol),
            receiver: End::new(traffic.destination, traffic.ports.1, traffic.protocol),
            stand_in: proxied_client
                .filter(|_| config.xff.mode == XffMode::Overwrite)
                .map(address_text),
        }
    }

    pub(super) fn is_to_client(&self) -> bool {
        (self.traffic.flow).is_some_and(|flow| flow.direction == Direction::ToClient)
    }

    fn logged_addresses(&self) -> (&str, &str) {
        match &self.stand_in {
            None => (&self.sender.ip, &self.receiver.ip),
            Some(client) if self.is_to_client() => (&self.sender.ip, client),
            Some(client) => (client, &self.receiver.ip),
        }
    }
}

#[derive(Serialize)]
struct When<'a> {
    timestamp: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    flow_id: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parent_id: Option<u64>,
}

#[derive(Serialize)]
struct Where<'a> {
    event_type: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    vlan: &'a [u16],
    src_ip: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    src_port: Option<u16>,
    dest_ip: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    dest_port: Option<u16>,
    proto: &'a str,
    ip_v: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    icmp_type: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    icmp_code: Option<u8>,
}

#[derive(Serialize)]
struct Labels<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    community_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    host: Option<&'a str>,
}

impl EveFormat {
    pub(super) fn begin<'a>(
        &mut self,
        kind: EventType,
        envelope: &Envelope<'_>,
        origin: Origin<'_>,
        out: &'a mut Vec<u8>,
    ) -> Line<'a> {
        let traffic = envelope.traffic;
        let when = When {
            timestamp: self.event_time.text(traffic.time),
            flow_id: traffic.flow.map(|flow| flow.id),
            parent_id: envelope.annotations.and_then(|more| more.parent_id),
        };
        let mut line = Line::begin(out, &when);
        line.add(&origin);
        let (src_ip, dest_ip) = envelope.logged_addresses();
        let (mirrored, third) = (envelope.annotations)
            .map_or((None, None), |more| (more.mirrored_vlan, more.third_vlan));
        let ids = mirrored.into_iter().chain(traffic.vlans).chain(third);
        let vlans: ArrayVec<u16, 4> = ids.filter(|&id| id != 0).collect();
        let (icmp_type, icmp_code) = traffic.icmp.unzip();
        line.add(&Where {
            event_type: kind.name(),
            vlan: &vlans,
            src_ip,
            src_port: envelope.sender.port,
            dest_ip,
            dest_port: envelope.receiver.port,
            proto: &protocol_name(traffic.protocol),
            ip_v: if traffic.source.is_ipv4() { 4 } else { 6 },
            icmp_type,
            icmp_code,
        });
        line
    }

    pub(super) fn end(&self, mut line: Line<'_>, envelope: &Envelope<'_>) {
        let (config, traffic) = (&self.config, envelope.traffic);
        if let Some(annotations) = envelope.annotations {
            self.add_annotations(&mut line, annotations, traffic);
        }
        if config.community_id || config.host.is_some() {
            line.add(&Labels {
                community_id: (config.community_id && traffic.flow.is_some())
                    .then(|| community_id(&traffic.into(), config.community_id_seed)),
                host: config.host.as_deref(),
            });
        }
        line.end();
    }
}

/// EVE's `app_proto`.
pub(super) fn app_protocol(traffic: &Traffic) -> Option<&'static str> {
    traffic.flow?.app.name()
}

/// EVE's `direction`.
pub(super) fn direction(traffic: &Traffic) -> Option<&'static str> {
    Some(match traffic.flow?.direction {
        Direction::ToServer => "to_server",
        Direction::ToClient => "to_client",
    })
}
