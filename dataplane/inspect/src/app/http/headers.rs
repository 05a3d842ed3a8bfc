//! A block of headers, turned into the buffers that rules inspect.
//!
//! Folded lines are joined, the values of a repeated name are listed under its first use, and
//! each header is written anew as `Name: value`. That text is `http.start`, and most other
//! buffers are spans of it.

use baleen_config::{Buffer, Direction};

use super::{is_line_end, is_space, trim_end, trim_start, uri};
use crate::Failure;
use crate::app::Context;
use crate::app::fields::{Fields, Span};

/// Repeats are looked for among this many first lines, which keeps the work linear.
const LINES_SEARCHED: usize = 128;

/// A header with its continuation lines, as spans of the raw block.
#[derive(Clone, Copy)]
pub(super) struct Line {
    name: Span,
    value: Span,
    is_folded: bool,
    /// Whether an earlier line has the same name.
    is_repeat: bool,
    /// The next line with the same name, and on the first of them the last. 0 is none.
    next: usize,
    last: usize,
}

/// Where the values lie of headers that matter to the parser and are no buffer.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras {
    pub(super) transfer_encoding: Option<Span>,
    pub(super) content_encoding: Option<Span>,
    pub(super) forwarded_for: Option<Span>,
}

/// The names that have a meaning here.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Known {
    Buffer(Buffer),
    Host,
    TransferEncoding,
    ContentEncoding,
    ForwardedFor,
}

fn classify(name: &[u8], direction: Direction) -> Option<Known> {
    use Direction::{ToClient, ToServer};
    let (expected, known): (&[u8], _) =
        match (name.len(), name.first()?.to_ascii_lowercase(), direction) {
            (4, _, ToServer) => (b"host", Known::Host),
            (6, b'a', ToServer) => (b"accept", Known::Buffer(Buffer::HttpAccept)),
            (6, b'c', ToServer) => (b"cookie", Known::Buffer(Buffer::HttpCookie)),
            (6, _, ToClient) => (b"server", Known::Buffer(Buffer::HttpServer)),
            (7, _, ToServer) => (b"referer", Known::Buffer(Buffer::HttpReferer)),
            (8, _, ToClient) => (b"location", Known::Buffer(Buffer::HttpLocation)),
            (10, b'c', _) => (b"connection", Known::Buffer(Buffer::HttpConnection)),
            (10, _, ToServer) => (b"user-agent", Known::Buffer(Buffer::HttpUserAgent)),
            (10, _, ToClient) => (b"set-cookie", Known::Buffer(Buffer::HttpCookie)),
            (12, ..) => (b"content-type", Known::Buffer(Buffer::HttpContentType)),
            (14, ..) => (b"content-length", Known::Buffer(Buffer::HttpContentLength)),
            (15, b'x', ToServer) => (b"x-forwarded-for", Known::ForwardedFor),
            (15, _, ToServer) if name[14].eq_ignore_ascii_case(&b'g') => (
                b"accept-encoding",
                Known::Buffer(Buffer::HttpAcceptEncoding),
            ),
            (15, _, ToServer) => (
                b"accept-language",
                Known::Buffer(Buffer::HttpAcceptLanguage),
            ),
            (16, ..) => (b"content-encoding", Known::ContentEncoding),
            (17, ..) => (b"transfer-encoding", Known::TransferEncoding),
            _ => return None,
        };
    name.eq_ignore_ascii_case(expected).then_some(known)
}

/// The length of `input` up to and with the blank line that ends a block begun by `held`.
pub(super) fn find_end(held: &[u8], input: &[u8]) -> Option<usize> {
    // The block begins at the start of a line.
    let before = |at: usize, back: usize| match at.checked_sub(back) {
        Some(index) => input[index],
        None => held
            .len()
            .checked_sub(back - at)
            .map_or(b'\n', |index| held[index]),
    };
    memchr::memchr_iter(b'\n', input)
        .find(|&at| before(at, 1) == b'\n' || (before(at, 1) == b'\r' && before(at, 2) == b'\n'))
        .map(|at| at + 1)
}

/// `block` without a last line that has no end.
pub(super) fn whole_lines(block: &[u8]) -> &[u8] {
    trim_end(block, |&byte| byte != b'\n')
}

/// Stores the buffers of `block`, which follows the start line in `fields`.
pub(super) fn store(
    block: &[u8],
    direction: Direction,
    fields: &mut Fields,
    context: &mut Context,
) -> Result<Extras, Failure> {
    let Context {
        pool, needs, http, ..
    } = context;
    let lines = &mut http.header_lines;
    split_lines(whole_lines(block), direction, lines);
    let start_line = [Buffer::HttpRequestLine, Buffer::HttpResponseLine][direction.index()];
    let start_line = fields.span(start_line).unwrap_or_default().range();
    // A line gains at most a colon, a space and a carriage return.
    let longest = block.len() + 4 * lines.len() + 4;
    fields.reserve(pool, start_line.len() + 3 * longest)?;
    if !block.is_empty() {
        fields.put(pool, Buffer::HttpHeaderRaw, block)?;
    }

    let mut written = Written::default();
    fields.build(pool, Buffer::HttpStart, start_line.len() + longest, |out| {
        out.extend_from_within(start_line.clone());
        out.extend_from_slice(b"\r\n");
        written = write_headers(out, block, direction, lines);
    })?;
    for line in lines.iter().filter(|line| !line.is_repeat) {
        let value = Some(line.value);
        match classify(line.name.of(block), direction) {
            Some(Known::Buffer(buffer)) => fields.set(buffer, line.value),
            Some(Known::Host) => uri::store_host_header(line.value, fields, pool)?,
            Some(Known::TransferEncoding) => written.extras.transfer_encoding = value,
            Some(Known::ContentEncoding) => written.extras.content_encoding = value,
            Some(Known::ForwardedFor) => written.extras.forwarded_for = value,
            None => {}
        }
    }

    let (all, cookie) = (written.all.range(), written.cookie.range());
    if cookie.is_empty() && !all.is_empty() {
        fields.set(Buffer::HttpHeader, written.all);
    } else if all != cookie && !all.is_empty() && needs.contains(Buffer::HttpHeader) {
        fields.build(pool, Buffer::HttpHeader, all.len(), |out| {
            out.extend_from_within(all.start..cookie.start);
            out.extend_from_within(cookie.end..all.end);
        })?;
    }
    if !lines.is_empty() && needs.contains(Buffer::HttpHeaderNames) {
        fields.build(pool, Buffer::HttpHeaderNames, longest, |out| {
            write_names(out, block, lines)
        })?;
    }
    Ok(written.extras)
}

/// Cuts `block` into `lines`, and links those that share a name.
fn split_lines(block: &[u8], direction: Direction, lines: &mut Vec<Line>) {
    lines.clear();
    // A bit for each name so far, by a rough hash: most names then need no search.
    let mut names_seen = 0u64;
    let mut rest = block;
    while let Some((text, is_folded)) = take_header(&mut rest, direction) {
        let (name, value) = match text.iter().position(|&byte| byte == b':') {
            Some(colon) => (&text[..colon], &text[colon + 1..]),
            None => text.split_at(0),
        };
        let trim = |part| trim_end(trim_start(part, is_space), is_space);
        let (name, index) = (trim(name), lines.len());
        let bit =
            1 << ((name.len() + name.last().map_or(0, |last| 5 * usize::from(last | 0x20))) % 64);
        let searched = if names_seen & bit == 0 {
            0
        } else {
            index.min(LINES_SEARCHED)
        };
        let first = lines[..searched]
            .iter()
            .position(|line| line.name.of(block).eq_ignore_ascii_case(name));
        names_seen |= bit;
        if let Some(first) = first {
            let previous = std::mem::replace(&mut lines[first].last, index);
            lines[previous].next = index;
        }
        lines.push(Line {
            name: Span::locate(name, block),
            value: Span::locate(trim(value), block),
            is_folded,
            is_repeat: first.is_some(),
            next: 0,
            last: index,
        });
    }
}

/// Takes the next header off `rest`, and says if it has continuation lines.
fn take_header<'a>(rest: &mut &'a [u8], direction: Direction) -> Option<(&'a [u8], bool)> {
    // Browsers take a lone carriage return for a line end. Servers do not.
    let line_length = |bytes: &[u8]| match direction {
        Direction::ToServer => memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1),
        Direction::ToClient => memchr::memchr2(b'\r', b'\n', bytes).map_or(bytes.len(), |at| {
            at + if bytes[at..].starts_with(b"\r\n") {
                2
            } else {
                1
            }
        }),
    };
    *rest = trim_start(rest, is_line_end);
    let first_length = Some(line_length(rest)).filter(|&length| length > 0)?;
    let mut length = first_length;
    while let next @ [b' ' | b'\t', ..] = &rest[length..] {
        let next = &next[..line_length(next)];
        // In a response, an indented line with a colon is a header of its own.
        if direction == Direction::ToClient && next.contains(&b':') {
            break;
        }
        length += next.len();
    }
    Some((rest.split_off(..length)?, length > first_length))
}

/// Where [`write_headers`] put things.
#[derive(Default)]
struct Written {
    all: Span,
    /// The whole line of the cookie.
    cookie: Span,
    extras: Extras,
}

/// Appends the headers and a blank line. The `value` of each first use of a name then points
/// into `out`.
fn write_headers(
    out: &mut Vec<u8>,
    block: &[u8],
    direction: Direction,
    lines: &mut [Line],
) -> Written {
    let mut written = Written::default();
    let start = out.len();
    for index in 0..lines.len() {
        let mut line = lines[index];
        if line.is_repeat {
            continue;
        }
        let (line_start, name) = (out.len(), line.name.of(block));
        let known = classify(name, direction);
        write_unfolded(out, name, line.is_folded);
        out.extend_from_slice(b": ");
        let value_start = out.len();
        write_unfolded(out, line.value.of(block), line.is_folded);
        // Of several lengths, the first counts.
        while line.next != 0 && known != Some(Known::Buffer(Buffer::HttpContentLength)) {
            line = lines[line.next];
            out.extend_from_slice(b", ");
            write_unfolded(out, line.value.of(block), line.is_folded);
        }
        lines[index].value = (value_start..out.len()).into();
        out.extend_from_slice(b"\r\n");
        if known == Some(Known::Buffer(Buffer::HttpCookie)) {
            written.cookie = (line_start..out.len()).into();
        }
    }
    written.all = (start..out.len()).into();
    if !lines.is_empty() {
        out.extend_from_slice(b"\r\n");
    }
    written
}

fn write_names(out: &mut Vec<u8>, block: &[u8], lines: &[Line]) {
    out.extend_from_slice(b"\r\n");
    for line in lines.iter().filter(|line| !line.is_repeat) {
        write_unfolded(out, line.name.of(block), line.is_folded);
        out.extend_from_slice(b"\r\n");
    }
    out.extend_from_slice(b"\r\n");
}

#[inline]
fn write_unfolded(out: &mut Vec<u8>, text: &[u8], is_folded: bool) {
    if is_folded {
        out.extend(text.iter().filter(|byte| !is_line_end(byte)));
    } else {
        out.extend_from_slice(text);
    }
}
