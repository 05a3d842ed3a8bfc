//! Decoded headers, turned into the buffers of HTTP.

use crate::http::headers::{self, Headers, split_header};
use crate::http::uri;
use crate::transaction::{Span, Writer};
use crate::{Buffer, Direction, Fault, Stage};

const VERSION: &[u8] = b"HTTP/2";

/// The lines of decoded `text`, without their ends.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n');
    lines
        .filter_map(|line| line.strip_suffix(b"\r"))
        .filter(|line| !line.is_empty())
}

fn value<'a>(text: &'a [u8], name: &str) -> Option<&'a [u8]> {
    lines(text)
        .map(split_header)
        .find_map(|header| (header.0 == name.as_bytes()).then_some(header.1))
}

/// Whether these are the headers of a response that another will follow.
pub(super) fn is_interim(text: &[u8]) -> bool {
    matches!(value(text, ":status"), Some([b'1', _, _]))
}

/// Stores the headers that open a message, or the trailers that join them.
pub(super) fn store(text: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    if writer.message().stage() < Some(Stage::Head) {
        store_start_line(text, writer)?;
    }
    let message = writer.transaction.message(writer.direction);
    let earlier = message.get(Buffer::HttpHeaderRaw).unwrap_or_default();
    let earlier = earlier.strip_suffix(b"\r\n").unwrap_or_default();
    let (mut block, new) = (Vec::new(), earlier.len());
    writer.pool.reserve(&mut block, new + text.len() + 2)?;
    for piece in [earlier, text, b"\r\n"] {
        block.extend_from_slice(piece);
    }
    let stored = store_block(&block, new, writer);
    writer.pool.release(&mut block);
    stored
}

/// Stores all of `block`, and lists the headers from the offset `new` on.
fn store_block(block: &[u8], new: usize, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let mut headers = Headers::within(block);
    for (name, value) in lines(block).map(split_header) {
        headers.push(name, value, false);
    }
    headers.store(writer)?;
    let raw = writer
        .message()
        .span(Buffer::HttpHeaderRaw)
        .unwrap_or_default();
    let stored = |part| Span::locate(part, block).within(raw);
    for (count, line) in lines(&block[new..]).enumerate() {
        if count == headers::MOST_LISTED {
            return Err(Fault::Size);
        }
        writer.share(headers::list_buffer(writer.direction), stored(line))?;
        if writer.wants(Buffer::Http2HeaderName) {
            writer.share(Buffer::Http2HeaderName, stored(split_header(line).0))?;
        }
    }
    Ok(())
}

/// Makes up the line that HTTP/1 would have had. As in Suricata, it keeps its line end.
fn store_start_line(text: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    use Buffer::{HttpMethod, HttpProtocol, HttpStatusCode, HttpUriRaw};
    writer.advance(Stage::Opening);
    let version = (HttpProtocol, Some(VERSION));
    if writer.direction == Direction::ToClient {
        writer.put(Buffer::HttpStatusMessage, &[])?;
        let status = (HttpStatusCode, value(text, ":status"));
        return store_words(Buffer::HttpResponseLine, &[version, status], writer);
    }
    let (method, path) = (value(text, ":method"), value(text, ":path"));
    let target = path.or_else(|| value(text, ":authority"));
    let words = [(HttpMethod, method), (HttpUriRaw, target), version];
    store_words(Buffer::HttpRequestLine, &words, writer)?;
    match (path, target) {
        (Some(path), _) => uri::store(path, false, writer),
        (None, Some(authority)) => uri::store(uri::without_user(authority), true, writer),
        (None, None) => Ok(()),
    }
}

/// Stores a line of `words`, each of which is a buffer too.
fn store_words(
    line: Buffer,
    words: &[(Buffer, Option<&[u8]>)],
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    let words = words
        .iter()
        .filter_map(|&(buffer, word)| Some((buffer, word?)));
    let length: usize = words.clone().map(|(_, word)| word.len() + 1).sum();
    let stored = writer.build(line, length + 1, |out| {
        for (_, word) in words.clone() {
            out.extend_from_slice(word);
            out.push(b' ');
        }
        out.pop();
        out.extend_from_slice(b"\r\n");
    })?;
    let mut start = stored.range().start;
    for (buffer, word) in words {
        writer.share(buffer, (start..start + word.len()).into())?;
        start += word.len() + 1;
    }
    Ok(())
}
