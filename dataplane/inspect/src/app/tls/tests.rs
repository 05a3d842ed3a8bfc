use super::*;
use crate::app::BufferSet;
use crate::app::testing::{Connection, prefixed};

pub(in crate::app) fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind, 3, 1], &prefixed(2, body)[..]].concat()
}

fn handshake(kind: u8, body: &[u8]) -> Vec<u8> {
    record(22, &[&[kind], &prefixed(3, body)[..]].concat())
}

fn extension(kind: u16, body: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &prefixed(2, body)[..]].concat()
}

pub(in crate::app) fn client_hello() -> Vec<u8> {
    client_hello_with(Vec::new())
}

fn client_hello_with(first_extension: Vec<u8>) -> Vec<u8> {
    let extensions = [
        first_extension,
        extension(0, &prefixed(2, b"\0\0\x06Ex.com")),
        extension(0x0a0a, b""),
        extension(10, &prefixed(2, b"\x1a\x1a\0\x17")),
        extension(11, b"\x02\0\x01"),
    ];
    let middle = b"\0\0\x06\x0a\x0a\0\x2f\0\x35\x01\0";
    handshake(
        1,
        &[
            &[3, 3],
            &[0; 32][..],
            middle,
            &prefixed(2, &extensions.concat()),
        ]
        .concat(),
    )
}

pub(in crate::app) fn server_hello(extensions: &[u8]) -> Vec<u8> {
    handshake(
        2,
        &[
            &[3, 3],
            &[0; 32][..],
            b"\0\0\x2f\0",
            &prefixed(2, extensions),
        ]
        .concat(),
    )
}

fn der(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x82], &prefixed(2, content)[..]].concat()
}

fn attribute(number: u8, tag: u8, value: &[u8]) -> Vec<u8> {
    der(
        0x30,
        &[der(6, &[0x55, 4, number]), der(tag, value)].concat(),
    )
}

fn certificate(subject: &[Vec<u8>]) -> Vec<u8> {
    let name = |sets: &[Vec<u8>]| {
        der(
            0x30,
            &sets
                .iter()
                .flat_map(|set| der(0x31, set))
                .collect::<Vec<_>>(),
        )
    };
    let validity = [der(0x17, b"990102030405Z"), der(0x18, b"20500102030405Z")].concat();
    let fields = [
        der(0xa0, &der(2, &[2])),
        der(2, b"\0\x9a\x01"),
        der(0x30, b""),
        name(&[attribute(6, 19, b"NL"), attribute(3, 12, b"Issuer")]),
        der(0x30, &validity),
        name(subject),
    ];
    der(0x30, &der(0x30, &fields.concat()))
}

fn chain_of(certificates: &[Vec<u8>]) -> Vec<u8> {
    let entries: Vec<u8> = certificates
        .iter()
        .flat_map(|der| prefixed(3, der))
        .collect();
    handshake(11, &prefixed(3, &entries))
}

pub(in crate::app) fn chain() -> Vec<u8> {
    chain_of(&[certificate(&[attribute(3, 12, b"leaf")]), certificate(&[])])
}

#[test]
fn a_handshake_gives_every_buffer() {
    let mut connection = Connection::to(8443);
    connection
        .client(client_hello())
        .server([server_hello(&extension(0xff01, &[0])), chain()].concat())
        .close();
    for (buffer, expected) in [
        (Buffer::TlsSni, "Ex.com"),
        (Buffer::Ja3String, "771,47-53,0-10-11,23,0-1"),
        (Buffer::Ja3Hash, "cc8d5c3b5bdec4a510bf1f2129d3401c"),
        (Buffer::Ja3sString, "771,47,65281"),
        (Buffer::TlsCertSubject, "CN=leaf"),
        (Buffer::TlsCertIssuer, "C=NL, CN=Issuer"),
        (Buffer::TlsCertSerial, "00:9A:01"),
        (
            Buffer::TlsCertFingerprint,
            "5e:70:75:cf:12:c1:f1:1d:94:b2:32:33:78:05:1c:6f:19:17:86:1f",
        ),
    ] {
        assert_eq!(connection.values(buffer), [expected]);
    }
    assert_eq!(connection.values(Buffer::TlsCerts).len(), 2);

    let AppContext::Tls(context) = &connection.record.calls[1].context else {
        panic!("not TLS")
    };
    let certificate = context.certificate.as_ref().unwrap();
    assert_eq!(
        (context.sni.as_deref(), context.version),
        (Some("Ex.com"), Some(0x0303))
    );
    assert_eq!(
        certificate.not_before.as_deref(),
        Some("1999-01-02T03:04:05")
    );
    assert_eq!(
        certificate.not_after.as_deref(),
        Some("2050-01-02T03:04:05")
    );
}

#[test]
fn names_are_written_as_suricata_writes_them() {
    for (subject, expected) in [
        (
            vec![
                [attribute(3, 12, b"a"), attribute(10, 19, b"b,c")].concat(),
                attribute(7, 12, b""),
            ],
            "CN=a + O=b,c, L=",
        ),
        (vec![attribute(97, 22, b"v")], "OID(2.5.4.97)=v"),
        (vec![attribute(3, 30, b"\0a\0\xe9")], "CN=a\u{e9}"),
        (vec![attribute(3, 4, b"ab")], "CN=6162"),
        (
            vec![attribute(3, 20, b"\xe9")],
            "<X509Error: Invalid X.509 name>",
        ),
        (vec![], ""),
    ] {
        let mut connection = Connection::to(443);
        connection.client([client_hello(), chain_of(&[certificate(&subject)])].concat());
        assert_eq!(connection.values(Buffer::TlsCertSubject), [expected]);
    }
}

#[test]
fn a_hello_may_span_records() {
    let mut connection = Connection::to(443);
    for piece in client_hello()[5..].chunks(3) {
        connection.client(record(22, piece));
    }
    assert_eq!(connection.close().values(Buffer::TlsSni), ["Ex.com"]);
}

#[test]
fn the_first_application_data_ends_inspection() {
    let mut connection = Connection::to(443);
    connection
        .client(client_hello())
        .server(server_hello(&extension(43, &[3, 4])));
    assert_eq!(connection.record.calls[1].tls_version, Some(TLS_1_3));
    assert!(!connection.server(record(20, &[1])).session.is_encrypted());
    assert!(
        connection
            .server(record(23, b"secret"))
            .session
            .is_encrypted()
    );
    assert_eq!(
        (
            connection.record.messages().count(),
            connection.context.memory()
        ),
        (2, 0)
    );
}

#[test]
fn an_old_hello_is_recognised() {
    let mut connection = Connection::to(995);
    connection
        .client(b"\x80\x09\x01\x03\x01\0\0\0\0\0\0")
        .server([server_hello(b""), chain()].concat());
    assert_eq!(connection.record.calls[0].tls_version, Some(0x0301));
    assert_eq!(connection.values(Buffer::TlsCertSubject), ["CN=leaf"]);
}

#[test]
fn what_no_rule_needs_is_not_built() {
    let mut connection = Connection::to(443);
    connection
        .context
        .set_needs(BufferSet::of(&[Buffer::TlsSni]));
    connection
        .client(client_hello())
        .server([server_hello(b""), chain()].concat())
        .close();
    let built: Vec<_> = connection
        .record
        .messages()
        .flat_map(|call| &call.values)
        .map(|value| value.0)
        .collect();
    assert_eq!(built, [Buffer::TlsSni]);
}

#[test]
fn early_data_does_not_hide_the_servers_hello() {
    let mut connection = Connection::to(443);
    connection.client([client_hello_with(extension(42, b"")), record(23, b"early")].concat());
    connection.server([server_hello(b""), record(23, b"secret")].concat());
    assert_eq!(connection.values(Buffer::Ja3sString), ["771,47,"]);
    assert!(connection.session.is_encrypted());
}

#[test]
fn without_a_hello_the_version_is_that_of_the_records() {
    let mut connection = Connection::to(443);
    connection.server(record(21, &[2, 40])).close();
    assert_eq!(connection.record.calls[0].tls_version, Some(0x0301));
}

#[test]
fn a_clients_version_is_the_first_that_is_known() {
    let mut connection = Connection::to(443);
    connection.client(client_hello_with(extension(
        43,
        b"\x06\x7a\x7a\x7e\x01\x03\x02",
    )));
    assert_eq!(connection.record.calls[0].tls_version, Some(0x0302));
}

#[test]
fn a_hello_is_read_even_after_another_message() {
    let mut connection = Connection::to(443);
    connection
        .client(record(22, b"\x63\0\0\x02a"))
        .client([record(22, b"b"), client_hello()].concat());
    let versions: Vec<_> = connection
        .record
        .calls
        .iter()
        .map(|call| call.tls_version)
        .collect();
    assert_eq!(versions, [Some(0x0301), Some(0x0303)]);
    assert_eq!(connection.close().values(Buffer::TlsSni), ["Ex.com"]);
}

#[test]
fn an_old_record_cannot_follow_a_new_one() {
    let mut connection = Connection::to(443);
    connection
        .server([&record(22, b"\0\0\0\x09")[..], b"\x84\0junk"].concat())
        .close();
    assert_eq!(connection.record.failures, [Failure::AppSyntax]);
    assert_eq!(connection.record.calls, []);
}
