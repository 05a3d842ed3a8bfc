//! The files in a `multipart/form-data` body (RFC 7578).

use memchr::memmem;

use super::{after_word, is_line_end, split_before, trim_start};
use crate::app::fields::{LONGEST_LIST, Span};

/// RFC 2046 allows 70 bytes. A longer boundary is recognised by this much of it.
const LONGEST_BOUNDARY: usize = 96;
const BEFORE_BOUNDARY: &[u8] = b"\r\n--";
const END_OF_HEADERS: &[u8] = b"\r\n\r\n";

/// Finds the files in a body as it grows.
#[derive(Clone, Copy)]
pub(super) struct Multipart {
    /// Where the boundary lies in the `Content-Type` value.
    boundary: Span,
    part: Part,
    /// How much of the body has been searched for the end of `part`.
    searched: usize,
}

#[derive(Clone, Copy)]
enum Part {
    /// The preamble, or a field that is no file.
    Other,
    /// The headers of a part, which begin here.
    Headers(usize),
    /// A file, which begins here.
    File(usize),
}

impl Multipart {
    /// A finder for a body of `content_type`, if that names a boundary.
    pub(super) fn new(content_type: &[u8]) -> Option<Self> {
        let value = trim_start(after_word(content_type, b"boundary")?, |byte| *byte == b' ')
            .strip_prefix(b"=")?;
        let boundary = match trim_start(value, |byte| *byte == b' ') {
            [b'"', quoted @ ..] => split_before(quoted, |byte| *byte == b'"').0,
            bare => split_before(bare, |byte| b";, ".contains(byte)).0,
        };
        let boundary = &boundary[..boundary.len().min(LONGEST_BOUNDARY)];
        (!boundary.is_empty()).then(|| Self {
            boundary: Span::locate(boundary, content_type),
            part: Part::Other,
            searched: 0,
        })
    }

    /// Brings `files` up to date with `body`, of which more may come unless it `is_whole`.
    pub(super) fn scan(
        &mut self,
        content_type: &[u8],
        body: &[u8],
        is_whole: bool,
        files: &mut Vec<Span>,
    ) {
        let boundary = self.boundary.of(content_type);
        let mut storage = [0; BEFORE_BOUNDARY.len() + LONGEST_BOUNDARY];
        let delimiter = &mut storage[..BEFORE_BOUNDARY.len() + boundary.len()];
        delimiter[..BEFORE_BOUNDARY.len()].copy_from_slice(BEFORE_BOUNDARY);
        delimiter[BEFORE_BOUNDARY.len()..].copy_from_slice(boundary);
        let delimiter = &*delimiter;

        loop {
            let sought = match self.part {
                Part::Other => trim_start(delimiter, is_line_end),
                Part::Headers(_) => END_OF_HEADERS,
                Part::File(_) => delimiter,
            };
            let unsearched = &body[self.searched..];
            // The last file that can be listed takes in all that follows.
            let is_last = matches!(self.part, Part::File(_)) && files.len() == LONGEST_LIST;
            let Some(at) = memmem::find(unsearched, sought)
                .filter(|_| !is_last)
                .map(|at| self.searched + at)
            else {
                let undecided = if is_whole {
                    0
                } else {
                    overlap(unsearched, sought)
                };
                self.searched = body.len() - undecided;
                return self.end_file_at(self.searched, files);
            };
            self.end_file_at(at, files);
            self.searched = at + sought.len();
            self.part = match self.part {
                Part::Headers(start) if after_word(&body[start..at], b"filename").is_some() => {
                    Part::File(self.searched)
                }
                Part::Headers(_) => Part::Other,
                Part::Other | Part::File(_) => Part::Headers(self.searched),
            };
        }
    }

    /// If a file is being read and has bytes before `end`, lists them.
    fn end_file_at(&self, end: usize, files: &mut Vec<Span>) {
        if let Part::File(start) = self.part
            && start < end
        {
            files.pop_if(|last| last.range().start == start);
            if files.len() < LONGEST_LIST {
                files.push((start..end).into());
            }
        }
    }
}

/// The length of the longest end of `bytes` that could grow into `sought`.
fn overlap(bytes: &[u8], sought: &[u8]) -> usize {
    (1..sought.len())
        .rev()
        .find(|&length| bytes.ends_with(&sought[..length]))
        .unwrap_or(0)
}
