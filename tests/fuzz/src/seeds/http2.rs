//! HTTP/2 connections, with every kind of frame and of header.

use super::counted;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/// `GET /`, and an authority in Huffman code that enters the table.
const GET: &[u8] = b"\x82\x86\x84\x41\x8c\xf1\xe3\xc2\xe5\xf2\x3a\x6b\xa0\xab\x90\xf4\xff";

fn frame(kind: u8, flags: u8, stream: u8, payload: &[u8]) -> Vec<u8> {
    let mut frame = counted(3, &[payload]);
    frame.splice(3..3, [kind, flags, 0, 0, 0, stream]);
    frame
}

/// A `200` on `stream` with a body in `coding`.
fn response(stream: u8, coding: &[u8], body: &[u8]) -> Vec<u8> {
    let head = [b"\x88\x5a", &counted(1, &[coding])[..]].concat();
    [frame(1, 0x04, stream, &head), frame(0, 0x01, stream, body)].concat()
}

/// The turns of each connection, the client's first.
pub fn exchanges() -> Vec<Vec<Vec<u8>>> {
    let settings = frame(4, 0, 0, b"\0\x01\0\0\x10\0");
    let requests = [
        PREFACE.to_vec(),
        settings.clone(),
        frame(1, 0x05, 1, GET),
        frame(1, 0x28, 3, b"\x01\0\0\0\0\x0f\x3f\xe1\x1f\x83\x84p"),
        frame(9, 0x04, 3, b"\xbe\0\x01a\x01b"),
        frame(0, 0x09, 3, b"\x02k=vpp"),
        frame(2, 0, 5, b"\0\0\0\0\x01"),
        frame(8, 0, 1, b"\0\0\x10\0"),
    ];
    let responses = [
        settings,
        frame(5, 0x04, 1, &[b"\0\0\0\x02", GET].concat()),
        response(1, b"br", b"\x0f\x01\x80one\x03"),
        response(2, b"zstd", b"\x28\xb5\x2f\xfd\x20\x03\x19\0\0two"),
        frame(3, 0, 3, b"\0\0\0\x08"),
        frame(7, 0, 0, b"\0\0\0\x03\0\0\0\0bye"),
    ];
    let upgrade = b"GET / HTTP/1.1\r\nHost: a\r\nUpgrade: h2c\r\n\r\n".to_vec();
    let agreed = b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: h2c\r\n\r\n".to_vec();
    vec![
        vec![requests.concat(), responses.concat()],
        vec![
            upgrade,
            [agreed, responses.concat()].concat(),
            requests.concat(),
        ],
    ]
}
