//! The open streams of a connection, and what each frame adds to their transactions.

use super::buffers::FRAME_BUFFERS;
use super::frame::{
    CONTINUATION, END_STREAM, Frame, PUSH_PROMISE, RST_STREAM, without_reserved_bit,
};
use super::head;
use super::hpack::Decoded;
use super::upgrade::is_handover;
use crate::Direction::{ToClient, ToServer};
use crate::http::body::Body;
use crate::parser::Feed;
use crate::transaction::{FileEnd, TransactionId, Writer};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage};

/// The most streams that are open at once.
const MOST_STREAMS: usize = 1000;
/// What a stream is charged: a list that grows may have room for twice as many.
const STREAM_SIZE: usize = 2 * size_of::<Stream>();
/// The most blocks of headers in one message. Two are allowed.
const MOST_BLOCKS: u8 = 4;
/// The most control frames that one message tells of. Further ones stand alone.
const MOST_CONTROLS: u8 = 64;
/// Resets are a flood once they outnumber the streams that end in order by this many.
const MOST_RESETS: u32 = 1000;

/// A whole block of headers.
pub(super) struct Block<'a> {
    /// The frame that began it.
    pub(super) first: Frame,
    /// What that frame has before the headers: a priority, or the stream that is promised.
    pub(super) fields: &'a [u8],
    pub(super) is_continued: bool,
    pub(super) decoded: &'a Decoded,
}

struct Stream {
    id: u32,
    transaction: TransactionId,
    halves: PerDirection<Half>,
}

/// One direction of a stream.
#[derive(Default)]
struct Half {
    body: Body,
    has_data: bool,
    blocks: u8,
    controls: u8,
}

#[derive(Default)]
pub(super) struct Streams {
    /// In the order of their ids.
    open: Vec<Stream>,
    /// The highest id so far, of the server's streams and of the client's.
    highest: [u32; 2],
    /// How many transactions have been numbered.
    count: u32,
    resets: u32,
}

impl Streams {
    pub(super) fn headers(&mut self, block: &Block<'_>, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let (frame, text) = (block.first, &block.decoded.text[..]);
        let (id, direction, ends) = match (frame.kind, block.fields.first_chunk()) {
            (PUSH_PROMISE, Some(&id)) if feed.direction == ToClient => {
                (without_reserved_bit(id), ToServer, true)
            }
            (PUSH_PROMISE, _) => return Err(Fault::Syntax),
            _ => (frame.stream, feed.direction, frame.has(END_STREAM)),
        };
        if direction == ToClient && head::is_interim(text) {
            let transaction = self
                .find(id)
                .and_then(|at| feed.transaction(self.open[at].transaction));
            let number = transaction.map_or(self.count, |transaction| transaction.number());
            return alone(number, feed, |writer| {
                block.describe(writer).and(head::store(text, writer))
            });
        }
        if frame.kind == PUSH_PROMISE && !is_handover(frame) {
            self.note(frame, block.fields, feed)?;
        }
        // Rules read no more of a complete message, so further headers begin another.
        let is_over = |&at: &usize| {
            let transaction = feed.transaction(self.open[at].transaction);
            transaction.is_none_or(|open| open.message(direction).stage() == Some(Stage::Complete))
        };
        if let Some(at) = self.find(id).filter(is_over) {
            self.remove(at, feed);
        }
        let at = self.find_or_open(id, feed)?;
        let stream = &mut self.open[at];
        let blocks = &mut stream.halves[direction].blocks;
        *blocks = blocks.saturating_add(1);
        let stored = match feed.write_in(stream.transaction, direction) {
            _ if *blocks > MOST_BLOCKS => Err(Fault::Size),
            Some(mut writer) => head::store(text, &mut writer).and(block.describe(&mut writer)),
            None => Ok(()),
        };
        // A promise must not end a request that the client is still sending.
        if ends && (direction == feed.direction || *blocks == 1) {
            self.end_half(at, direction, FileEnd::Closed, feed);
        }
        stored
    }

    /// Takes a piece of a `DATA` frame, which may end its message.
    pub(super) fn data(
        &mut self,
        frame: Frame,
        bytes: &[u8],
        ends: bool,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        // Data may still be on its way when a stream is reset, and the receiver drops it.
        if frame.stream <= self.highest[parity(frame.stream)] && self.find(frame.stream).is_none() {
            return Ok(());
        }
        let at = self.find_or_open(frame.stream, feed)?;
        let (half, stream) = (feed.direction, &mut self.open[at]);
        let half = &mut stream.halves[half];
        let mut described = Ok(());
        if let Some(mut writer) = feed
            .write(stream.transaction)
            .filter(|writer| !is_complete(writer))
        {
            if !std::mem::replace(&mut half.has_data, true) {
                half.body.begin(&mut writer);
                described = frame.describe(&[], &mut writer);
            }
            if !bytes.is_empty() {
                half.body.push(
                    bytes,
                    if ends { 0 } else { frame.length as u64 },
                    &mut writer,
                );
            }
        }
        if ends {
            self.end_half(at, feed.direction, FileEnd::Closed, feed);
        }
        described
    }

    /// Takes a frame that has neither headers nor data.
    pub(super) fn control(
        &mut self,
        frame: Frame,
        payload: &[u8],
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let noted = self.note(frame, payload, feed);
        if let Some(at) = self.find(frame.stream).filter(|_| frame.kind == RST_STREAM) {
            self.remove(at, feed);
            self.resets += 1;
            if self.resets == MOST_RESETS {
                self.resets = 0;
                return Err(Fault::Size);
            }
        }
        noted
    }

    /// Passes over bytes of a stream's data that were not seen.
    pub(super) fn gap(&mut self, id: u32, length: usize, feed: &mut Feed<'_>) {
        if let Some(stream) = self.find(id).map(|at| &mut self.open[at])
            && let (half, Some(mut writer)) = (feed.direction, feed.write(stream.transaction))
        {
            stream.halves[half].body.gap(length as u64, &mut writer);
        }
    }

    /// Ends a stream's message in the direction at hand.
    pub(super) fn end(&mut self, id: u32, feed: &mut Feed<'_>) {
        if let Some(at) = self.find(id) {
            self.end_half(at, feed.direction, FileEnd::Closed, feed);
        }
    }

    /// Ends every message in the direction at hand.
    pub(super) fn truncate_all(&mut self, feed: &mut Feed<'_>) {
        // Streams are removed on the way, so those still to do are counted from the back.
        for left in (1..=self.open.len()).rev() {
            self.end_half(
                self.open.len() - left,
                feed.direction,
                FileEnd::Truncated,
                feed,
            );
        }
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        self.open.drain(..).for_each(|stream| stream.release(pool));
    }

    /// Shows a frame to rules: in its stream's message while they still read that, or else alone.
    fn note(&mut self, frame: Frame, payload: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        let direction = feed.direction;
        let stream = self.find(frame.stream).map(|at| &mut self.open[at]);
        let is_logged = stream.is_none() && frame.is_logged() && feed.is_logged();
        let is_read = feed.needs().buffers.intersects(FRAME_BUFFERS);
        let mut number = None;
        if let Some(Stream {
            transaction,
            halves,
            ..
        }) = stream
            && let Some(mut writer) = feed.write(*transaction)
        {
            number = Some(writer.transaction.number());
            let is_open = writer.message().stage().is_some() && !is_complete(&writer);
            let controls = &mut halves[direction].controls;
            if *controls < MOST_CONTROLS && (is_open || frame.is_logged()) {
                *controls += 1;
                frame.describe(payload, &mut writer)?;
                if is_open {
                    return Ok(());
                }
            }
        }
        let number = number.unwrap_or_else(|| self.take_number());
        if !is_read && !is_logged {
            return Ok(());
        }
        alone(number, feed, |writer| {
            if is_logged {
                writer.put_number(Buffer::Http2Stream, frame.stream.into())?;
            }
            frame.describe(payload, writer)
        })
    }

    fn find(&self, id: u32) -> Option<usize> {
        self.open.binary_search_by_key(&id, |stream| stream.id).ok()
    }

    fn find_or_open(&mut self, id: u32, feed: &mut Feed<'_>) -> Result<usize, Fault> {
        if let Some(at) = self.find(id) {
            return Ok(at);
        }
        if self.open.len() == MOST_STREAMS {
            self.evict_oldest(feed);
        }
        feed.pool().charge(STREAM_SIZE)?;
        let transaction = feed
            .open()
            .inspect_err(|_| feed.pool().refund(STREAM_SIZE))?;
        let at = self.open.partition_point(|stream| stream.id < id);
        self.open.insert(
            at,
            Stream {
                id,
                transaction,
                halves: PerDirection::default(),
            },
        );
        self.highest[parity(id)] = self.highest[parity(id)].max(id);
        if let Some(mut writer) = feed.write_in(transaction, ToServer) {
            writer.renumber(self.take_number());
            writer.put_number(Buffer::Http2Stream, id.into())?;
        }
        Ok(at)
    }

    /// Where the server's direction is not visible, every stream ends here, and nothing is wrong.
    #[cold]
    fn evict_oldest(&mut self, feed: &mut Feed<'_>) {
        let stages = (feed.transaction(self.open[0].transaction))
            .map(|oldest| Direction::ALL.map(|direction| oldest.message(direction).stage()));
        if stages.is_some_and(|stages| stages != [Some(Stage::Complete), None]) {
            feed.fault(Fault::Size);
        }
        self.remove(0, feed);
    }

    fn end_half(&mut self, at: usize, direction: Direction, end: FileEnd, feed: &mut Feed<'_>) {
        let stream = &mut self.open[at];
        let awaits_other =
            feed.write_in(stream.transaction, direction)
                .is_some_and(|mut writer| {
                    stream.halves[direction].body.end(end, &mut writer);
                    writer.advance(Stage::Complete);
                    match writer.transaction.message(direction.reverse()).stage() {
                        None => direction == ToServer,
                        Some(stage) => stage < Stage::Complete,
                    }
                });
        feed.boundary();
        if !awaits_other {
            self.resets = self.resets.saturating_sub(1);
            self.remove(at, feed);
        }
    }

    /// Finishes a stream's transaction, whatever it still lacks.
    fn remove(&mut self, at: usize, feed: &mut Feed<'_>) {
        let mut stream = self.open.remove(at);
        for direction in Direction::ALL {
            if let Some(mut writer) = feed.write_in(stream.transaction, direction) {
                stream.halves[direction]
                    .body
                    .end(FileEnd::Truncated, &mut writer);
                writer.advance(Stage::Complete);
            }
        }
        stream.release(feed.pool());
        if self.open.capacity() > 4 * self.open.len().max(4) {
            self.open.shrink_to(2 * self.open.len());
        }
    }

    fn take_number(&mut self) -> u32 {
        let number = self.count;
        self.count = number.wrapping_add(1);
        number
    }
}

impl Stream {
    fn release(mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            self.halves[direction].body.release(pool);
        }
        pool.refund(STREAM_SIZE);
    }
}

impl Block<'_> {
    /// Stores what its frames tell rules.
    fn describe(&self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        for &size in &self.decoded.size_updates {
            writer.put_number(Buffer::Http2SizeUpdate, size)?;
        }
        if self.first.kind != PUSH_PROMISE {
            self.first.describe(self.fields, writer)?;
        }
        if self.is_continued {
            Frame {
                kind: CONTINUATION,
                ..self.first
            }
            .describe(&[], writer)?;
        }
        Ok(())
    }
}

fn parity(id: u32) -> usize {
    id as usize % 2
}

fn is_complete(writer: &Writer<'_>) -> bool {
    writer.message().stage() == Some(Stage::Complete)
}

/// Fills a transaction that has only the direction at hand, and finishes it.
fn alone(
    number: u32,
    feed: &mut Feed<'_>,
    fill: impl FnOnce(&mut Writer<'_>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut writer = feed.open_one_way()?;
    writer.renumber(number);
    let filled = fill(&mut writer);
    writer.advance(Stage::Complete);
    filled
}
