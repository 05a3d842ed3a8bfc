//! A body as rules see it: decompressed, and cut into files.

mod file_name;
mod form;

use std::mem;
use std::ops::ControlFlow;

use self::form::Form;
use super::compression::{Decompressor, Stop};
use crate::transaction::{FileEnd, Writer};
use crate::{Buffer, BufferPool, BufferSet, Direction, Fault, Stage, Unread};

/// The body of the open message. Until it is [begun](Self::begin), its bytes are only counted.
#[derive(Default)]
pub(crate) struct Body {
    decompressor: Decompressor,
    files: Files,
    /// Whether its next bytes are of more use than to be counted.
    is_read: bool,
    /// Whether some of it never reached its file.
    is_damaged: bool,
}

/// Which of a body is a file.
#[derive(Default)]
enum Files {
    #[default]
    None,
    /// All of it. An empty body is no file, so the first byte opens it.
    Unopened,
    Whole,
    Form(Box<Form>),
}

impl Body {
    /// Prepares for the body of the message whose head has been stored.
    pub(crate) fn begin(&mut self, writer: &mut Writer<'_>) {
        writer.advance(Stage::Head);
        if writer.direction == Direction::ToServer {
            writer.begin_body(Buffer::HttpRequestBody);
        }
        let outcome = Files::of(writer).and_then(|files| {
            self.files = files;
            self.is_read = self.files.is_kept(writer);
            self.choose_decompressor(writer)
        });
        if let Err(fault) = outcome {
            writer.notes.faults.push(fault);
            self.release(writer.pool);
        }
    }

    fn choose_decompressor(&mut self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let kept = writer.limits.body[writer.direction];
        let is_all_wanted = matches!(self.files, Files::Form(_)) || wants_whole_files(writer);
        let wanted = if is_all_wanted {
            kept.max(writer.limits.inflated)
        } else {
            kept
        };
        let message = writer.transaction.message(writer.direction);
        // The codings of the transfer were applied last, so they are undone first.
        for header in [Buffer::HttpTransferEncoding, Buffer::HttpContentEncoding] {
            if let Some(codings) = message.get(header).filter(|_| self.is_read)
                && !self.decompressor.add(codings, wanted, writer.pool)?
            {
                writer.notes.unread.push(Unread::Encoding);
                break;
            }
        }
        Ok(())
    }

    /// Whether its next bytes must be [pushed](Self::push), and not [skipped](Self::skip).
    #[inline]
    pub(crate) fn is_read(&self) -> bool {
        self.is_read
    }

    /// Takes the next bytes. At most `expected` more will follow.
    #[inline]
    pub(crate) fn push(&mut self, bytes: &[u8], expected: u64, writer: &mut Writer<'_>) {
        if !self.is_read {
            return self.skip(bytes.len() as u64, writer);
        }
        writer.count_transferred(bytes.len() as u64);
        if self.decompressor.is_empty() {
            self.files.write(bytes, expected, writer);
            self.is_read = self.files.is_kept(writer);
        } else {
            self.decompress(Some(bytes), writer);
        }
    }

    /// Ends it early if its last `remaining` bytes can add nothing. Its receiver has all of its content
    /// by now, so a rule that waits for the end must have its say.
    #[inline]
    pub(crate) fn end_before_checksum(&mut self, remaining: u64, writer: &mut Writer<'_>) {
        if self.decompressor.expects_only_checksum(remaining) {
            self.end(FileEnd::Closed, writer);
        }
    }

    /// Counts bytes that nobody reads.
    #[inline]
    pub(crate) fn skip(&mut self, length: u64, writer: &mut Writer<'_>) {
        writer.count_transferred(length);
        writer.skip_file(length);
    }

    /// Passes over bytes that were not seen. What follows is joined on, if it is not compressed.
    pub(crate) fn gap(&mut self, length: u64, writer: &mut Writer<'_>) {
        writer.count_transferred(length);
        self.files.write(&[], 0, writer);
        self.is_damaged = true;
        if self.decompressor.is_empty() {
            writer.gap_in_file(length);
        } else {
            writer.gap_in_file(0);
            self.stop(writer);
        }
    }

    /// Ends it. Any further bytes are only counted.
    #[inline]
    pub(crate) fn end(&mut self, end: FileEnd, writer: &mut Writer<'_>) {
        if !self.decompressor.is_empty() {
            self.decompress(None, writer);
        }
        if let Files::Form(form) = &mut self.files {
            form.end(writer);
        }
        writer.end_body();
        writer.end_file(if self.is_damaged {
            FileEnd::Truncated
        } else {
            end
        });
        self.release(writer.pool);
    }

    /// Hands all memory back, and makes it as new.
    #[inline]
    pub(crate) fn release(&mut self, pool: &mut BufferPool) {
        self.decompressor.release(pool);
        if let Files::Form(form) = mem::take(&mut self.files) {
            form.release(pool);
        }
        (self.is_read, self.is_damaged) = (false, false);
    }

    /// Decompresses the next bytes, or with none what is left at the end.
    fn decompress(&mut self, bytes: Option<&[u8]>, writer: &mut Writer<'_>) {
        let is_measured = wants_whole_files(writer);
        let (files, most) = (&mut self.files, writer.limits.inflated);
        let outcome = self.decompressor.push(bytes, most, &mut |plain| {
            files.write(plain, u64::MAX, writer);
            match files.is_kept(writer) || (is_measured && matches!(files, Files::Whole)) {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(Stop::Unwanted),
            }
        });
        let progress = writer.message().progress();
        let is_inspected = progress.body_grows || progress.file_grows;
        match (outcome.break_value(), self.decompressor.charge(writer.pool)) {
            (None, Ok(())) => return,
            (None, Err(over)) => writer.notes.faults.push(over.into()),
            (Some(Stop::Unwanted), _) => {}
            // Past what rules read, it is only a file that is too long to be measured.
            (Some(Stop::Bomb), _) if is_inspected => writer.notes.faults.push(Fault::Inflation),
            (Some(Stop::Bomb), _) => writer.notes.unread.push(Unread::BodyLimit),
            (Some(Stop::Corrupt), _) => writer.notes.unread.push(Unread::Encoding),
        }
        self.stop(writer);
    }

    fn stop(&mut self, writer: &mut Writer<'_>) {
        writer.end_body();
        writer.end_file(FileEnd::Truncated);
        self.release(writer.pool);
    }
}

/// Whether some rule or record needs more of a file than its first bytes.
fn wants_whole_files(writer: &Writer<'_>) -> bool {
    const OF_WHOLE_FILES: BufferSet = BufferSet::of(&[
        Buffer::FileSize,
        Buffer::FileMd5,
        Buffer::FileSha1,
        Buffer::FileSha256,
    ]);
    writer.needs.file_records || writer.needs.buffers.intersects(OF_WHOLE_FILES)
}

impl Files {
    fn of(writer: &mut Writer<'_>) -> Result<Self, Fault> {
        let message = writer.transaction.message(writer.direction);
        Ok(match (writer.direction, message.get(Buffer::HttpMethod)) {
            _ if !writer.wants_files() => Self::None,
            (Direction::ToClient, _) => Self::Unopened,
            (_, Some(b"POST" | b"PUT")) => {
                let content_type = message.get(Buffer::HttpContentType).unwrap_or_default();
                Form::new(content_type, writer.pool)?.map_or(Self::Unopened, Self::Form)
            }
            _ => Self::None,
        })
    }

    /// Whether the next plain bytes would be kept, hashed or searched for files.
    #[inline]
    fn is_kept(&self, writer: &Writer<'_>) -> bool {
        match self {
            Self::Unopened | Self::Form(_) => true,
            Self::None | Self::Whole => writer.wants_file_bytes() || writer.body_room() > 0,
        }
    }

    #[inline]
    fn write(&mut self, plain: &[u8], expected: u64, writer: &mut Writer<'_>) {
        writer.write_body(plain, expected);
        let outcome = match self {
            Self::None => Ok(()),
            Self::Unopened => {
                *self = Self::Whole;
                file_name::open_whole_body(writer).map(|()| writer.write_file(plain, expected))
            }
            Self::Whole => {
                writer.write_file(plain, expected);
                Ok(())
            }
            Self::Form(form) => form.write(plain, writer),
        };
        if let Err(fault) = outcome {
            writer.notes.faults.push(fault);
            if let Self::Form(form) = mem::take(self) {
                form.release(writer.pool);
            }
        }
    }
}
