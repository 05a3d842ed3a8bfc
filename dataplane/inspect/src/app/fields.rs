//! Where a message's buffers are kept.

use std::ops::Range;

use baleen_config::Buffer;

use super::BufferSet;
use crate::Failure;
use crate::pool::BufferPool;

/// The most names, certificates or files that one message may list.
pub(super) const LONGEST_LIST: usize = 256;

/// A range of bytes. Half the size of a `Range<usize>`, and `Copy`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The part of `whole` that `part` is. `part` must have been cut from `whole`.
    pub(super) fn locate(part: &[u8], whole: &[u8]) -> Self {
        let start = part.as_ptr().addr() - whole.as_ptr().addr();
        (start..start + part.len()).into()
    }

    /// The same bytes, once what holds them has been copied to the start of `place`.
    pub(super) fn within(self, place: Span) -> Self {
        Self {
            start: place.start + self.start,
            end: place.start + self.end,
        }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub(super) fn of(self, bytes: &[u8]) -> &[u8] {
        bytes.get(self.range()).unwrap_or_default()
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Self {
            start: narrow(range.start),
            end: narrow(range.end),
        }
    }
}

/// The buffers of one message, as spans of one pooled allocation. Spans may overlap, so the
/// parts of a line cost no copy.
#[derive(Debug)]
pub(super) struct Fields {
    bytes: Vec<u8>,
    spans: [Span; Buffer::COUNT],
    present: BufferSet,
    /// The values of the one buffer that has several.
    list: Vec<Span>,
}

impl Default for Fields {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            spans: [Span::default(); Buffer::COUNT],
            present: BufferSet::EMPTY,
            list: Vec::new(),
        }
    }
}

impl Fields {
    pub(super) fn present(&self) -> BufferSet {
        self.present
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn list(&self) -> &[Span] {
        &self.list
    }

    #[inline]
    pub(super) fn span(&self, buffer: Buffer) -> Option<Span> {
        self.present
            .contains(buffer)
            .then(|| self.spans[buffer.index()])
    }

    #[inline]
    pub(super) fn get(&self, buffer: Buffer) -> Option<&[u8]> {
        self.span(buffer).map(|span| span.of(&self.bytes))
    }

    /// Makes bytes that are already stored the value of `buffer`.
    #[inline]
    pub(super) fn set(&mut self, buffer: Buffer, span: Span) {
        self.spans[buffer.index()] = span;
        self.present.insert(buffer);
    }

    /// Stores a copy of `value` as `buffer`.
    pub(super) fn put(
        &mut self,
        pool: &mut BufferPool,
        buffer: Buffer,
        value: &[u8],
    ) -> Result<Span, Failure> {
        self.build(pool, buffer, value.len(), |out| {
            out.extend_from_slice(value)
        })
    }

    /// Stores as `buffer` what `write` appends, which is at most `longest` bytes.
    pub(super) fn build(
        &mut self,
        pool: &mut BufferPool,
        buffer: Buffer,
        longest: usize,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Span, Failure> {
        let span = self.store(pool, longest, write)?;
        self.set(buffer, span);
        Ok(span)
    }

    /// Adds `value` to the values of `buffer`.
    pub(super) fn push(
        &mut self,
        pool: &mut BufferPool,
        buffer: Buffer,
        value: &[u8],
    ) -> Result<(), Failure> {
        if self.list.len() == LONGEST_LIST {
            return Err(Failure::AppSize);
        }
        let span = self.store(pool, value.len(), |out| out.extend_from_slice(value))?;
        self.list.push(span);
        self.set(buffer, self.list[0]);
        Ok(())
    }

    /// Forgets every buffer and hands the memory back.
    pub(super) fn clear(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.bytes);
        self.present = BufferSet::EMPTY;
        self.list.clear();
    }

    /// Makes room for `additional` bytes in one step.
    pub(super) fn reserve(
        &mut self,
        pool: &mut BufferPool,
        additional: usize,
    ) -> Result<(), Failure> {
        Ok(pool.reserve(&mut self.bytes, additional)?)
    }

    fn store(
        &mut self,
        pool: &mut BufferPool,
        longest: usize,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Span, Failure> {
        self.reserve(pool, longest)?;
        let start = self.bytes.len();
        write(&mut self.bytes);
        debug_assert!(
            self.bytes.len() - start <= longest,
            "a buffer outgrew its estimate"
        );
        Ok((start..self.bytes.len()).into())
    }
}
