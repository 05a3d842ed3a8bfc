//! The request that asked for HTTP/2, which becomes stream 1 (RFC 7540, section 3.2).
//!
//! It is handed to the new parser as a promise of that stream, ahead of the server's first frame.

use super::frame::{END_HEADERS, Frame, HEADER, PUSH_PROMISE};
use super::hpack::write_literal;
use crate::parser::Feed;
use crate::transaction::TransactionId;
use crate::{Buffer, Direction, Fault};

/// The most that a header takes in a block beside its name and value.
const OVERHEAD: usize = 11;
const STREAM: [u8; 4] = 1u32.to_be_bytes();

/// Whether `frame` is such a promise. No server sends one on stream 0.
pub(super) fn is_handover(frame: Frame) -> bool {
    (frame.kind, frame.stream) == (PUSH_PROMISE, 0)
}

/// Has the request of `id` read again, once the answer at hand has switched the connection to HTTP/2.
pub(crate) fn hand_over(id: TransactionId, feed: &mut Feed<'_>) -> Result<(), Fault> {
    let Some(writer) = feed.write(id) else {
        return Ok(());
    };
    let request = writer.transaction.message(Direction::ToServer);
    let pseudo = [
        (":method", Buffer::HttpMethod),
        (":path", Buffer::HttpUriRaw),
        (":authority", Buffer::HttpHostRaw),
    ];
    let pseudo = pseudo
        .into_iter()
        .filter_map(|(name, buffer)| Some((name.as_bytes(), request.get(buffer)?)));
    let others = request
        .http_headers()
        .filter(|(name, _)| !name.eq_ignore_ascii_case(b"host"));
    let mut bytes = Vec::new();
    writer.pool.append(&mut bytes, &[0; HEADER])?;
    bytes.extend_from_slice(&STREAM);
    for (name, value) in pseudo.chain(others) {
        if writer
            .pool
            .reserve(&mut bytes, name.len() + value.len() + OVERHEAD)
            .is_ok()
        {
            write_literal(&mut bytes, name, value);
        }
    }
    let frame = Frame {
        length: bytes.len() - HEADER,
        kind: PUSH_PROMISE,
        flags: END_HEADERS,
        stream: 0,
    };
    bytes[..HEADER].copy_from_slice(&frame.to_bytes());
    feed.read_first(bytes);
    Ok(())
}
