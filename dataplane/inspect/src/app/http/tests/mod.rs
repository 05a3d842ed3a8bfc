mod bodies;
mod heads;

use zlib_rs::{DeflateConfig, compress_slice};

use crate::app::testing::Connection;

pub(in crate::app) const GET: &str = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
pub(in crate::app) const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi";

/// A whole connection in which each side sends once.
fn exchange(request: impl AsRef<[u8]>, response: impl AsRef<[u8]>) -> Connection {
    let mut connection = Connection::to(80);
    connection.client(request).server(response).close();
    connection
}

/// `head`, then a `Content-Length` and `body`.
pub(in crate::app) fn sized(head: &str, body: &[u8]) -> Vec<u8> {
    [
        format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(),
        body,
    ]
    .concat()
}

/// zlib's way to name the three wrappers.
pub(in crate::app) const GZIP: i32 = 31;
const ZLIB: i32 = 15;
const BARE: i32 = -15;

pub(in crate::app) fn compress(window_bits: i32, bytes: &[u8]) -> Vec<u8> {
    let config = DeflateConfig {
        window_bits,
        ..DeflateConfig::default()
    };
    compress_slice(&mut vec![0; 2 * bytes.len() + 64], bytes, config)
        .0
        .to_vec()
}

pub(in crate::app) const FORM_HEAD: &str =
    "POST / HTTP/1.1\r\nContent-Type: multipart/form-data; boundary=\"xx\"";
pub(in crate::app) const FORM: &[u8] =
    b"--xx\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\nfield\r\n\
    --xx\r\nContent-Disposition: form-data; filename=\"a\"\r\n\r\none\r\n--x\r\n\
    --xx\r\nContent-Disposition: form-data; filename=b\r\n\r\ntwo\r\n--xx--\r\n";
