mod bodies;
mod cuts;
mod heads;

use zlib_rs::{DeflateConfig, compress_slice};

use crate::testing::Flow;

pub(crate) const GET: &str = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
pub(crate) const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi";

/// A whole connection in which each side sends once.
fn exchange(request: impl AsRef<[u8]>, response: impl AsRef<[u8]>) -> Flow {
    let mut flow = Flow::to(80);
    flow.client(request).server(response).close();
    flow
}

/// `head`, then a `Content-Length` and `body`.
pub(crate) fn sized(head: &str, body: &[u8]) -> Vec<u8> {
    [
        format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(),
        body,
    ]
    .concat()
}

/// zlib's way to name the three wrappers.
pub(crate) const GZIP: i32 = 31;
const ZLIB: i32 = 15;
const BARE: i32 = -15;

pub(crate) fn compress(window_bits: i32, bytes: &[u8]) -> Vec<u8> {
    let config = DeflateConfig {
        window_bits,
        ..DeflateConfig::default()
    };
    compress_slice(&mut vec![0; 2 * bytes.len() + 64], bytes, config)
        .0
        .to_vec()
}

pub(crate) const FORM_HEAD: &str =
    "POST / HTTP/1.1\r\nContent-Type: multipart/form-data; boundary=\"xx\"";
pub(crate) const FORM: &[u8] =
    b"--xx\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\nfield\r\n\
    --xx\r\nContent-Disposition: form-data; filename=\"a\"\r\n\r\none\r\n--x\r\n\
    --xx\r\nContent-Disposition: form-data; filename=b\r\n\r\ntwo\r\n--xx--\r\n";

fn encoded(coding: &str, body: &[u8]) -> Vec<u8> {
    sized(
        &format!("HTTP/1.1 200 OK\r\nContent-Encoding: {coding}"),
        body,
    )
}
