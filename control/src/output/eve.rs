//! Alert and drop events in Suricata's EVE JSON.

use std::net::IpAddr;

use baleen_config::{Direction, EventType, OutputConfig, RuleInfo, Target};
use baleen_inspect::{
    Alert, Detected, DropCause, Dropped, Event, FlowSummary, Outcome, Traffic, TransportHeader,
};

use super::json::{self, Json, Object, Plain};
use super::names::{has_ports, write_address, write_protocol};
use super::time::TimeFormat;

/// Writes events, one a line.
pub(crate) struct EveFormat {
    alerts: bool,
    drops: bool,
    event_time: TimeFormat,
    flow_time: TimeFormat,
}

impl EveFormat {
    pub(crate) fn new(config: &OutputConfig) -> Self {
        Self {
            alerts: config.events.contains(&EventType::Alert),
            drops: config.events.contains(&EventType::Drop),
            event_time: TimeFormat::eve(),
            flow_time: TimeFormat::eve(),
        }
    }

    /// Whether this event belongs in the log.
    pub(crate) fn wants(&self, event: &Event) -> bool {
        match event {
            Event::Alert(_) => self.alerts,
            Event::Drop(_) => self.drops,
            Event::Panic { .. } => false,
        }
    }

    /// `packet` is the number, in its capture, of the packet that caused the event.
    pub(crate) fn write(&mut self, event: &Event, packet: Option<u64>, out: &mut Vec<u8>) {
        match event {
            Event::Alert(alert) => self.alert(alert, packet, out),
            Event::Drop(dropped) => self.dropped(dropped, packet, out),
            Event::Panic { .. } => return,
        }
        out.push(b'\n');
    }

    fn begin<'a>(
        &mut self,
        kind: &str,
        traffic: &Traffic,
        packet: Option<u64>,
        out: &'a mut Vec<u8>,
    ) -> Object<'a> {
        let mut event = Object::new(out);
        self.event_time
            .write_quoted(traffic.time, event.key("timestamp"));
        event
            .optional("flow_id", traffic.flow.map(|flow| flow.id))
            .optional("pcap_cnt", packet)
            .field("event_type", kind);
        if traffic.vlans != [0, 0] {
            json::array(
                event.key("vlan"),
                traffic.vlans.iter().filter(|&&id| id != 0),
            );
        }
        let [source, destination] = ends(traffic);
        event
            .field("src_ip", source.address)
            .optional("src_port", source.port)
            .field("dest_ip", destination.address)
            .optional("dest_port", destination.port)
            .field(
                "proto",
                Plain(|out: &mut _| write_protocol(traffic.protocol, out)),
            );
        if let Some((kind, code)) = traffic.icmp {
            event.field("icmp_type", kind).field("icmp_code", code);
        }
        event
    }

    fn alert(&mut self, alert: &Alert, packet: Option<u64>, out: &mut Vec<u8>) {
        let traffic = &alert.traffic;
        let mut event = self.begin("alert", traffic, packet, out);
        event.optional("tx_id", alert.transaction);
        describe_rule(event.object("alert"), &alert.rule, alert.outcome, traffic);
        if let Some(context) = &alert.context {
            super::context::describe(&mut event, context, alert.transaction);
        }
        let Some(flow) = &traffic.flow else { return };
        let app = match flow.app {
            Detected::Unknown => None,
            Detected::Failed => Some("failed"),
            Detected::Protocol(protocol) => Some(protocol.name()),
        };
        event
            .optional("app_proto", app)
            .field("direction", flow.direction);
        self.describe_flow(event.object("flow"), flow, traffic);
    }

    fn describe_flow(&mut self, mut object: Object<'_>, flow: &FlowSummary, traffic: &Traffic) {
        let [to_server, to_client] =
            [Direction::ToServer, Direction::ToClient].map(Direction::index);
        object
            .field("pkts_toserver", flow.packets[to_server])
            .field("pkts_toclient", flow.packets[to_client])
            .field("bytes_toserver", flow.bytes[to_server])
            .field("bytes_toclient", flow.bytes[to_client]);
        self.flow_time.write_quoted(flow.start, object.key("start"));
        let [mut client, mut server] = ends(traffic);
        if flow.direction == Direction::ToClient {
            std::mem::swap(&mut client, &mut server);
        }
        object
            .field("src_ip", client.address)
            .field("dest_ip", server.address)
            .optional("src_port", client.port)
            .optional("dest_port", server.port);
    }

    fn dropped(&mut self, dropped: &Dropped, packet: Option<u64>, out: &mut Vec<u8>) {
        let traffic = &dropped.traffic;
        let mut event = self.begin("drop", traffic, packet, out);
        event.optional("direction", traffic.flow.map(|flow| flow.direction));
        describe_drop(event.object("drop"), dropped);
        if let Some(rule) = &dropped.rule {
            let outcome = if dropped.shadow {
                Outcome::WouldBlock
            } else {
                Outcome::Blocked
            };
            describe_rule(event.object("alert"), rule, outcome, traffic);
        }
    }
}

fn describe_rule(mut object: Object<'_>, rule: &RuleInfo, outcome: Outcome, traffic: &Traffic) {
    object
        .field(
            "action",
            if outcome == Outcome::Blocked {
                "blocked"
            } else {
                "allowed"
            },
        )
        .optional(
            "would_block",
            (outcome == Outcome::WouldBlock).then_some(true),
        )
        .field("gid", rule.gid)
        .field("signature_id", rule.sid)
        .field("rev", rule.rev)
        .field("signature", &*rule.msg)
        .field("category", rule.category())
        .field("severity", rule.priority);
    if let Some(target) = rule.target {
        let [mut attacker, mut victim] = ends(traffic);
        if target == Target::Source {
            std::mem::swap(&mut attacker, &mut victim);
        }
        for (key, end) in [("source", attacker), ("target", victim)] {
            object
                .object(key)
                .field("ip", end.address)
                .optional("port", end.port);
        }
    }
    let mut pairs: Vec<_> = rule.metadata_pairs().collect();
    if !pairs.is_empty() {
        // Suricata lists the values of a key from last to first.
        pairs.reverse();
        pairs.sort_by_key(|(key, _)| *key);
        let mut metadata = object.object("metadata");
        for same_key in pairs.chunk_by(|a, b| a.0 == b.0) {
            json::array(
                metadata.escaped_key(same_key[0].0),
                same_key.iter().map(|(_, value)| value),
            );
        }
    }
}

fn describe_drop(mut object: Object<'_>, dropped: &Dropped) {
    let headers = &dropped.headers;
    let [class, ttl, id] = if dropped.traffic.source.is_ipv4() {
        ["tos", "ttl", "ipid"]
    } else {
        ["tc", "hoplimit", "flowlbl"]
    };
    object
        .field("len", headers.length)
        .field(class, headers.class)
        .field(ttl, headers.ttl)
        .field(id, headers.id);
    match headers.transport {
        TransportHeader::Tcp {
            seq,
            ack,
            window,
            flags,
            urgent,
        } => {
            object
                .field("tcpseq", seq)
                .field("tcpack", ack)
                .field("tcpwin", window);
            for (key, bit) in [
                ("syn", 0x02),
                ("ack", 0x10),
                ("psh", 0x08),
                ("rst", 0x04),
                ("urg", 0x20),
                ("fin", 0x01),
            ] {
                object.field(key, flags & bit != 0);
            }
            object.field("tcpurgp", urgent)
        }
        TransportHeader::Udp { length } => object.field("udplen", length),
        TransportHeader::Icmp { id, seq } => object.field("icmp_id", id).field("icmp_seq", seq),
        TransportHeader::Other => &mut object,
    };
    let reason = match dropped.cause {
        DropCause::Rule => "rules",
        DropCause::BlockedFlow => "flow drop",
        ours => ours.name(),
    };
    object
        .field("reason", reason)
        .optional("shadow", dropped.shadow.then_some(true));
}

struct End {
    address: IpAddr,
    port: Option<u16>,
}

/// The sender and the receiver.
fn ends(traffic: &Traffic) -> [End; 2] {
    [
        (traffic.source, traffic.ports.0),
        (traffic.destination, traffic.ports.1),
    ]
    .map(|(address, port)| End {
        address,
        port: has_ports(traffic.protocol).then_some(port),
    })
}

impl Json for IpAddr {
    fn write(&self, out: &mut Vec<u8>) {
        Plain(|out: &mut _| write_address(*self, out)).write(out);
    }
}

impl Json for Direction {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(match self {
            Self::ToServer => b"\"to_server\"",
            Self::ToClient => b"\"to_client\"",
        });
    }
}
