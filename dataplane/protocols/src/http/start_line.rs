//! The request line and the status line.

use super::text::{after_word, is_line_end, is_space, split_before, trim_end, trim_start};
use super::uri;
use crate::protocol::Recognition;
use crate::transaction::{Span, Writer};
use crate::{Buffer, Direction, Fault, Stage};

#[rustfmt::skip]
const METHODS: [&[u8]; 28] = [
    b"GET", b"POST", b"HEAD", b"PUT", b"OPTIONS", b"CONNECT", b"DELETE", b"PATCH", b"TRACE",
    b"PROPFIND", b"PROPPATCH", b"MKCOL", b"COPY", b"MOVE", b"LOCK", b"UNLOCK", b"CHECKOUT",
    b"UNCHECKOUT", b"CHECKIN", b"UPDATE", b"LABEL", b"REPORT", b"MKWORKSPACE", b"MKACTIVITY",
    b"MERGE", b"INVALID", b"VERSION-CONTROL", b"BASELINE-CONTROL",
];
/// This much of a line's first word is looked at before the line has ended.
const LONGEST_METHOD: usize = 32;
const VERSIONS: [&[u8]; 2] = [b"HTTP/1.", b"HTTP/0.9"];

/// Whether receivers pass over it before a start line.
pub(super) fn is_padding(byte: &u8) -> bool {
    is_space(byte) || *byte == 0
}

/// The first word of a line, as far as it could be a method, and what follows.
fn split_method(line: &[u8]) -> (&[u8], &[u8]) {
    let is_token = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_.!#$%&'*+^`|~".contains(byte);
    let word = line.iter().take(LONGEST_METHOD).take_while(is_token);
    line.split_at(word.count())
}

fn is_known(method: &[u8]) -> bool {
    (METHODS.iter()).any(|known| known.eq_ignore_ascii_case(method))
}

/// Whether the first line of `bytes` ends in ` HTTP/1.x`.
fn ends_in_version(bytes: &[u8]) -> Recognition {
    memchr::memchr(b'\n', bytes).map_or(Recognition::Maybe, |end| {
        let line = trim_end(&bytes[..end], is_space);
        matches!(
            line,
            [.., b' ', b'H', b'T', b'T', b'P', b'/', b'1', b'.', _]
        )
        .into()
    })
}

/// Whether a client's first bytes are a request.
pub(super) fn recognise_request(bytes: &[u8]) -> Recognition {
    // Servers wait through more blank lines, and longer targets, than are held for recognition.
    const PATIENCE: usize = 8 << 10;
    if let Some(start) = bytes.get(..PATIENCE)
        && (start.iter().all(is_line_end)
            || matches!(split_method(trim_start(start, is_space)), ([_, ..], target @ [b' ', b'/', ..]) if !target.contains(&b'\n')))
    {
        return Recognition::Yes;
    }
    match split_method(trim_start(bytes, is_space)) {
        (_, []) => Recognition::Maybe,
        // SIP has methods of the same names.
        (b"OPTIONS" | b"UPDATE", [b' ', target @ ..]) => {
            match Recognition::by_prefix(target, &[b"sip:", b"sips:"]) {
                Recognition::No => Recognition::Yes,
                Recognition::Maybe | Recognition::Yes => ends_in_version(target),
            }
        }
        (method, [b' ' | b'\t', ..]) if is_known(method) => Recognition::Yes,
        (method, rest @ [b' ' | b'\t', ..]) if !method.contains(&b'%') => ends_in_version(rest),
        _ => Recognition::No,
    }
}

/// Whether a server's first bytes are a response.
pub(super) fn recognise_response(bytes: &[u8]) -> Recognition {
    Recognition::by_prefix(trim_start(bytes, is_line_end), &VERSIONS)
}

/// Who sends a message that begins with `bytes`.
pub(super) fn role(bytes: &[u8]) -> Option<Direction> {
    if VERSIONS.iter().any(|version| bytes.starts_with(version)) {
        return Some(Direction::ToClient);
    }
    let (method, rest) = split_method(bytes);
    (METHODS.contains(&method) && rest.starts_with(b" /")).then_some(Direction::ToServer)
}

/// Whether the line that begins with `line` is a start line. More of it never changes a yes or a no.
/// Where a message `is_due`, less evidence will do than in the midst of other bytes.
pub(super) fn begins_message(line: &[u8], direction: Direction, is_due: bool) -> Recognition {
    if direction == Direction::ToClient {
        return Recognition::by_prefix(line, &[if is_due { b"HTTP" } else { b"HTTP/" }]);
    }
    let is_whole = line.ends_with(b"\n");
    match split_method(line) {
        (_, []) => Recognition::Maybe,
        (method, [b' ' | b'\t', ..]) if METHODS.contains(&method) => Recognition::Yes,
        ([_, ..], [b' ', b'/', ..]) if is_due => Recognition::Yes,
        _ if is_due && !is_whole => Recognition::Maybe,
        (method, _) if is_due => (is_known(method) || after_word(line, b"HTTP/").is_some()).into(),
        (_, [b' ' | b'\t', ..]) if !is_whole => Recognition::Maybe,
        (_, [b' ' | b'\t', ..]) => ends_in_version(line),
        _ => Recognition::No,
    }
}

/// A start line, cut into its three parts.
pub(super) struct StartLine<'a> {
    line: &'a [u8],
    parts: [&'a [u8]; 3],
}

impl<'a> StartLine<'a> {
    pub(super) fn split(line: &'a [u8], direction: Direction) -> Self {
        let line = trim_end(line, is_line_end);
        let (first, rest) = split_before(line, is_space);
        let rest = trim_start(rest, is_space);
        // A target may hold spaces if a version ends the line, and other white space if a space ends it.
        let before_version =
            memchr::memrchr(b' ', rest).filter(|&at| rest[at..].starts_with(b" HTTP/"));
        let (second, rest) = match before_version.or_else(|| memchr::memchr(b' ', rest)) {
            Some(end) if direction == Direction::ToServer => {
                (trim_end(&rest[..end], |&byte| byte == b' '), &rest[end..])
            }
            _ => split_before(rest, is_space),
        };
        let parts = [first, second, trim_start(rest, is_space)];
        Self { line, parts }
    }

    /// Whether it is the status line of a response that another will follow.
    pub(super) fn is_interim(&self) -> bool {
        matches!(self.parts[1], [b'1', b'0'..=b'9', b'0'..=b'9']) && self.parts[1] != b"101"
    }

    pub(super) fn store(&self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        use Buffer::{HttpMethod, HttpProtocol, HttpStatusCode, HttpStatusMessage, HttpUriRaw};
        let buffers = match writer.direction {
            Direction::ToServer => [HttpMethod, HttpUriRaw, HttpProtocol],
            Direction::ToClient => [HttpProtocol, HttpStatusCode, HttpStatusMessage],
        };
        writer.advance(Stage::Opening);
        let stored = writer.put(buffer(writer.direction), self.line)?;
        for (buffer, part) in buffers.into_iter().zip(self.parts) {
            if !part.is_empty() {
                writer.share(buffer, Span::locate(part, self.line).within(stored))?;
            }
        }
        match (writer.direction, self.parts) {
            (Direction::ToServer, [method, target @ [_, ..], _]) => {
                uri::store(target, method == b"CONNECT", writer)
            }
            _ => Ok(()),
        }
    }
}

/// The buffer of the whole line.
pub(super) fn buffer(direction: Direction) -> Buffer {
    match direction {
        Direction::ToServer => Buffer::HttpRequestLine,
        Direction::ToClient => Buffer::HttpResponseLine,
    }
}
