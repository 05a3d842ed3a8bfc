//! Putting the reads or the writes of one open file in order.

use std::collections::BTreeMap;
use std::ops::Range;

use super::command::Header;
use crate::parser::Feed;
use crate::transaction::{FileEnd, TransactionId, Writer};
use crate::{Buffer, BufferPool, Fault, Stage};

/// The most that one connection holds of chunks that came ahead of their turn.
const MOST_AHEAD: usize = 16 << 20;
/// What a chunk counts for at least, so that tiny ones cannot be many.
const SMALLEST_CHUNK: usize = 4096;

/// Some of a command's bytes.
#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    Bytes(&'a [u8]),
    /// So many, which nobody wants.
    Unwanted(usize),
    /// So many, which were never seen.
    Lost(usize),
}

impl Piece<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::Unwanted(length) | Self::Lost(length) => length,
        }
    }

    /// Its part of `range`, if it begins at `at`.
    pub(super) fn within(self, at: usize, range: &Range<usize>) -> Self {
        let place = |offset: usize| offset.saturating_sub(at).min(self.len());
        let part = place(range.start.min(range.end))..place(range.end);
        match self {
            Self::Bytes(bytes) => Self::Bytes(&bytes[part]),
            Self::Unwanted(_) => Self::Unwanted(part.len()),
            Self::Lost(_) => Self::Lost(part.len()),
        }
    }
}

/// How much a connection's files hold ahead.
#[derive(Default)]
pub(super) struct Allowance(usize);

/// A file in one direction, which is a transaction.
pub(super) struct Stream {
    transaction: TransactionId,
    /// The offsets that have been passed on.
    passed: Range<u64>,
    /// Chunks that wait for those before them, by their offset.
    ahead: BTreeMap<u64, Vec<u8>>,
    /// What those have taken of the allowance.
    allowed: usize,
    /// Where the chunk at hand begins.
    chunk: u64,
    pub(super) wants_bytes: bool,
}

impl Stream {
    /// Opens a file whose first byte lies at `start`.
    pub(super) fn open(
        header: &Header,
        name: &[u8],
        tree: &[u8],
        start: u64,
        feed: &mut Feed<'_>,
    ) -> Result<Self, Fault> {
        let transaction = feed.open()?;
        let mut writer = feed.write(transaction).ok_or(Fault::Memory)?;
        writer.expect_no_answer();
        header.put(&mut writer)?;
        writer.put(Buffer::SmbFileName, name)?;
        writer.put(Buffer::SmbTreePath, tree)?;
        writer.open_file(name)?;
        Ok(Self {
            transaction,
            passed: start..start,
            ahead: BTreeMap::new(),
            allowed: 0,
            chunk: start,
            wants_bytes: writer.wants_file_bytes(),
        })
    }

    /// Whether a chunk at `offset` belongs to it. What is read twice is the same, but what is written
    /// twice is new, and so another file.
    pub(super) fn takes(&self, offset: u64, is_write: bool, feed: &Feed<'_>) -> bool {
        let first = if is_write {
            self.passed.end
        } else {
            self.passed.start
        };
        let is_rewrite = is_write && self.ahead.contains_key(&offset);
        offset >= first && !is_rewrite && feed.transaction(self.transaction).is_some()
    }

    /// Whether all up to `size` has been passed on.
    pub(super) fn has_reached(&self, size: u64) -> bool {
        self.passed.end == size && self.ahead.is_empty()
    }

    pub(super) fn begin_chunk(
        &mut self,
        offset: u64,
        length: usize,
        allowance: &mut Allowance,
        feed: &mut Feed<'_>,
    ) {
        self.chunk = offset;
        if offset <= self.passed.end {
            return;
        }
        let cost = length.max(SMALLEST_CHUNK);
        if allowance.0 + cost <= MOST_AHEAD {
            (allowance.0, self.allowed) = (allowance.0 + cost, self.allowed + cost);
            if let Some(chunk) = self.ahead.get_mut(&offset) {
                chunk.clear();
            }
        } else if let Some(mut writer) = feed.write(self.transaction) {
            self.catch_up(offset, allowance, &mut writer);
            self.jump_to(offset, &mut writer);
        }
    }

    /// Takes a piece of the chunk at hand, from `offset` of the file.
    pub(super) fn write(
        &mut self,
        offset: u64,
        piece: Piece<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let Some(mut writer) = feed.write(self.transaction) else {
            return Ok(());
        };
        if self.chunk <= self.passed.end || !self.wants_bytes {
            self.pass_on(offset, piece, &mut writer);
        } else if let Piece::Bytes(bytes) = piece {
            let chunk = self.ahead.entry(self.chunk).or_default();
            // After a loss, the rest of the chunk has no place.
            if self.chunk + chunk.len() as u64 == offset {
                writer.pool.append(chunk, bytes)?;
            }
        }
        Ok(())
    }

    pub(super) fn end_chunk(&mut self, allowance: &mut Allowance, feed: &mut Feed<'_>) {
        if let Some(mut writer) = feed.write(self.transaction) {
            self.catch_up(0, allowance, &mut writer);
        }
    }

    /// Passes on all that waits, and finishes the transaction.
    pub(super) fn end(mut self, end: FileEnd, allowance: &mut Allowance, feed: &mut Feed<'_>) {
        let direction = [feed.direction, feed.direction.reverse()]
            .into_iter()
            .find(|&direction| {
                feed.transaction(self.transaction)
                    .is_some_and(|file| !file.message(direction).is_empty())
            });
        if let Some(mut writer) =
            direction.and_then(|direction| feed.write_in(self.transaction, direction))
        {
            self.catch_up(u64::MAX, allowance, &mut writer);
            writer.end_file(end);
            writer.advance(Stage::Complete);
        }
        allowance.0 -= self.allowed;
        self.release(feed.pool());
    }

    pub(super) fn release(mut self, pool: &mut BufferPool) {
        self.ahead
            .values_mut()
            .for_each(|chunk| pool.release(chunk));
    }

    /// Passes on the chunks whose turn has come, and those up to `offset` without waiting for it.
    fn catch_up(&mut self, offset: u64, allowance: &mut Allowance, writer: &mut Writer<'_>) {
        while let Some(first) = self.ahead.first_entry()
            && *first.key() <= offset.max(self.passed.end)
        {
            let (start, mut chunk) = first.remove_entry();
            self.jump_to(start, writer);
            self.pass_on(start, Piece::Bytes(&chunk), writer);
            let cost = chunk.len().max(SMALLEST_CHUNK).min(self.allowed);
            (allowance.0, self.allowed) = (allowance.0 - cost, self.allowed - cost);
            writer.pool.release(&mut chunk);
        }
        if self.ahead.is_empty() {
            allowance.0 -= std::mem::take(&mut self.allowed);
        }
    }

    fn jump_to(&mut self, offset: u64, writer: &mut Writer<'_>) {
        if offset > self.passed.end && self.wants_bytes {
            writer.gap_in_file(offset - self.passed.end);
            self.passed.end = offset;
        }
    }

    /// Adds what is new of `piece` to the file. Bytes that nobody wants need no order.
    fn pass_on(&mut self, offset: u64, piece: Piece<'_>, writer: &mut Writer<'_>) {
        let end = offset.saturating_add(piece.len() as u64);
        let Some(new) = end.checked_sub(self.passed.end).filter(|&new| new > 0) else {
            return;
        };
        match piece {
            Piece::Bytes(bytes) if self.wants_bytes => {
                writer.write_file(&bytes[bytes.len().saturating_sub(new as usize)..], 1);
            }
            Piece::Lost(_) => writer.gap_in_file(new),
            _ => writer.skip_file(new),
        }
        self.passed.end = end;
        self.wants_bytes = writer.wants_file_bytes();
    }
}
