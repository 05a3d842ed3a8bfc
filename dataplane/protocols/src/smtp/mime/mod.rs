//! A mail, line by line: its headers, its nested parts, and its attachments as files.

mod boundaries;
mod encoding;
mod head;
mod links;
mod parameters;
mod words;

use md5::{Digest, Md5};

use self::boundaries::{Boundaries, Delimiter};
use self::encoding::Encoding;
pub(super) use self::head::split_header;
use self::head::{Head, Media};
use self::links::Links;
pub(super) use self::parameters::split_unquoted;
use crate::lines::{LONGEST_PIECE, Line};
use crate::transaction::{FileEnd, Writer};
use crate::{AppProtocol, Buffer, BufferPool, Fault, Stage, Unread};

/// The most of an attachment's name that records show, as in Suricata.
const LONGEST_LOGGED_NAME: usize = 255;

#[derive(Default)]
pub(super) struct Mail {
    state: State,
    head: Head,
    boundaries: Boundaries,
    links: Links,
    body_md5: Option<Md5>,
    /// The line at hand, decoded.
    decoded: Vec<u8>,
    /// A mail reports only its first fault.
    has_failed: bool,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Unbegun,
    /// The headers of the mail itself.
    OwnHead,
    /// Those of a part, or of an enclosed mail.
    PartHead,
    Content(Use, Encoding),
    /// Lines that nobody reads, up to the next boundary.
    Ignored,
}

/// What becomes of a part's content.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    File,
    Text,
}

impl Mail {
    /// Reads a line. After a fault it goes on with the next.
    pub(super) fn read(&mut self, line: Line<'_>, writer: &mut Writer<'_>) {
        let outcome = self.read_line(line, writer);
        self.report(outcome, writer);
    }

    /// The same after `DATA`, where the client doubles a first dot. As in Suricata, the body's MD5 has both.
    pub(super) fn read_stuffed(&mut self, mut line: Line<'_>, writer: &mut Writer<'_>) {
        if let (true, [b'.', text @ ..]) = (line.is_first, line.text) {
            self.body_md5.iter_mut().for_each(|md5| md5.update(b"."));
            line.text = text;
        }
        self.read(line, writer);
    }

    /// Puts what only the mail's end settles.
    pub(super) fn end(&mut self, end: FileEnd, writer: &mut Writer<'_>) {
        let outcome = match self.state {
            State::OwnHead => self.head.end_header(true, writer),
            _ => self.end_part(end, writer),
        };
        self.report(outcome, writer);
        if let Some(md5) = self.body_md5.take() {
            let outcome = writer.put(Buffer::EmailBodyMd5, &md5.finalize());
            self.report(outcome.map(drop), writer);
        }
    }

    /// Hands all memory back, and awaits a new mail.
    pub(super) fn reset(&mut self, pool: &mut BufferPool) {
        self.head.reset(pool);
        self.boundaries.release(pool);
        self.links.release(pool);
        pool.release(&mut self.decoded);
        *self = Self::default();
    }

    fn report(&mut self, outcome: Result<(), Fault>, writer: &mut Writer<'_>) {
        if let Err(fault) = outcome
            && !std::mem::replace(&mut self.has_failed, true)
        {
            writer.notes.faults.push(fault);
        }
    }

    fn read_line(&mut self, line: Line<'_>, writer: &mut Writer<'_>) -> Result<(), Fault> {
        if let Some(md5) = &mut self.body_md5 {
            md5.update(line.text);
            md5.update(line.ending);
        }
        if let Some(delimiter) = self.boundaries.find(line) {
            let outcome = self.end_part(FileEnd::Closed, writer);
            self.head.reset(writer.pool);
            self.state = match delimiter {
                Delimiter::NextPart(media) => {
                    self.head.media = media;
                    State::PartHead
                }
                Delimiter::End => State::Ignored,
            };
            return outcome;
        }
        match self.state {
            State::Unbegun => {
                writer.put(Buffer::EmailBegun, &[])?;
                self.state = if is_wanted(writer) {
                    State::OwnHead
                } else {
                    State::Ignored
                };
                self.read_line(line, writer)
            }
            State::OwnHead | State::PartHead => self.read_head(line, writer),
            State::Content(..) => self.read_content(line, writer),
            State::Ignored => Ok(()),
        }
    }

    fn read_head(&mut self, line: Line<'_>, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let is_own = matches!(self.state, State::OwnHead);
        if !line.is_first || matches!(line.text, [b' ' | b'\t', ..]) {
            return self.head.extend_header(line, writer);
        }
        let outcome = self.head.end_header(is_own, writer);
        self.report(outcome, writer);
        // A mailbox's separator may come before the headers.
        if line.text.contains(&b':') || line.text.starts_with(b"From ") {
            return self.head.extend_header(line, writer);
        }
        if is_own {
            writer.advance(Stage::Head);
            self.body_md5 = writer.wants(Buffer::EmailBodyMd5).then(Md5::new);
        }
        self.state = State::Ignored;
        let outcome = self.begin_content(writer);
        self.head.reset(writer.pool);
        // As mail servers do, take a line that is no header for the first of the content.
        if !line.text.is_empty() && !matches!(self.state, State::PartHead) {
            self.read_line(line, writer)?;
        }
        outcome
    }

    fn begin_content(&mut self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let Head {
            media, encoding, ..
        } = self.head;
        if media.has_parts() {
            return self
                .boundaries
                .push(&self.head.boundary, media, writer.pool);
        }
        let name = &self.head.name[..];
        let logged_name = &name[..name.len().min(LONGEST_LOGGED_NAME)];
        if !name.is_empty() {
            writer.put(Buffer::EmailAttachment, logged_name)?;
        }
        let is_enclosed = media == Media::Message && encoding.is_identity();
        let is_opaque = matches!(media, Media::Message | Media::Application);
        if is_enclosed {
            self.state = State::PartHead;
        } else if !name.is_empty() || self.head.is_attachment || is_opaque {
            writer.open_file(logged_name)?;
            if writer.wants_files() {
                // The parts of an encoded mail are not taken apart.
                if encoding == Encoding::Unknown || media == Media::Message {
                    writer.notes.unread.push(Unread::Encoding);
                }
                self.state = State::Content(Use::File, encoding);
            }
        } else if media == Media::Text && links::are_wanted(writer) {
            self.state = State::Content(Use::Text, encoding);
        }
        // Rules see every name whole.
        if name.len() > logged_name.len() || (is_enclosed && !name.is_empty()) {
            writer.put(Buffer::FileName, name)?;
        }
        Ok(())
    }

    fn read_content(&mut self, line: Line<'_>, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let State::Content(purpose, encoding) = &mut self.state else {
            return Ok(());
        };
        self.decoded.clear();
        (writer.pool).reserve(&mut self.decoded, LONGEST_PIECE + encoding::MOST_HELD)?;
        encoding.decode(line, &mut self.decoded);
        match purpose {
            Use::File => writer.write_file(&self.decoded, 1),
            Use::Text => self.links.read(&self.decoded, writer)?,
        }
        Ok(())
    }

    fn end_part(&mut self, end: FileEnd, writer: &mut Writer<'_>) -> Result<(), Fault> {
        writer.end_file(end);
        self.links.end_word(writer)
    }
}

/// Whether a rule or a record has any use for a mail's headers or content.
fn is_wanted(writer: &Writer<'_>) -> bool {
    let needs = writer.needs;
    writer.wants_files()
        || needs.logged.contains(AppProtocol::Smtp)
        || needs.named.contains(AppProtocol::Smtp)
        || (needs.buffers.iter()).any(|buffer| buffer.protocol() == Some(AppProtocol::Smtp))
}
