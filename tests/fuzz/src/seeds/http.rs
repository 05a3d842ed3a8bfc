//! HTTP exchanges.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

pub const REQUEST: &[u8] = b"POST /a/../b%2f%u0041+c?d=%30 HTTP/1.1\r\nHost: Example.COM:8080\r\nUser-Agent: one\r\n two\r\n\
Cookie: aWQ9MTA=\r\nReferer: /0\r\nAccept: */*\r\nAccept-Encoding: gzip\r\nAccept-Language: en\r\n\
Connection: keep-alive\r\nContent-Type: text/plain\r\nContent-Length: 8\r\n\r\n\0\0\0\x02a=10";
pub const RESPONSE: &[u8] =
    b"HTTP/1.1 302 Found\r\nServer: s/1.0\r\nLocation: /0ab\r\nSet-Cookie: a=b\r\nContent-Length: 5\r\n\r\n01234";

const GET: &[u8] = b"GET http://user:secret@[::1]:80/ HTTP/1.1\r\n\r\n";
const UPLOAD: &[u8] = b"PUT / HTTP/1.1\r\nContent-Type: multipart/form-data; boundary=\"b\"\r\nTransfer-Encoding: chunked\r\n\r\n\
4b;x=y\r\n--b\r\nContent-Disposition: form-data; name=f; filename=\"a\"\r\n\r\n01234\r\n--b--\r\n\r\n0\r\nTrailer: 1\r\n\r\n";

pub fn exchanges() -> Vec<Vec<Vec<u8>>> {
    let plain: [&[&[u8]]; 8] = [
        &[REQUEST, RESPONSE],
        &[UPLOAD, RESPONSE],
        &[
            b"HEAD / HTTP/1.1\r\n\r\nGET / HTTP/1.0\n\n",
            b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nHTTP/1.0 200\n\nto the end",
        ],
        &[
            b"POST / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n",
            b"HTTP/1.1 100 Continue\r\n\r\n",
            b"01",
            RESPONSE,
        ],
        &[
            b"CONNECT a:443 HTTP/1.1\r\n\r\n",
            b"HTTP/1.1 200 OK\r\n\r\n",
            &super::tls::client_hello(),
        ],
        &[
            b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n",
            b"HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\n\r\n\x81\x01a",
        ],
        &[b"GET /\r\n", b"<html>0.9</html>"],
        &[b"", RESPONSE, REQUEST],
    ];
    let (body, level) = (&[b'0'; 5000][..], Compression::default());
    let compressed = [
        ("gzip", drain(GzEncoder::new(body, level))),
        ("deflate", drain(ZlibEncoder::new(body, level))),
        ("deflate", drain(DeflateEncoder::new(body, level))),
        (
            "gzip, gzip",
            drain(GzEncoder::new(GzEncoder::new(body, level), level)),
        ),
    ];
    let compressed = compressed.into_iter().flat_map(|(coding, body)| {
        let message = |first_line| {
            let head = format!(
                "{first_line}\r\nContent-Encoding: {coding}\r\nContent-Length: {}\r\n\r\n",
                body.len()
            );
            [head.as_bytes(), &body].concat()
        };
        [
            vec![GET.to_vec(), message("HTTP/1.1 200 OK")],
            vec![message("POST / HTTP/1.1")],
        ]
    });
    plain
        .iter()
        .map(|turns| turns.iter().map(|turn| turn.to_vec()).collect())
        .chain(compressed)
        .collect()
}

fn drain(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}
