//! One direction of a transaction.

use std::ops::Range;

use super::File;
use crate::{Buffer, BufferPool, BufferSet, Stage};

/// A range of a message's stored bytes. Half the size of a `Range<usize>`, and `Copy`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The part of `whole` that `part` is. `part` must have been cut from `whole`.
    #[inline]
    pub(crate) fn locate(part: &[u8], whole: &[u8]) -> Self {
        let start = part.as_ptr().addr() - whole.as_ptr().addr();
        (start..start + part.len()).into()
    }

    /// The same bytes, once what holds them has been copied to the start of `place`.
    #[inline]
    pub(crate) fn within(self, place: Span) -> Self {
        Self {
            start: place.start + self.start,
            end: place.start + self.end,
        }
    }

    #[inline]
    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub(crate) fn of(self, bytes: &[u8]) -> &[u8] {
        bytes.get(self.range()).unwrap_or_default()
    }
}

impl From<Range<usize>> for Span {
    #[inline]
    fn from(range: Range<usize>) -> Self {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Self {
            start: narrow(range.start),
            end: narrow(range.end),
        }
    }
}

/// The first bytes of a body or a file, up to a limit.
#[derive(Default)]
pub(super) struct Content {
    pub(super) bytes: Vec<u8>,
    /// How many more are kept. With none, the bytes are final.
    pub(super) room: usize,
}

/// How much a message holds. It only grows, so a reader can tell what is new to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// Its stage, once it has begun.
    pub stage: Option<Stage>,
    /// How many values it has been given.
    pub values: usize,
    /// The length of its body.
    pub body: usize,
    /// The length of all its files together. Only the last of them grows.
    pub files: usize,
    /// How many files it has.
    pub file_count: usize,
    /// Whether its body may yet grow.
    pub body_grows: bool,
    /// Whether its last file may yet grow.
    pub file_grows: bool,
}

impl Progress {
    /// Whether the last value of `buffer`, which is the body's or `file.data`, may yet grow.
    #[inline]
    pub fn grows(&self, buffer: Buffer) -> bool {
        if buffer == Buffer::FileData {
            self.file_grows
        } else {
            self.body_grows
        }
    }
}

/// What one end has sent in a transaction: values of buffers, and perhaps a body and files.
#[derive(Default)]
pub struct Message {
    pub(super) stage: Option<Stage>,
    /// What the values are spans of. Spans may overlap, so the parts of a line cost no copy.
    pub(super) bytes: Vec<u8>,
    /// In the order in which they came. None is ever removed.
    pub(super) values: Vec<(Buffer, Span)>,
    pub(super) present: BufferSet,
    /// The one buffer, beside `file.data`, that grows.
    pub(super) body: Option<(Buffer, Content)>,
    pub(super) files: Vec<File>,
    pub(super) file_bytes: usize,
    /// The length of its content on the wire.
    pub(super) transferred: u64,
    /// What has been charged to the pool for the two lists.
    pub(super) charged: usize,
}

impl Message {
    /// The room for values that every message has. More is charged to the pool.
    pub(super) const USUAL_VALUES: usize = 32;

    /// How far it has come, once it has begun.
    #[inline]
    pub fn stage(&self) -> Option<Stage> {
        self.stage
    }

    /// How much it holds.
    #[inline]
    pub fn progress(&self) -> Progress {
        let body = self.body.as_ref().map(|(_, content)| content);
        Progress {
            stage: self.stage,
            values: self.values.len(),
            body: body.map_or(0, |body| body.bytes.len()),
            files: self.file_bytes,
            file_count: self.files.len(),
            body_grows: body.is_some_and(|body| body.room > 0),
            file_grows: self.files.last().is_some_and(|file| file.content.room > 0),
        }
    }

    /// Whether it was completed with nothing in it, as the other half of a DNS message is.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.present == BufferSet::EMPTY
    }

    /// Whether `buffer` has a value, which may be empty.
    #[inline]
    pub fn has(&self, buffer: Buffer) -> bool {
        self.present.contains(buffer)
    }

    /// The latest value of a buffer that does not grow.
    #[inline]
    pub fn get(&self, buffer: Buffer) -> Option<&[u8]> {
        self.span(buffer).map(|span| span.of(&self.bytes))
    }

    /// The latest value of a buffer that holds a number.
    pub fn number(&self, buffer: Buffer) -> Option<u64> {
        Some(u64::from_be_bytes(*self.get(buffer)?.last_chunk()?))
    }

    /// The values of `buffer`: none if it is absent, and several only if it is a list.
    #[inline]
    pub fn values(&self, buffer: Buffer) -> impl Iterator<Item = &[u8]> + Clone {
        let (single, listed, files): (_, &[_], &[_]) = match &self.body {
            _ if !self.has(buffer) => (None, &[], &[]),
            _ if buffer == Buffer::FileData => (None, &[], &self.files),
            Some((body, content)) if *body == buffer => (Some(&content.bytes[..]), &[], &[]),
            _ if buffer.is_multiple() => (None, &self.values, &[]),
            _ => (self.get(buffer), &[], &[]),
        };
        let listed = listed.iter().filter(move |value| value.0 == buffer);
        let files = files.iter().map(|file| &file.content.bytes[..]);
        (single.into_iter())
            .chain(listed.map(|value| value.1.of(&self.bytes)))
            .chain(files.filter(|bytes| !bytes.is_empty()))
    }

    /// The values that came after the first `seen`, with their buffers. The body and files are not among them.
    #[inline]
    pub fn values_after(&self, seen: usize) -> impl Iterator<Item = (Buffer, &[u8])> {
        let new = self.values.get(seen..).unwrap_or_default();
        new.iter()
            .map(|&(buffer, span)| (buffer, span.of(&self.bytes)))
    }

    /// Whether it has a body or a file that somebody reads.
    pub fn has_content(&self) -> bool {
        self.body.is_some() || !self.files.is_empty()
    }

    /// The buffer that its body fills.
    #[inline]
    pub fn body_buffer(&self) -> Option<Buffer> {
        self.body.as_ref().map(|&(buffer, _)| buffer)
    }

    /// Its files, in order.
    #[inline]
    pub fn files(&self) -> &[File] {
        &self.files
    }

    /// The length of its content so far, as it was on the wire.
    #[inline]
    pub(crate) fn transferred(&self) -> u64 {
        self.transferred
    }

    /// All that has been stored, which [`Span`]s count in.
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub(crate) fn span(&self, buffer: Buffer) -> Option<Span> {
        let mut values = self.has(buffer).then_some(&self.values)?.iter();
        values.rfind(|value| value.0 == buffer).map(|value| value.1)
    }

    /// Frees the bytes of the body and the files, which no rule will read again.
    pub(super) fn release_content(&mut self, pool: &mut BufferPool) {
        let body = self.body.iter_mut().map(|(_, content)| content);
        for content in body.chain(self.files.iter_mut().map(|file| &mut file.content)) {
            pool.release(&mut content.bytes);
        }
    }

    /// Frees everything, and keeps only the usual room in the lists.
    pub(super) fn clear(&mut self, pool: &mut BufferPool) {
        self.release_content(pool);
        pool.release(&mut self.bytes);
        pool.refund(self.charged);
        let (mut values, mut files) = (
            std::mem::take(&mut self.values),
            std::mem::take(&mut self.files),
        );
        values.clear();
        values.shrink_to(Self::USUAL_VALUES);
        files.clear();
        files.shrink_to(1);
        *self = Self {
            values,
            files,
            ..Self::default()
        };
    }
}
