//! A block of headers, turned into the buffers that rules inspect.
//!
//! In the normal form, folded lines are joined, the values of a repeated name are listed under its
//! first use, and each header reads `Name: value`. That text is `http.start`, and most other buffers
//! are spans of it.

mod lines;

use std::ops::Range;

pub(crate) use self::lines::{Headers, find_end, whole_lines};
use self::lines::{Line, PUNCTUATION};
use super::text::{is_line_end, trim_end};
use super::{start_line, uri};
use crate::Direction::{ToClient, ToServer};
use crate::transaction::{Span, Writer};
use crate::{Buffer, Direction, Fault, Message, Stage};

/// The most headers that `http.request_header` or `http.response_header` lists at once.
pub(crate) const MOST_LISTED: usize = 1024;

/// The buffer that holds the value of the header `name`, if it has one.
fn buffer_of(name: &[u8], direction: Direction) -> Option<Buffer> {
    // Setting this bit makes a letter lower case.
    let (is_it, buffer) = match (name.len(), name.last()? | 0x20, direction) {
        (4, b't', ToServer) => (is(name, b"host"), Buffer::HttpHostRaw),
        (6, b't', ToServer) => (is(name, b"accept"), Buffer::HttpAccept),
        (6, b'e', ToServer) => (is(name, b"cookie"), Buffer::HttpCookie),
        (6, b'r', ToClient) => (is(name, b"server"), Buffer::HttpServer),
        (7, b'r', ToServer) => (is(name, b"referer"), Buffer::HttpReferer),
        (7, b'e', _) => (is(name, b"upgrade"), Buffer::HttpUpgrade),
        (8, b'n', ToClient) => (is(name, b"location"), Buffer::HttpLocation),
        (10, b'n', _) => (is(name, b"connection"), Buffer::HttpConnection),
        (10, b't', ToServer) => (is(name, b"user-agent"), Buffer::HttpUserAgent),
        (10, b'y', ToServer) => (is(name, b":authority"), Buffer::HttpHostRaw),
        (10, b'e', ToClient) => (is(name, b"set-cookie"), Buffer::HttpCookie),
        (12, b'e', _) => (is(name, b"content-type"), Buffer::HttpContentType),
        (14, b'h', _) => (is(name, b"content-length"), Buffer::HttpContentLength),
        (15, b'g', ToServer) => (is(name, b"accept-encoding"), Buffer::HttpAcceptEncoding),
        (15, b'e', ToServer) => (is(name, b"accept-language"), Buffer::HttpAcceptLanguage),
        (16, b'g', _) => (is(name, b"content-encoding"), Buffer::HttpContentEncoding),
        (17, b'g', _) => (is(name, b"transfer-encoding"), Buffer::HttpTransferEncoding),
        _ => return None,
    };
    is_it.then_some(buffer)
}

/// Whether `name` is `lower` in any case. With its length known, this is a few compares of words.
#[inline(always)]
fn is<const N: usize>(name: &[u8], lower: &[u8; N]) -> bool {
    let case_bit = |at: usize| {
        if lower[at].is_ascii_lowercase() {
            0x20
        } else {
            0
        }
    };
    (name.as_array::<N>())
        .is_some_and(|name| std::array::from_fn(|at| name[at] | case_bit(at)) == *lower)
}

/// The buffer that lists each header.
pub(crate) fn list_buffer(direction: Direction) -> Buffer {
    match direction {
        ToServer => Buffer::HttpRequestHeader,
        ToClient => Buffer::HttpResponseHeader,
    }
}

impl Headers<'_> {
    /// Stores the buffers of the headers. The message has its start line already.
    pub(crate) fn store(&mut self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        writer.advance(Stage::Head);
        if !self.is_normal() && self.lengths_disagree() {
            writer.share(Buffer::HttpLengthInDoubt, Span::default())?;
        }
        self.store_normal_form(writer)?;
        let mut cookie = None;
        for line in &self.lines {
            let name = line.name.of(writer.message().bytes());
            match buffer_of(name, writer.direction) {
                Some(Buffer::HttpHostRaw) => {
                    uri::store_host_header(line.value, name.starts_with(b":"), writer)?;
                }
                Some(buffer) => {
                    cookie = cookie.or((buffer == Buffer::HttpCookie).then_some(line));
                    writer.share(buffer, line.value)?;
                }
                None => {}
            }
        }
        let (Some(first), Some(last)) = (self.lines.first(), self.lines.last()) else {
            return Ok(());
        };
        if writer.wants(Buffer::HttpHeader) {
            store_all_but(cookie, extent(first).start..extent(last).end, writer)?;
        }
        if writer.wants(Buffer::HttpHeaderNames) {
            self.store_names(writer)?;
        }
        Ok(())
    }

    /// Lists each header that has been [stored](Self::store), if some rule reads the list.
    pub(super) fn list(&self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let buffer = list_buffer(writer.direction);
        if !writer.wants(buffer) {
            return Ok(());
        }
        if self.lines.len() > MOST_LISTED {
            writer.notes.faults.push(Fault::Size);
        }
        self.lines.iter().take(MOST_LISTED).try_for_each(|line| {
            let text = line.name.range().start..line.value.range().end;
            writer.share(buffer, text.into())
        })
    }

    fn lengths_disagree(&self) -> bool {
        let is_length = |line: &&Line| {
            line.name
                .of(self.block)
                .eq_ignore_ascii_case(b"content-length")
        };
        let mut lengths =
            (self.lines.iter().filter(is_length)).map(|line| line.value.of(self.block));
        lengths
            .next()
            .is_some_and(|first| lengths.any(|other| other != first))
    }

    /// Stores `http.start` and `http.header.raw`. Afterwards each name has one line, whose spans lie in
    /// the message's bytes.
    fn store_normal_form(&mut self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let (block, direction, is_normal) = (self.block, writer.direction, self.is_normal());
        let message = writer.message();
        let line = message.get(start_line::buffer(direction));
        let line = line.map_or(0..0, |line| {
            Span::locate(trim_end(line, is_line_end), message.bytes()).range()
        });
        let longest = line.len() + block.len() + PUNCTUATION * (self.lines.len() + 1);
        let start = writer.build(Buffer::HttpStart, longest, |out| {
            out.extend_from_within(line);
            out.extend_from_slice(b"\r\n");
            match is_normal {
                true => out.extend_from_slice(block),
                false => self.write_normal_form(out, direction),
            }
        })?;
        if is_normal {
            let raw = Span::from(start.range().end - block.len()..start.range().end);
            for line in &mut self.lines {
                (line.name, line.value) = (line.name.within(raw), line.value.within(raw));
            }
            writer.share(Buffer::HttpHeaderRaw, raw)?;
        } else if !block.is_empty() {
            writer.put(Buffer::HttpHeaderRaw, block)?;
        }
        Ok(())
    }

    fn write_normal_form(&mut self, out: &mut Vec<u8>, direction: Direction) {
        let Self { block, lines, .. } = self;
        let write = |out: &mut Vec<u8>, text: Span, line: &Line| match line.is_folded {
            true => out.extend(text.of(block).iter().filter(|byte| !is_line_end(byte))),
            false => out.extend_from_slice(text.of(block)),
        };
        for index in 0..lines.len() {
            let mut line = lines[index];
            if line.is_repeat {
                continue;
            }
            let name_start = out.len();
            write(out, line.name, &line);
            lines[index].name = (name_start..out.len()).into();
            out.extend_from_slice(b": ");
            let value_start = out.len();
            write(out, line.value, &line);
            // Of several lengths, the first counts.
            let is_list =
                buffer_of(line.name.of(block), direction) != Some(Buffer::HttpContentLength);
            while line.next != 0 && is_list {
                line = lines[line.next as usize];
                out.extend_from_slice(b", ");
                write(out, line.value, &line);
            }
            lines[index].value = (value_start..out.len()).into();
            out.extend_from_slice(b"\r\n");
        }
        lines.retain(|line| !line.is_repeat);
        if !lines.is_empty() {
            out.extend_from_slice(b"\r\n");
        }
    }

    fn store_names(&self, writer: &mut Writer<'_>) -> Result<Span, Fault> {
        let names = self.lines.iter().map(|line| line.name.range());
        let length: usize = names.clone().map(|name| name.len() + 2).sum();
        writer.build(Buffer::HttpHeaderNames, length + 4, |out| {
            out.extend_from_slice(b"\r\n");
            for name in names {
                out.extend_from_within(name);
                out.extend_from_slice(b"\r\n");
            }
            out.extend_from_slice(b"\r\n");
        })
    }
}

/// Where a stored line lies, with its line end.
fn extent(line: &Line) -> Range<usize> {
    line.name.range().start..line.value.range().end + 2
}

/// Stores `http.header`: `all` the lines but the cookie's, unless that leaves nothing.
fn store_all_but(
    cookie: Option<&Line>,
    all: Range<usize>,
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    let cookie = cookie.map_or(all.end..all.end, extent);
    let (before, after) = (all.start..cookie.start, cookie.end..all.end);
    match (before.is_empty(), after.is_empty()) {
        (true, true) => Ok(()),
        (false, true) => writer.share(Buffer::HttpHeader, before.into()),
        (_, false) => {
            writer.build(Buffer::HttpHeader, all.len(), |out| {
                out.extend_from_within(before);
                out.extend_from_within(after);
            })?;
            Ok(())
        }
    }
}

/// The name and value in `Name: value`. The name of a pseudo-header begins with a colon itself.
pub(crate) fn split_header(line: &[u8]) -> (&[u8], &[u8]) {
    let colon = line.windows(2).position(|pair| pair == b": ");
    colon.map_or((line, &line[line.len()..]), |at| {
        (&line[..at], &line[at + 2..])
    })
}

impl Message {
    /// The name and value of each HTTP header, in the normal form.
    pub(crate) fn http_headers(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let start = self.get(Buffer::HttpStart).unwrap_or_default();
        let lines = start.split(|&byte| byte == b'\n').skip(1);
        let lines = lines.filter_map(|line| line.strip_suffix(b"\r"));
        lines.filter(|line| !line.is_empty()).map(split_header)
    }

    /// The value of the HTTP header `name`, in any case.
    pub fn http_header(&self, name: &str) -> Option<&[u8]> {
        let mut headers = self.http_headers();
        let found = headers.find(|(other, _)| other.eq_ignore_ascii_case(name.as_bytes()));
        found.map(|(_, value)| value)
    }
}
