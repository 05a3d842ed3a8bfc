//! EVE's `quic` object.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::version::Version;
use crate::record::{Each, Text, optional};
use crate::tls::fingerprint::{Ja3Of, Ja4Of};
use crate::tls::hello::{ALPN, Hello, SERVER_NAME};
use crate::{Buffer, Direction, Message, Record, Transaction, Transport};

#[rustfmt::skip]
const EXTENSION_NAMES: &[(u16, &str)] = &[
    (0, "server_name"), (1, "max_fragment_length"), (5, "status_request"), (10, "supported_groups"),
    (11, "ec_point_formats"), (13, "signature_algorithms"), (14, "use_srtp"), (15, "heartbeat"),
    (16, "alpn"), (17, "status_request_v2"), (18, "signed_certificate_timestamp"),
    (19, "client_certificate_type"), (20, "server_certificate_type"), (21, "padding"),
    (22, "encrypt_then_mac"), (23, "extended_master_secret"), (27, "compress_certificate"),
    (28, "record_size_limit"), (34, "delegated_credentials"), (35, "session_ticket"),
    (41, "pre_shared_key"), (42, "early_data"), (43, "supported_versions"), (44, "cookie"),
    (45, "psk_key_exchange_modes"), (47, "certificate_authorities"), (48, "oid_filters"),
    (49, "post_handshake_auth"), (50, "signature_algorithms_cert"), (51, "key_share"),
    (57, "quic_transport_parameters"), (0xff01, "renegotiation_info"),
];

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    for direction in Direction::ALL {
        let message = transaction.message(direction);
        if let Some(&version) = message
            .get(Buffer::QuicVersion)
            .and_then(<[u8]>::first_chunk)
        {
            record.direction = direction;
            record.member(
                "quic",
                &Quic {
                    version: Version(version),
                    direction,
                    message,
                },
            );
        }
    }
}

struct Quic<'a> {
    version: Version,
    direction: Direction,
    message: &'a Message,
}

#[derive(Serialize)]
struct Cyu<'a> {
    hash: Text<'a>,
    string: Text<'a>,
}

#[derive(Serialize)]
struct Extension<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'static str>,
    r#type: u16,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    values: Vec<Text<'a>>,
}

impl Serialize for Quic<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let get = |buffer| self.message.get(buffer).map(Text);
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("version", &format_args!("{}", self.version))?;
        optional(&mut object, "sni", get(Buffer::QuicSni))?;
        optional(&mut object, "ua", get(Buffer::QuicUserAgent))?;
        let cyu = get(Buffer::QuicCyuHash).zip(get(Buffer::QuicCyuString));
        optional(
            &mut object,
            "cyu",
            cyu.map(|(hash, string)| [Cyu { hash, string }]),
        )?;
        if let Some(hello) = Hello::of(self.message, self.direction) {
            if self.direction == Direction::ToServer {
                object.serialize_entry("ja3", &Ja3Of(hello))?;
                object.serialize_entry("ja4", &Ja4Of(hello, Transport::Udp))?;
            } else {
                object.serialize_entry("ja3s", &Ja3Of(hello))?;
            }
            optional(&mut object, "extensions", Each::if_any(extensions(hello)))?;
        }
        object.end()
    }
}

fn extensions(hello: Hello<'_>) -> impl Iterator<Item = Extension<'_>> + Clone {
    // A type that is repeated would repeat its values, whose number the wire chooses too.
    let mut listed = [false; 2];
    hello.extensions().map(move |(kind, _)| {
        let mut is_first = |index: usize| !std::mem::replace(&mut listed[index], true);
        Extension {
            name: EXTENSION_NAMES
                .iter()
                .find(|entry| entry.0 == kind)
                .map(|entry| entry.1),
            r#type: kind,
            values: match kind {
                SERVER_NAME if is_first(0) => hello.server_name().into_iter().map(Text).collect(),
                ALPN if is_first(1) => hello.protocols().map(Text).collect(),
                _ => Vec::new(),
            },
        }
    })
}
