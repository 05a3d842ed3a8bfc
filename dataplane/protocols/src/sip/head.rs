//! The first line and the headers of a message (RFC 3261, section 7).

use crate::lines::{after_prefix, decimal};
use crate::transaction::{Span, Writer};
use crate::wire::take_line;
use crate::{Buffer, Fault};

/// The headers that have buffers, each with its name and its compact name.
const HEADERS: [(Buffer, &[&str]); 6] = [
    (Buffer::SipFrom, &["From", "f"]),
    (Buffer::SipTo, &["To", "t"]),
    (Buffer::SipVia, &["Via", "v"]),
    (Buffer::SipUserAgent, &["User-Agent"]),
    (Buffer::SipContentType, &["Content-Type", "c"]),
    (Buffer::SipContentLength, &["Content-Length", "l"]),
];

pub(super) enum StartLine<'a> {
    Request {
        method: &'a [u8],
        uri: &'a [u8],
        version: &'a [u8],
    },
    Response {
        version: &'a [u8],
        code: &'a [u8],
        reason: &'a [u8],
    },
}

impl<'a> StartLine<'a> {
    pub(super) fn read(line: &'a [u8]) -> Option<Self> {
        let is_version = |word| after_prefix(word, "SIP/").is_some();
        let (first, rest) = split_word(line.trim_ascii_end());
        if is_version(first) {
            let (code, reason) = split_word(rest);
            return Some(Self::Response {
                version: first,
                code,
                reason,
            });
        }
        let (uri, version) = rest.split_at(rest.iter().rposition(u8::is_ascii_whitespace)? + 1);
        let uri = uri.trim_ascii_end();
        is_version(version).then_some(Self::Request {
            method: first,
            uri,
            version,
        })
    }
}

/// Fills the buffers from `head`, which begins with `start`'s line.
pub(super) fn put(
    start: &StartLine<'_>,
    head: &[u8],
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    let line = take_line(&mut &*head).0.trim_ascii_end();
    let (whole, parts) = match *start {
        StartLine::Request {
            method,
            uri,
            version,
        } => (
            Buffer::SipRequestLine,
            [
                (Buffer::SipMethod, method),
                (Buffer::SipUri, uri),
                (Buffer::SipProtocol, version),
            ],
        ),
        StartLine::Response {
            version,
            code,
            reason,
        } => (
            Buffer::SipResponseLine,
            [
                (Buffer::SipProtocol, version),
                (Buffer::SipStatusCode, code),
                (Buffer::SipStatusMessage, reason),
            ],
        ),
    };
    let place = writer.put(whole, line)?;
    for (buffer, part) in parts {
        writer.share(buffer, Span::locate(part, line).within(place))?;
    }
    for (buffer, value) in headers(head) {
        if writer.wants(buffer) {
            writer.build(buffer, value.len(), |out| unfold(value, out))?;
        }
    }
    Ok(())
}

/// The length of the body that follows `head`. If headers disagree it is the least, which hides no message.
pub(super) fn body_length(head: &[u8]) -> u64 {
    let lengths = headers(head).filter(|header| header.0 == Buffer::SipContentLength);
    lengths
        .map(|(_, value)| decimal(value).unwrap_or(0))
        .min()
        .unwrap_or(0)
}

/// The value of each header that has a buffer, with the lines that continue it.
fn headers(mut head: &[u8]) -> impl Iterator<Item = (Buffer, &[u8])> {
    take_line(&mut head);
    let fields = std::iter::from_fn(move || {
        let rest = head;
        if matches!(take_line(&mut head).0, b"" | b"\n" | b"\r\n") {
            return None;
        }
        while matches!(head, [b' ' | b'\t', ..]) {
            take_line(&mut head);
        }
        Some(&rest[..rest.len() - head.len()])
    });
    fields.filter_map(|field| {
        let (name, value) = field.split_at(memchr::memchr(b':', field)?);
        let is_name = |known: &&str| name.trim_ascii_end().eq_ignore_ascii_case(known.as_bytes());
        let (buffer, _) = HEADERS
            .iter()
            .find(|(_, names)| names.iter().any(is_name))?;
        Some((*buffer, value[1..].trim_ascii()))
    })
}

fn unfold(value: &[u8], out: &mut Vec<u8>) {
    for (index, line) in value.split(|&byte| byte == b'\n').enumerate() {
        out.extend((index > 0).then_some(b' '));
        out.extend_from_slice(line.trim_ascii());
    }
}

/// The first word, and what follows the blanks after it.
fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = text.split_at(
        text.iter()
            .position(u8::is_ascii_whitespace)
            .unwrap_or(text.len()),
    );
    (word, rest.trim_ascii_start())
}
