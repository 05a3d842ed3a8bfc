//! Messages for tests to send.

mod certificates;
mod handshakes;

use crate::testing::prefixed;

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind, 3, 1], &prefixed(2, body)[..]].concat()
}

fn handshake(kind: u8, body: &[u8]) -> Vec<u8> {
    record(22, &[&[kind], &prefixed(3, body)[..]].concat())
}

fn extension(kind: u16, body: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &prefixed(2, body)[..]].concat()
}

/// A record with a ClientHello for `Ex.com`.
pub(crate) fn client_hello() -> Vec<u8> {
    client_hello_with("Ex.com", &[])
}

pub(crate) fn client_hello_with(name: &str, first_extensions: &[u8]) -> Vec<u8> {
    let extensions = [
        first_extensions.to_vec(),
        extension(
            0,
            &prefixed(2, &[&[0], &prefixed(2, name.as_bytes())[..]].concat()),
        ),
        extension(0x0a0a, b""),
        extension(10, &prefixed(2, b"\x1a\x1a\0\x17")),
        extension(11, b"\x02\0\x01"),
    ];
    let random: Vec<u8> = (0..32).collect();
    let middle = b"\0\0\x06\x0a\x0a\0\x2f\0\x35\x01\0";
    handshake(
        1,
        &[
            &[3, 3],
            &random[..],
            middle,
            &prefixed(2, &extensions.concat()),
        ]
        .concat(),
    )
}

pub(crate) fn server_hello(extensions: &[u8]) -> Vec<u8> {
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
    match content.len() {
        ..0x80 => [&[tag], &prefixed(1, content)[..]].concat(),
        _ => [&[tag, 0x82], &prefixed(2, content)[..]].concat(),
    }
}

fn attribute(number: u8, tag: u8, value: &[u8]) -> Vec<u8> {
    der(
        0x30,
        &[der(6, &[0x55, 4, number]), der(tag, value)].concat(),
    )
}

/// The fields of a certificate that rules see. It has no key and no signature.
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
    let names = der(
        0x30,
        &[der(0x82, b"alt.ex"), der(0x87, &[192, 0, 2, 2])].concat(),
    );
    let alternative_names = der(0x30, &[der(6, &[0x55, 29, 17]), der(4, &names)].concat());
    let fields = [
        der(0xa0, &der(2, &[2])),
        der(2, b"\0\x9a\x01"),
        der(0x30, b""),
        name(&[attribute(6, 19, b"NL"), attribute(3, 12, b"Issuer")]),
        der(0x30, &validity),
        name(subject),
        der(0x30, b""),
        der(0xa3, &der(0x30, &alternative_names)),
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

fn chain() -> Vec<u8> {
    chain_of(&[certificate(&[attribute(3, 12, b"leaf")]), certificate(&[])])
}
