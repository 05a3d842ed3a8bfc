//! The request line and the status line.

use baleen_config::{Buffer, Direction};

use super::{is_line_end, is_space, split_before, trim_end, trim_start, uri};
use crate::Failure;
use crate::app::Context;
use crate::app::fields::{Fields, Span};
use crate::app::parser::Recognition;

#[rustfmt::skip]
const METHODS: [&[u8]; 28] = [
    b"GET", b"POST", b"HEAD", b"PUT", b"OPTIONS", b"CONNECT", b"DELETE", b"PATCH", b"TRACE",
    b"PROPFIND", b"PROPPATCH", b"MKCOL", b"COPY", b"MOVE", b"LOCK", b"UNLOCK", b"CHECKOUT",
    b"UNCHECKOUT", b"CHECKIN", b"UPDATE", b"LABEL", b"REPORT", b"MKWORKSPACE", b"MKACTIVITY",
    b"MERGE", b"INVALID", b"VERSION-CONTROL", b"BASELINE-CONTROL",
];
const LONGEST_METHOD: usize = 16;
/// White space that may stand before a start line and leave it recognisable.
const MOST_INDENT: usize = 8;

/// Whether `bytes` begin with a well-known method, in either case, and a space or a tab.
fn recognise_method(bytes: &[u8]) -> Recognition {
    let start = &bytes[..bytes.len().min(LONGEST_METHOD + 1)];
    let (word, rest) = split_before(start, |byte| matches!(byte, b' ' | b'\t'));
    if rest.is_empty() {
        Recognition::by_prefix(word, &METHODS)
            .min(Recognition::from(word.len() <= LONGEST_METHOD))
            .min(Recognition::Maybe)
    } else {
        METHODS
            .iter()
            .any(|method| method.eq_ignore_ascii_case(word))
            .into()
    }
}

/// Whether `bytes` begin with a whole line of the form `METHOD target HTTP/1.x`.
fn has_request_shape(bytes: &[u8]) -> bool {
    let bytes = trim_start(bytes, is_space);
    let (method, rest) = split_before(bytes, |&byte| {
        !byte.is_ascii_alphanumeric() && byte != b'-' && byte != b'_'
    });
    !method.is_empty()
        && rest.starts_with(b" ")
        && memchr::memchr(b'\n', rest).is_some_and(|end| {
            matches!(
                trim_end(&rest[..end], is_line_end),
                [.., b' ', b'H', b'T', b'T', b'P', b'/', b'1', b'.', _]
            )
        })
}

/// Whether a client's first bytes are a request.
pub(super) fn recognise_request(bytes: &[u8]) -> Recognition {
    match recognise_method(bytes) {
        Recognition::No => has_request_shape(bytes).into(),
        by_method => by_method,
    }
}

/// Whether a line that begins with `bytes` could be a status line.
pub(super) fn may_be_status_line<'a>(bytes: impl IntoIterator<Item = &'a u8>) -> bool {
    let mut bytes = bytes.into_iter().peekable();
    for _ in 0..MOST_INDENT {
        bytes.next_if(|byte| matches!(byte, b' ' | b'\t' | 0));
    }
    bytes.zip(b"HTTP").all(|(a, b)| a.eq_ignore_ascii_case(b))
}

/// Whether `bytes`, which follow a message or a gap, are better taken for a start line than for
/// stray body. No bytes at all are.
pub(super) fn may_begin_message(bytes: &[u8], direction: Direction) -> bool {
    match (direction, bytes.first()) {
        (_, None) => true,
        (_, Some(b'\r' | b'\n')) => false,
        (Direction::ToClient, _) => may_be_status_line(bytes),
        (Direction::ToServer, _) => {
            // In lower case, a method is more likely a word of some text.
            let is_upper_case = !bytes.iter().take(3).any(u8::is_ascii_lowercase);
            let line = &bytes[..memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1)];
            (is_upper_case && recognise_method(line) != Recognition::No) || has_request_shape(line)
        }
    }
}

/// Stores the buffers of a start line.
pub(super) fn store(
    line: &[u8],
    direction: Direction,
    fields: &mut Fields,
    context: &mut Context,
) -> Result<(), Failure> {
    let line = trim_end(line, is_line_end);
    let (first, rest) = split_before(trim_start(line, is_space), is_space);
    let rest = trim_start(rest, is_space);
    let (second, rest) = match memchr::memchr(b' ', rest) {
        // A target may hold other white space, as long as a space ends it.
        Some(end) if direction == Direction::ToServer => rest.split_at(end),
        _ => split_before(rest, is_space),
    };
    let third = trim_start(rest, is_space);

    let (whole, parts) = match direction {
        Direction::ToServer => (
            Buffer::HttpRequestLine,
            [Buffer::HttpMethod, Buffer::HttpUriRaw, Buffer::HttpProtocol],
        ),
        Direction::ToClient => (
            Buffer::HttpResponseLine,
            [
                Buffer::HttpProtocol,
                Buffer::HttpStatusCode,
                Buffer::HttpStatusMessage,
            ],
        ),
    };
    let stored = fields.put(&mut context.pool, whole, line)?;
    for (buffer, part) in parts.into_iter().zip([first, second, third]) {
        if !part.is_empty() {
            fields.set(buffer, Span::locate(part, line).within(stored));
        }
    }
    if direction == Direction::ToServer && !second.is_empty() {
        uri::store(second, first == b"CONNECT", fields, context)?;
    }
    Ok(())
}
