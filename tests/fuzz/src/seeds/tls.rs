//! TLS handshakes.

use super::counted;

pub fn client_hello() -> Vec<u8> {
    let extensions = [
        extension(0x0a0a, &[]),
        extension(0, &counted(2, &[&[0], &counted(2, &[b"w0w.example.com"])])),
        extension(10, &counted(2, &[&[0, 29, 0, 23]])),
        extension(11, &[1, 0]),
        extension(16, &counted(2, &[b"\x02h2"])),
        extension(43, &[4, 3, 4, 3, 3]),
    ];
    let offer = [counted(2, &[&[0x13, 0x01, 0xc0, 0x2f]]), vec![1, 0]].concat();
    record(22, &hello(1, &offer, &extensions.concat()))
}

/// The server's hello, certificate and "done", in records of at most `size` bytes.
pub fn server_flight(size: usize) -> Vec<u8> {
    let messages = [
        hello(2, &[0xc0, 0x2f, 0], &extension(11, &[1, 0])),
        certificates(),
        message(14, &[]),
    ];
    messages
        .concat()
        .chunks(size)
        .flat_map(|piece| record(22, piece))
        .collect()
}

pub fn server_hello_1_3() -> Vec<u8> {
    record(22, &hello(2, &[0x13, 0x01, 0], &extension(43, &[3, 4])))
}

/// A client certificate, then the change to encryption.
pub fn client_finish() -> Vec<u8> {
    [
        record(22, &certificates()),
        record(20, &[1]),
        record(22, &[7; 40]),
        record(23, &[7; 30]),
    ]
    .concat()
}

pub fn ssl2_hello() -> Vec<u8> {
    [
        &[0x80, 28, 1, 3, 1, 0, 3, 0, 0, 0, 16, 0, 0, 0x2f][..],
        &[7; 16],
    ]
    .concat()
}

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [vec![kind, 3, 3], counted(2, &[body])].concat()
}

fn message(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    [vec![kind], counted(3, parts)].concat()
}

fn hello(kind: u8, ciphers: &[u8], extensions: &[u8]) -> Vec<u8> {
    message(
        kind,
        &[
            &[3, 3],
            &[7; 32],
            &counted(1, &[&[9; 4]]),
            ciphers,
            &counted(2, &[extensions]),
        ],
    )
}

fn extension(kind: u16, body: &[u8]) -> Vec<u8> {
    [kind.to_be_bytes().to_vec(), counted(2, &[body])].concat()
}

fn certificates() -> Vec<u8> {
    let sequence = |parts: &[&[u8]]| der(0x30, parts);
    let attribute = |kind, tag, text: &[u8]| {
        der(
            0x31,
            &[&sequence(&[&[6, 3, 85, 4, kind], &der(tag, &[text])])],
        )
    };
    let name = sequence(&[
        &attribute(6, 0x13, b"XX"),
        &attribute(10, 0x1e, b"\0o\x000"),
        &attribute(3, 0x0c, b"w0w.example.com"),
    ]);
    let algorithm = sequence(&[&[6, 3, 43, 101, 112]]);
    let validity = sequence(&[
        &der(0x17, &[b"250101000000Z"]),
        &der(0x18, &[b"20550101000000Z"]),
    ]);
    let bits = der(3, &[&[0; 33]]);
    let (version, serial, key) = (
        &[0xa0, 3, 2, 1, 2],
        &[2, 2, 1, 10],
        sequence(&[&algorithm, &bits]),
    );
    let signed = sequence(&[version, serial, &algorithm, &name, &validity, &name, &key]);
    let entry = counted(3, &[&sequence(&[&signed, &algorithm, &bits])]);
    message(11, &[&counted(3, &[&entry, &entry])])
}

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    match parts.concat().len() {
        ..0x80 => [vec![tag], counted(1, parts)].concat(),
        0x80..0x100 => [vec![tag, 0x81], counted(1, parts)].concat(),
        _ => [vec![tag, 0x82], counted(2, parts)].concat(),
    }
}
