//! One direction of an HTTP connection: the state machine that cuts it into messages.

mod head;
mod stray;

use std::mem;

use super::body::Body;
use super::exchanges::Exchanges;
use super::framing::{ChunkLine, ChunkSize};
use super::headers::whole_lines;
use crate::parser::{Feed, Next};
use crate::transaction::{FileEnd, TransactionId, Writer};
use crate::wire::{take_line, take_up_to};
use crate::{BufferPool, Direction, Fault, Stage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// At the start of a line that may begin a message.
    LineStart(Stray),
    /// Within a line that begins none.
    MidLine(Stray),
    StartLine,
    Headers,
    /// In a body, with this much to go.
    Sized(u64),
    /// The same, but stray lines after that are body too.
    AtLeast(u64),
    UntilClose,
    ChunkLine(ChunkLine),
    /// In a chunk, with this much to go.
    Chunk(u64),
    /// At the line end that follows a chunk.
    ChunkEnd,
    Trailers,
}

impl Default for State {
    fn default() -> Self {
        Self::LineStart(Stray::Opening)
    }
}

/// What becomes of lines that begin no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stray {
    /// Nothing has been sent yet. From a client, any line is then a request line.
    Opening,
    /// A message is due. They open a body that has no head.
    Unexpected,
    /// They are the body of the open message, whose length is not known.
    Body,
    /// They are dropped: they belong to a message that a gap or a fault has ended.
    Lost,
}

/// What follows, if a step has ended a message or answered a proposal.
type Step = Result<Option<Next>, Fault>;

#[derive(Default)]
pub(super) struct Side {
    state: State,
    /// A line or a block of headers that has not ended yet.
    held: Vec<u8>,
    /// The transaction of the open message.
    open: Option<TransactionId>,
    body: Body,
}

impl Side {
    /// Reads up to the end of a message, or else all of `input`.
    #[inline]
    pub(super) fn read(
        &mut self,
        input: &mut &[u8],
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Step {
        while !input.is_empty() {
            if let Some(next) = self.step(input, exchanges, feed)? {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }

    #[inline]
    fn step(&mut self, input: &mut &[u8], exchanges: &mut Exchanges, feed: &mut Feed<'_>) -> Step {
        match self.state {
            State::LineStart(stray) => return self.read_line_start(stray, input, exchanges, feed),
            State::MidLine(stray) => self.read_stray(stray, take_line(input).0, exchanges, feed)?,
            State::StartLine => self.read_start_line(input, exchanges, feed)?,
            State::Headers | State::Trailers => return self.read_headers(input, exchanges, feed),
            State::Sized(rest) => {
                let piece = take_up_to(input, rest.try_into().unwrap_or(usize::MAX));
                let rest = rest - piece.len() as u64;
                self.push_body(piece, rest, feed);
                if rest == 0 {
                    return Ok(Some(self.end_message(exchanges, feed)));
                }
                self.state = State::Sized(rest);
            }
            State::UntilClose => self.push_body(mem::take(input), u64::MAX, feed),
            State::ChunkLine(line) => self.read_chunk_line(line, input, feed),
            State::Chunk(rest) | State::AtLeast(rest) => {
                let piece = take_up_to(input, rest.try_into().unwrap_or(usize::MAX));
                self.push_body(piece, u64::MAX, feed);
                self.pass_over(piece.len() as u64);
            }
            State::ChunkEnd => {
                let (piece, is_whole) = take_line(input);
                self.count_framing(piece.len(), feed);
                if is_whole {
                    self.state = State::ChunkLine(ChunkLine::Blank);
                }
            }
        }
        Ok(None)
    }

    /// Passes over `length` bytes that were not seen, or over an unknown number.
    pub(super) fn gap(
        &mut self,
        length: Option<u64>,
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) {
        let rest = self.bytes_due();
        match length {
            // The headers most likely go on after the gap.
            Some(_) if self.state == State::Headers => {
                return self.held.truncate(whole_lines(&self.held).len());
            }
            Some(length) if rest > 0 => {
                if let Some(mut writer) = writer(self.open, feed) {
                    self.body.gap(length.min(rest), &mut writer);
                }
                let is_in_chunk = matches!(self.state, State::Chunk(_));
                if length < rest || (length == rest && is_in_chunk) {
                    return self.pass_over(length);
                }
            }
            _ => {}
        }
        self.abandon(exchanges, feed);
    }

    /// Ends the open message, as no more bytes will come.
    pub(super) fn close(&mut self, exchanges: &mut Exchanges, feed: &mut Feed<'_>) {
        if let Err(fault) = self.settle_last_line(exchanges, feed) {
            feed.fault(fault);
        }
        if let State::UntilClose | State::LineStart(_) | State::MidLine(_) = self.state {
            self.finish(FileEnd::Closed, feed);
        }
        self.abandon(exchanges, feed);
    }

    pub(super) fn skippable(&self) -> u64 {
        if self.body.is_read() {
            0
        } else {
            self.bytes_due()
        }
    }

    pub(super) fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        if let Some(mut writer) = writer(self.open, feed) {
            self.body.skip(length, &mut writer);
        }
        self.pass_over(length);
    }

    pub(super) fn is_mid_head(&self) -> bool {
        matches!(self.state, State::StartLine | State::Headers)
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.held);
        self.body.release(pool);
    }

    /// How many of the next bytes are known to be content.
    fn bytes_due(&self) -> u64 {
        match self.state {
            State::Sized(rest) | State::AtLeast(rest) | State::Chunk(rest) => rest,
            State::UntilClose => u64::MAX,
            _ => 0,
        }
    }

    /// Counts off bytes that were [due](Self::bytes_due).
    fn pass_over(&mut self, length: u64) {
        self.state = match self.state {
            State::Sized(rest) => State::Sized(rest.saturating_sub(length)),
            State::AtLeast(rest) if length < rest => State::AtLeast(rest - length),
            State::AtLeast(_) => State::LineStart(Stray::Body),
            State::Chunk(rest) if length < rest => State::Chunk(rest - length),
            State::Chunk(_) => State::ChunkEnd,
            other => other,
        };
    }

    fn read_chunk_line(&mut self, mut line: ChunkLine, input: &mut &[u8], feed: &mut Feed<'_>) {
        let before = input.len();
        let size = line.read(input);
        self.count_framing(before - input.len(), feed);
        self.state = match size {
            ChunkSize::Pending => State::ChunkLine(line),
            ChunkSize::Known(0) => {
                if let Some(mut writer) = writer(self.open, feed) {
                    self.body.end(FileEnd::Closed, &mut writer);
                }
                State::Trailers
            }
            ChunkSize::Known(size) => State::Chunk(size),
            ChunkSize::Invalid => {
                feed.fault(Fault::Syntax);
                State::LineStart(Stray::Body)
            }
        };
    }

    /// As in Suricata, the length in a record takes in the lines around chunks.
    fn count_framing(&self, length: usize, feed: &mut Feed<'_>) {
        if let Some(mut writer) = writer(self.open, feed) {
            writer.count_transferred(length as u64);
        }
    }

    #[inline]
    fn push_body(&mut self, bytes: &[u8], expected: u64, feed: &mut Feed<'_>) {
        if let Some(mut writer) = writer(self.open, feed) {
            self.body.push(bytes, expected, &mut writer);
            if matches!(self.state, State::Sized(_)) {
                self.body.end_before_checksum(expected, &mut writer);
            }
        }
    }

    /// Ends the open message where its framing says.
    fn end_message(&mut self, exchanges: &mut Exchanges, feed: &mut Feed<'_>) -> Next {
        match (self.finish(FileEnd::Closed, feed), feed.direction) {
            (Some(id), Direction::ToServer) => exchanges.after_request(id, feed),
            _ => Next::Same,
        }
    }

    /// Makes what it can of the open message, and looks for the next.
    fn abandon(&mut self, exchanges: &mut Exchanges, feed: &mut Feed<'_>) {
        if let Err(fault) = self.salvage_head(exchanges, feed) {
            feed.fault(fault);
        }
        self.finish(FileEnd::Truncated, feed);
        feed.pool().release(&mut self.held);
        self.state = State::LineStart(Stray::Lost);
    }

    /// Completes the open message, if there is one, and gives its transaction.
    fn finish(&mut self, end: FileEnd, feed: &mut Feed<'_>) -> Option<TransactionId> {
        self.state = State::LineStart(Stray::Unexpected);
        let id = self.open.take()?;
        if let Some(mut writer) = feed.write(id) {
            self.body.end(end, &mut writer);
            writer.advance(Stage::Complete);
        }
        self.body.release(feed.pool());
        feed.boundary();
        Some(id)
    }
}

/// The open message, unless its transaction has had to make way for others.
#[inline]
fn writer<'a>(open: Option<TransactionId>, feed: &'a mut Feed<'_>) -> Option<Writer<'a>> {
    feed.write(open?)
}
