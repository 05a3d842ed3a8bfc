//! The files in a `multipart/form-data` body (RFC 7578), found as it streams by.

use std::mem;

use memchr::memmem;

use super::file_name;
use crate::http::headers::find_end;
use crate::http::text::{after_word, parameter, split_before};
use crate::transaction::{FileEnd, Writer};
use crate::wire::take_up_to;
use crate::{BufferPool, Fault};

/// RFC 2046 allows 70 bytes. A longer boundary is recognised by this much of it.
const LONGEST_BOUNDARY: usize = 96;
const BEFORE_BOUNDARY: &[u8] = b"\r\n--";
const LINE_END: usize = 2;

/// A form that is being read.
#[derive(Default)]
pub(super) struct Form {
    /// A line end, two dashes and the boundary. Only its first byte is a carriage return.
    delimiter: Vec<u8>,
    /// How much of the delimiter the bytes so far end in. They are held back from the file.
    matched: usize,
    part: Part,
    /// The headers of a part, so far.
    headers: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Part {
    /// The preamble, or a field that is no file.
    #[default]
    Other,
    /// The rest of a delimiter's line.
    DelimiterLine,
    Headers,
    File,
}

impl Form {
    /// A reader for a body of `content_type`, if that names a boundary.
    pub(super) fn new(
        content_type: &[u8],
        pool: &mut BufferPool,
    ) -> Result<Option<Box<Self>>, Fault> {
        let boundary = parameter(content_type, b"boundary").unwrap_or_default();
        let boundary = split_before(boundary, |byte| b",\r\n".contains(byte)).0;
        if boundary.is_empty() {
            return Ok(None);
        }
        let mut form = pool.take::<Self>()?;
        form.delimiter.clear();
        form.delimiter.extend_from_slice(BEFORE_BOUNDARY);
        form.delimiter
            .extend(boundary.iter().take(LONGEST_BOUNDARY));
        (form.part, form.matched) = (Part::Other, LINE_END);
        Ok(Some(form))
    }

    pub(super) fn write(&mut self, mut input: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
        while !input.is_empty() {
            match self.part {
                Part::Other | Part::File => self.read_content(&mut input, writer),
                Part::DelimiterLine => {
                    if crate::wire::take_line(&mut input).1 {
                        self.part = Part::Headers;
                    }
                }
                Part::Headers => self.read_headers(&mut input, writer)?,
            }
        }
        Ok(())
    }

    /// Ends the body. A file that is still open lacks its delimiter.
    pub(super) fn end(&mut self, writer: &mut Writer<'_>) {
        let matched = mem::take(&mut self.matched);
        self.content(&self.delimiter[..matched], writer);
        writer.end_file(FileEnd::Truncated);
    }

    pub(super) fn release(mut self: Box<Self>, pool: &mut BufferPool) {
        pool.release(&mut self.headers);
        pool.put_back(self);
    }

    fn read_content(&mut self, input: &mut &[u8], writer: &mut Writer<'_>) {
        if self.matched == 0 {
            // With no whole delimiter, only the last carriage return can begin one.
            let tail = input.len().saturating_sub(self.delimiter.len());
            let start = memmem::find(input, &self.delimiter)
                .or_else(|| Some(tail + memchr::memrchr(b'\r', &input[tail..])?));
            self.content(take_up_to(input, start.unwrap_or(usize::MAX)), writer);
        }
        let missing = &self.delimiter[self.matched..];
        let common = input.iter().zip(missing).take_while(|(a, b)| a == b);
        self.matched += take_up_to(input, common.count()).len();
        if self.matched == self.delimiter.len() {
            writer.end_file(FileEnd::Closed);
            (self.part, self.matched) = (Part::DelimiterLine, 0);
        } else if !input.is_empty() {
            let matched = mem::take(&mut self.matched);
            self.content(&self.delimiter[..matched], writer);
        }
    }

    fn content(&self, bytes: &[u8], writer: &mut Writer<'_>) {
        if self.part == Part::File {
            writer.write_file(bytes, 0);
        }
    }

    fn read_headers(&mut self, input: &mut &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
        let end = find_end(&self.headers, input);
        let piece = take_up_to(input, end.unwrap_or(usize::MAX));
        if self.headers.len() + piece.len() > writer.limits.head {
            return Err(Fault::Size);
        }
        writer.pool.append(&mut self.headers, piece)?;
        if end.is_some() {
            let is_file = file_name::open_part(disposition(&self.headers), writer)?;
            self.headers.clear();
            // A field's delimiter may share the blank line's end, with no content between.
            (self.part, self.matched) = match is_file {
                true => (Part::File, 0),
                false => (Part::Other, LINE_END),
            };
        }
        Ok(())
    }
}

/// The value of `Content-Disposition` in a part's headers, with its continuation lines.
fn disposition(headers: &[u8]) -> &[u8] {
    let value = after_word(headers, b"content-disposition").unwrap_or_default();
    let is_end = |&at: &usize| !matches!(value.get(at + 1), Some(b' ' | b'\t'));
    let end = memchr::memchr_iter(b'\n', value).find(is_end);
    &value[..end.unwrap_or(value.len())]
}
