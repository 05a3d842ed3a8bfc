//! How a parser fills one direction of a transaction.

use super::message::Content;
use super::{Message, Span, Transaction};
use crate::workspace::Notes;
use crate::{Buffer, BufferPool, Direction, Fault, Limits, Needs, Stage, Unread, fetch_room};

/// The most values in one message.
const MOST_VALUES: usize = 4096;
/// The most room that is made for content ahead of its bytes.
const MOST_RESERVED: u64 = 128 << 10;

/// One direction of an open transaction, to be added to. Once it is complete, rules see no more of it.
pub(crate) struct Writer<'a> {
    pub(crate) transaction: &'a mut Transaction,
    pub(crate) direction: Direction,
    pub(crate) pool: &'a mut BufferPool,
    pub(crate) needs: &'a Needs,
    pub(crate) limits: &'a Limits,
    pub(crate) notes: &'a mut Notes,
}

impl Writer<'_> {
    /// What has been written so far.
    #[inline]
    pub(crate) fn message(&self) -> &Message {
        &self.transaction.messages[self.direction]
    }

    #[inline]
    pub(super) fn message_mut(&mut self) -> &mut Message {
        &mut self.transaction.messages[self.direction]
    }

    /// Whether some rule reads `buffer`.
    #[inline]
    pub(crate) fn wants(&self, buffer: Buffer) -> bool {
        self.needs.buffers.contains(buffer)
    }

    /// Moves the message on to `stage`, if it has not passed it. Rules see a buffer from its stage on.
    #[inline]
    pub(crate) fn advance(&mut self, stage: Stage) {
        if stage == Stage::Complete {
            self.end_body();
            self.end_file(super::FileEnd::Truncated);
        }
        let message = self.message_mut();
        message.stage = message.stage.max(Some(stage));
    }

    /// Completes the other direction, in which nothing will come.
    #[inline]
    pub(crate) fn expect_no_answer(&mut self) {
        self.transaction.messages[self.direction.reverse()].stage = Some(Stage::Complete);
    }

    /// Gives the transaction another number in logs than its id.
    pub(crate) fn renumber(&mut self, number: u32) {
        self.transaction.number = number;
    }

    /// Stores a copy of `value` in `buffer`: as a further value of a list, or else in place of the old.
    #[inline]
    pub(crate) fn put(&mut self, buffer: Buffer, value: &[u8]) -> Result<Span, Fault> {
        self.build(buffer, value.len(), |out| out.extend_from_slice(value))
    }

    /// The same for a number.
    #[inline]
    pub(crate) fn put_number(&mut self, buffer: Buffer, number: u64) -> Result<Span, Fault> {
        self.put_keyed_number(buffer, &[], number)
    }

    /// The same for a number under a key, as a [`NumberTest`](crate::NumberTest) reads it.
    #[inline]
    pub(crate) fn put_keyed_number(
        &mut self,
        buffer: Buffer,
        key: &[u8],
        number: u64,
    ) -> Result<Span, Fault> {
        self.build(buffer, key.len() + size_of::<u64>(), |out| {
            out.extend_from_slice(key);
            out.extend_from_slice(&number.to_be_bytes());
        })
    }

    /// The same for what `write` appends to the stored bytes, which is at most `longest` more.
    #[inline]
    pub(crate) fn build(
        &mut self,
        buffer: Buffer,
        longest: usize,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Span, Fault> {
        self.reserve(longest)?;
        let bytes = &mut self.message_mut().bytes;
        let start = bytes.len();
        write(bytes);
        debug_assert!(
            bytes.len() - start <= longest,
            "{buffer} outgrew its estimate"
        );
        let span = (start..bytes.len()).into();
        self.share(buffer, span)?;
        Ok(span)
    }

    /// The same for bytes that are stored already.
    #[inline(always)]
    pub(crate) fn share(&mut self, buffer: Buffer, span: Span) -> Result<(), Fault> {
        match self.message().values.len() {
            ..Message::USUAL_VALUES => {}
            MOST_VALUES.. => return Err(Fault::Size),
            // A list that grows may have room for twice its values.
            _ => self.charge(2 * size_of::<(Buffer, Span)>())?,
        }
        let message = self.message_mut();
        message.values.push((buffer, span));
        message.present.insert(buffer);
        Ok(())
    }

    /// Makes room for `additional` stored bytes in one step.
    #[inline]
    pub(crate) fn reserve(&mut self, additional: usize) -> Result<(), Fault> {
        let message = &mut self.transaction.messages[self.direction];
        Ok(self.pool.reserve(&mut message.bytes, additional)?)
    }

    /// Begins the body, which fills `buffer`, if some rule reads that. A message has one body.
    pub(crate) fn begin_body(&mut self, buffer: Buffer) {
        if self.wants(buffer) && self.message().body.is_none() {
            self.message_mut().body = Some((buffer, self.new_content()));
        }
    }

    /// How many more bytes of the body are kept.
    #[inline]
    pub(crate) fn body_room(&self) -> usize {
        let body = self.message().body.as_ref();
        body.map_or(0, |(_, content)| content.room)
    }

    /// Adds to the body, up to the limit. `expected` is how many more bytes may follow.
    #[inline]
    pub(crate) fn write_body(&mut self, bytes: &[u8], expected: u64) {
        let message = &mut self.transaction.messages[self.direction];
        if let Some((buffer, content)) = &mut message.body
            && content.append(bytes, expected, self.pool, self.limits, self.notes) > 0
        {
            message.present.insert(*buffer);
            self.advance(Stage::Body);
        }
    }

    /// Counts bytes of content on the wire, whether or not they are kept.
    #[inline]
    pub(crate) fn count_transferred(&mut self, length: u64) {
        let message = self.message_mut();
        message.transferred = message.transferred.saturating_add(length);
    }

    /// Says that the body will not grow any more, though the message goes on.
    #[inline]
    pub(crate) fn end_body(&mut self) {
        if let Some((_, content)) = &mut self.message_mut().body {
            content.room = 0;
        }
    }

    pub(super) fn new_content(&self) -> Content {
        Content {
            bytes: Vec::new(),
            room: self.limits.body[self.direction],
        }
    }

    #[cold]
    pub(super) fn charge(&mut self, bytes: usize) -> Result<(), Fault> {
        self.pool.charge(bytes)?;
        self.message_mut().charged += bytes;
        Ok(())
    }
}

impl Content {
    /// Keeps what there is room for, and gives how much that was.
    #[inline]
    pub(super) fn append(
        &mut self,
        bytes: &[u8],
        expected: u64,
        pool: &mut BufferPool,
        limits: &Limits,
        notes: &mut Notes,
    ) -> usize {
        let kept = &bytes[..bytes.len().min(self.room)];
        if kept.is_empty() {
            return 0;
        }
        // Room for all of it saves the copies of growing. A length that is only claimed or
        // guessed must not crowd out real bytes, though.
        if self.bytes.capacity() == 0 && pool.lent() < limits.memory / 8 {
            let length = kept.len() + expected.min(MOST_RESERVED) as usize;
            pool.reserve(&mut self.bytes, length.min(self.room)).ok();
        }
        if pool.append(&mut self.bytes, kept).is_err() {
            notes.faults.push(Fault::Memory);
            self.room = 0;
            return 0;
        }
        self.room -= kept.len();
        fetch_room(&mut self.bytes, kept.len());
        if self.room == 0 && (kept.len() < bytes.len() || expected > 0) {
            notes.unread.push(Unread::BodyLimit);
        }
        kept.len()
    }
}
