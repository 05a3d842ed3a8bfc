//! The `drop` event.

use baleen_config::EventType;
use baleen_inspect::{DropCause, Dropped, Headers, Outcome, TransportHeader};
use serde::Serialize;

use super::envelope::{Envelope, Origin, direction};
use super::{EveFormat, is_false};

#[derive(Serialize)]
struct DropPart<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    direction: Option<&'a str>,
    drop: DropObject<'a>,
}

#[derive(Serialize)]
struct DropObject<'a> {
    len: u16,
    #[serde(flatten)]
    ip: IpFields,
    #[serde(flatten)]
    transport: Option<TransportFields>,
    reason: &'a str,
    #[serde(skip_serializing_if = "is_false")]
    shadow: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum IpFields {
    V4 { tos: u8, ttl: u8, ipid: u32 },
    V6 { tc: u8, hoplimit: u8, flowlbl: u32 },
}

#[derive(Serialize)]
#[serde(untagged)]
enum TransportFields {
    Tcp {
        tcpseq: u32,
        tcpack: u32,
        tcpwin: u16,
        syn: bool,
        ack: bool,
        psh: bool,
        rst: bool,
        urg: bool,
        fin: bool,
        tcpurgp: u16,
    },
    Udp {
        udplen: u16,
    },
    Icmp {
        icmp_id: u16,
        icmp_seq: u16,
    },
}

impl EveFormat {
    pub(super) fn write_drop(&mut self, dropped: &Dropped, origin: Origin<'_>, out: &mut Vec<u8>) {
        let (traffic, headers) = (&dropped.traffic, &dropped.headers);
        let envelope = Envelope::new(traffic, dropped.annotations.as_deref(), &self.config);
        let mut line = self.begin(EventType::Drop, &envelope, origin, out);
        line.add(&DropPart {
            direction: direction(traffic),
            drop: DropObject {
                len: headers.length,
                ip: ip_fields(headers, traffic.source.is_ipv4()),
                transport: transport_fields(headers.transport),
                reason: match dropped.cause {
                    DropCause::Rule => "rules",
                    DropCause::BlockedFlow => "flow drop",
                    ours => ours.name(),
                },
                shadow: dropped.shadow && self.config.extensions,
            },
        });
        if let Some(rule) = &dropped.rule {
            let outcome = match dropped.shadow {
                true => Outcome::WouldBlock,
                false => Outcome::Blocked,
            };
            self.add_rule(&mut line, rule, outcome, &envelope);
        }
        self.end(line, &envelope);
    }
}

fn ip_fields(headers: &Headers, is_ipv4: bool) -> IpFields {
    if is_ipv4 {
        IpFields::V4 {
            tos: headers.class,
            ttl: headers.ttl,
            ipid: headers.id,
        }
    } else {
        IpFields::V6 {
            tc: headers.class,
            hoplimit: headers.ttl,
            flowlbl: headers.id,
        }
    }
}

fn transport_fields(header: TransportHeader) -> Option<TransportFields> {
    Some(match header {
        TransportHeader::Tcp {
            seq,
            ack,
            window,
            flags,
            urgent,
        } => {
            let flags = super::flow::TcpFlags::from(flags);
            TransportFields::Tcp {
                tcpseq: seq,
                tcpack: ack,
                tcpwin: window,
                syn: flags.syn,
                ack: flags.ack,
                psh: flags.psh,
                rst: flags.rst,
                urg: flags.urg,
                fin: flags.fin,
                tcpurgp: urgent,
            }
        }
        TransportHeader::Udp { length } => TransportFields::Udp { udplen: length },
        TransportHeader::Icmp { id, seq } => TransportFields::Icmp {
            icmp_id: id,
            icmp_seq: seq,
        },
        TransportHeader::Other => return None,
    })
}
