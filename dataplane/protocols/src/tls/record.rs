//! EVE's `tls` object.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use time::OffsetDateTime;

use super::certificate::{Certificate, Field};
use super::fingerprint::{Ja3Of, Ja4Of, ja3_buffers};
use super::framing::SSL_2;
use super::hello::{Hello, SESSION_TICKET, numbers, standard};
use crate::Direction::{self, ToClient, ToServer};
use crate::digits::{md5_hex, written};
use crate::record::{Each, Text, optional};
use crate::summary::text;
use crate::{
    AppContext, AppProtocol, Buffer, CertificateContext, Ja3, Message, Purpose, Record,
    RecordOptions, TlsContext, Transaction, Transport,
};

const BASIC_FIELDS: [&str; 3] = ["subject", "issuer", "session_resumed"];
/// The fields that appear only if they are asked for by name.
const CUSTOM_FIELDS: [&str; 7] = [
    "subjectaltname",
    "certificate",
    "chain",
    "client_certificate",
    "client_chain",
    "client_handshake",
    "server_handshake",
];

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let [client, server] = Direction::ALL.map(|direction| Peer::of(transaction, direction));
    let handshake = Handshake {
        client,
        server,
        options: record.options,
        purpose: record.purpose,
        original: record.original_protocol,
    };
    if record.purpose != Purpose::Log || handshake.is_worth_logging() {
        record.member("tls", &handshake);
    }
}

pub(super) fn summary(transaction: &Transaction) -> Option<AppContext> {
    let [client, server] = Direction::ALL.map(|direction| Peer::of(transaction, direction));
    let [ja3, ja3s] = Direction::ALL.map(|direction| {
        let [_, string] = ja3_buffers(direction);
        transaction
            .message(direction)
            .get(string)
            .map(|string| Ja3 {
                hash: text(&md5_hex(string)),
                string: text(string),
            })
    });
    let certificate = server.certificate.map(|certificate| {
        let [not_before, not_after] = certificate.validity().map(|time| time.map(format_time));
        CertificateContext {
            subject: describe(&certificate, Field::Subject),
            issuer: describe(&certificate, Field::Issuer),
            serial: describe(&certificate, Field::Serial),
            fingerprint: describe(&certificate, Field::Fingerprint),
            not_before,
            not_after,
        }
    });
    Some(AppContext::Tls(Box::new(TlsContext {
        sni: client.server_name().map(text),
        version: server.version().map(standard),
        certificate,
        ja3,
        ja3s,
    })))
}

/// What one end has sent.
struct Peer<'a> {
    message: &'a Message,
    hello: Option<Hello<'a>>,
    certificate: Option<Certificate<'a>>,
}

impl<'a> Peer<'a> {
    fn of(transaction: &'a Transaction, direction: Direction) -> Self {
        let message = transaction.message(direction);
        Self {
            message,
            hello: Hello::of(message, direction),
            certificate: message
                .values(Buffer::TlsCerts)
                .next()
                .and_then(Certificate::read),
        }
    }

    fn version(&self) -> Option<u16> {
        let in_records = || {
            self.message
                .number(Buffer::TlsVersion)
                .map(|version| version as u16)
        };
        self.hello.map(|hello| hello.version()).or_else(in_records)
    }

    fn hides_certificates(&self) -> bool {
        self.hello.is_some_and(|hello| hello.hides_certificates())
    }

    fn server_name(&self) -> Option<&'a [u8]> {
        self.message
            .get(Buffer::TlsSni)
            .or_else(|| self.hello?.server_name())
    }

    fn protocols(&self) -> Option<impl Serialize> {
        Each::if_any(self.hello?.protocols().map(Text))
    }

    /// Writes the fields of its certificate whose names `has` accepts.
    fn write_certificate<M: SerializeMap>(
        &self,
        object: &mut M,
        has: impl Fn(&str) -> bool,
    ) -> Result<(), M::Error> {
        let Some(certificate) = &self.certificate else {
            return Ok(());
        };
        for (name, key, field) in [
            ("subject", "subject", Field::Subject),
            ("issuer", "issuerdn", Field::Issuer),
            ("serial", "serial", Field::Serial),
            ("fingerprint", "fingerprint", Field::Fingerprint),
        ] {
            optional(object, key, has(name).then(|| describe(certificate, field)))?;
        }
        let keys = [("not_before", "notbefore"), ("not_after", "notafter")];
        for ((name, key), time) in keys.into_iter().zip(certificate.validity()) {
            optional(object, key, time.filter(|_| has(name)).map(format_time))?;
        }
        if has("subjectaltname") {
            let names = certificate.alternative_names();
            let names = names.map(|name| text(&written(|out| name.write(out))));
            optional(object, "subjectaltname", Each::if_any(names))?;
        }
        let mut chain = self
            .message
            .values(Buffer::TlsCerts)
            .map(|der| BASE64_STANDARD.encode(der));
        optional(object, "chain", has("chain").then(|| Each(chain.clone())))?;
        optional(
            object,
            "certificate",
            has("certificate").then(|| chain.next()),
        )
    }
}

struct Handshake<'a> {
    client: Peer<'a>,
    server: Peer<'a>,
    options: &'a RecordOptions,
    purpose: Purpose,
    original: Option<AppProtocol>,
}

impl Handshake<'_> {
    /// Whether the field that `output.tls.custom` calls `name` is written.
    fn has(&self, name: &str) -> bool {
        let (custom, is_log) = (&self.options.tls_custom, self.purpose == Purpose::Log);
        if is_log && !custom.is_empty() {
            custom.iter().any(|chosen| chosen == name)
        } else if is_log && !self.options.tls_extended {
            BASIC_FIELDS.contains(&name)
        } else {
            match name {
                "ja3" => self.client.message.has(Buffer::Ja3String),
                "ja3s" => self.server.message.has(Buffer::Ja3sString),
                "ja4" => self.client.message.has(Buffer::Ja4Hash),
                _ => !CUSTOM_FIELDS.contains(&name),
            }
        }
    }

    /// Whether it got as far as the server's certificate, or may have needed none in the clear.
    fn is_worth_logging(&self) -> bool {
        self.server.certificate.is_some()
            || self.client.hides_certificates()
            || self.server.hides_certificates()
            || self.client_can_resume()
    }

    fn client_can_resume(&self) -> bool {
        self.client.hello.is_some_and(|hello| {
            !hello.session.is_empty() || hello.extension_types().any(|kind| kind == SESSION_TICKET)
        })
    }

    fn is_resumed(&self) -> bool {
        let Some((client, server)) = self.client.hello.zip(self.server.hello) else {
            return false;
        };
        let is_same_session = !client.session.is_empty() && client.session == server.session;
        (is_same_session || !client.list(SESSION_TICKET, 0).is_empty())
            && !server.hides_certificates()
            && self.server.certificate.is_none()
    }

    /// A field that comes from a hello, if it is written.
    fn of_hello<'h, T>(&self, name: &str, peer: &Peer<'h>, make: fn(Hello<'h>) -> T) -> Option<T> {
        peer.hello.filter(|_| self.has(name)).map(make)
    }
}

impl Serialize for Handshake<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (client, server, has) = (&self.client, &self.server, |name: &str| self.has(name));
        let mut tls = serializer.serialize_map(None)?;
        let object = &mut tls;
        server.write_certificate(object, has)?;
        let is_resumed = has("session_resumed") && self.is_resumed();
        optional(object, "session_resumed", is_resumed.then_some(true))?;
        optional(
            object,
            "sni",
            client.server_name().filter(|_| has("sni")).map(Text),
        )?;
        // The log has the client's offer if no server answered. An alert may come before the answer.
        let offered = client.version().filter(|_| self.purpose == Purpose::Log);
        optional(
            object,
            "version",
            has("version").then(|| version_name(server.version().or(offered))),
        )?;
        optional(object, "ja3", self.of_hello("ja3", client, Ja3Of))?;
        optional(object, "ja3s", self.of_hello("ja3s", server, Ja3Of))?;
        optional(
            object,
            "ja4",
            self.of_hello("ja4", client, |hello| Ja4Of(hello, Transport::Tcp)),
        )?;
        for (key, peer) in [("client_alpns", client), ("server_alpns", server)] {
            optional(object, key, peer.protocols().filter(|_| has(key)))?;
        }
        for (key, peer) in [("client_handshake", client), ("server_handshake", server)] {
            optional(object, key, self.of_hello(key, peer, parameters))?;
        }
        let wants_client = ["client", "client_certificate", "client_chain"]
            .into_iter()
            .any(has);
        if client.certificate.is_some() && wants_client {
            object.serialize_entry("client", &ClientCertificate(self))?;
        }
        optional(object, "from_proto", self.original.map(AppProtocol::name))?;
        tls.end()
    }
}

struct ClientCertificate<'a>(&'a Handshake<'a>);

impl Serialize for ClientCertificate<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        self.0
            .client
            .write_certificate(&mut object, |name| match name {
                "certificate" => self.0.has("client_certificate"),
                "chain" => self.0.has("client_chain"),
                _ => name != "subjectaltname",
            })?;
        object.end()
    }
}

/// `client_handshake` or `server_handshake`.
fn parameters(hello: Hello<'_>) -> Value {
    let (version, extensions) = (
        version_name(Some(hello.version())),
        Each(hello.extension_types()),
    );
    let mut ciphers = numbers(hello.ciphers);
    match hello.direction {
        ToServer => json!({
            "version": version,
            "ciphers": Each(ciphers),
            "exts": extensions,
            "sig_algs": Each(hello.signature_algorithms()),
        }),
        ToClient => json!({"version": version, "cipher": ciphers.next(), "exts": extensions}),
    }
}

fn describe(certificate: &Certificate<'_>, field: Field) -> String {
    text(&written(|out| field.write(certificate, out)))
}

fn format_time(time: OffsetDateTime) -> String {
    let (hour, minute, second) = time.to_hms();
    format!("{}T{hour:02}:{minute:02}:{second:02}", time.date())
}

fn version_name(version: Option<u16>) -> String {
    match version {
        None => "UNDETERMINED".into(),
        Some(SSL_2 | 0x0200) => "SSLv2".into(),
        Some(0x0300) => "SSLv3".into(),
        Some(0x0301) => "TLSv1".into(),
        Some(version @ 0x0302..=0x0304) => format!("TLS 1.{}", version - 0x0301),
        Some(0x7f00..0x7f10) => "TLS 1.3 draft-<16".into(),
        Some(draft @ 0x7f10..=0x7fff) => format!("TLS 1.3 draft-{}", draft & 0xff),
        Some(draft @ 0xfb00..=0xfbff) => format!("TLS 1.3 draft-{}-fb", draft & 0xff),
        Some(other) => format!("{other:#06x}"),
    }
}
