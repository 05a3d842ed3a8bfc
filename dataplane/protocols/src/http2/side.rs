//! One direction of a connection: the state machine that cuts it into frames.

use std::mem;

use super::frame::{CONTINUATION, DATA, END_HEADERS, END_STREAM, Frame, HEADER, PREFACE};
use super::hpack::{Decoded, Table};
use super::streams::{Block, Streams};
use super::upgrade::is_handover;
use crate::parser::{Feed, Next};
use crate::wire::{Partial, take_up_to};
use crate::{AppProtocol, BufferPool, Direction, Fault, Unread};

/// Over time, headers may be this many times as long as their frames.
const MOST_RATIO: usize = 256;
/// How many of the longest heads they may run ahead of that.
const MOST_HEADS_AHEAD: usize = 8;

#[derive(Clone, Copy)]
enum State {
    /// In the client's preface, with this much matched. A server has none.
    Preface(usize),
    /// In the header of the first frame, which shows whether this is HTTP/2 at all.
    FirstHeader(Partial<HEADER>),
    Header(Partial<HEADER>),
    PadLength(Frame),
    /// In a payload, with this much to go before its padding.
    Payload {
        frame: Frame,
        rest: usize,
        padding: usize,
    },
    /// In padding, with this much to go.
    Padding(usize),
    /// After a gap, nothing tells where a frame begins.
    Lost,
}

impl Default for State {
    fn default() -> Self {
        Self::Preface(0)
    }
}

#[derive(Default)]
pub(super) struct Side {
    state: State,
    /// The start of a control frame's payload, or a block of headers so far.
    held: Vec<u8>,
    /// The block that is being gathered.
    block: Option<Gathering>,
    table: Table,
    /// How far decoded headers have run ahead of [`MOST_RATIO`].
    excess: usize,
}

#[derive(Clone, Copy)]
struct Gathering {
    /// The `HEADERS` or `PUSH_PROMISE` that began it.
    first: Frame,
    /// Its length so far, with the header of each frame, so that empty ones count too.
    length: usize,
    is_continued: bool,
}

impl Side {
    /// Reads up to the end of a frame, or else all of `input`.
    pub(super) fn read(
        &mut self,
        input: &mut &[u8],
        streams: &mut Streams,
        feed: &mut Feed<'_>,
    ) -> Result<Next, Fault> {
        loop {
            match &mut self.state {
                State::Payload {
                    frame,
                    rest,
                    padding,
                } if *rest == 0 || !input.is_empty() => {
                    let (frame, padding, piece) = (*frame, *padding, take_up_to(input, *rest));
                    *rest -= piece.len();
                    let is_last = *rest == 0;
                    if is_last {
                        self.state = State::Padding(padding);
                    }
                    if let Err(fault) = self.read_payload(frame, piece, is_last, streams, feed) {
                        feed.fault(fault);
                    }
                    return Ok(Next::Same);
                }
                _ if input.is_empty() => return Ok(Next::Same),
                State::Preface(matched)
                    if *matched == PREFACE.len() || feed.direction == Direction::ToClient =>
                {
                    self.state = State::FirstHeader(Partial::default());
                }
                State::Preface(matched) if input[0] != PREFACE[*matched] => {
                    return fall_back(&PREFACE[..*matched], feed);
                }
                State::Preface(matched) => (*matched, *input) = (*matched + 1, &input[1..]),
                State::FirstHeader(header) => match header.fill(input) {
                    // Nothing has allowed a frame of 64 KiB yet, so this is text.
                    Some(header @ [1..=u8::MAX, ..]) if !is_handover(header.into()) => {
                        return fall_back(&header, feed);
                    }
                    Some(header) => self.begin_frame(header.into(), streams, feed),
                    None => {}
                },
                State::Header(header) => {
                    if let Some(header) = header.fill(input) {
                        self.begin_frame(header.into(), streams, feed);
                    }
                }
                State::PadLength(frame) => {
                    let (frame, rest) = (*frame, frame.length - 1);
                    let padding = usize::from(take_up_to(input, 1)[0]).min(rest);
                    self.state = State::Payload {
                        frame,
                        rest: rest - padding,
                        padding,
                    };
                }
                State::Padding(0) => self.state = State::Header(Partial::default()),
                State::Padding(rest) => *rest -= take_up_to(input, *rest).len(),
                State::Payload { .. } | State::Lost => *input = &[],
            }
        }
    }

    pub(super) fn gap(&mut self, length: Option<u64>, streams: &mut Streams, feed: &mut Feed<'_>) {
        let length = length.and_then(|length| usize::try_from(length).ok());
        match (self.state, length) {
            (State::Lost, _) => {}
            (State::Padding(rest), Some(length)) if length <= rest => {
                self.state = State::Padding(rest - length)
            }
            (
                State::Payload {
                    frame,
                    rest,
                    padding,
                },
                Some(length),
            ) if frame.kind == DATA && length <= rest + padding => {
                streams.gap(frame.stream, length.min(rest), feed);
                if length < rest {
                    self.state = State::Payload {
                        frame,
                        rest: rest - length,
                        padding,
                    };
                } else {
                    self.state = State::Padding(rest + padding - length);
                    if frame.has(END_STREAM) {
                        streams.end(frame.stream, feed);
                    }
                }
            }
            _ => {
                feed.unread(Unread::Protocol);
                self.close(streams, feed);
            }
        }
    }

    /// Ends every message of this direction, and reads nothing more.
    pub(super) fn close(&mut self, streams: &mut Streams, feed: &mut Feed<'_>) {
        // A block that is cut short need not make sense.
        self.end_block(streams, feed).ok();
        streams.truncate_all(feed);
        self.state = State::Lost;
    }

    pub(super) fn is_mid_head(&self) -> bool {
        self.block.is_some()
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.held);
        self.table.release(pool);
    }

    fn begin_frame(&mut self, frame: Frame, streams: &mut Streams, feed: &mut Feed<'_>) {
        self.state = match frame.is_padded() {
            true => State::PadLength(frame),
            false => State::Payload {
                frame,
                rest: frame.length,
                padding: 0,
            },
        };
        match (&mut self.block, frame.kind) {
            (Some(block), CONTINUATION) => {
                block.is_continued = true;
                return grow(block, HEADER, feed);
            }
            (None, CONTINUATION) => return feed.fault(Fault::Syntax),
            (Some(_), _) => {
                let fault = self.end_block(streams, feed).err();
                feed.fault(fault.unwrap_or(Fault::Syntax));
            }
            (None, _) => {}
        }
        if frame.carries_headers() {
            self.block = Some(Gathering {
                first: frame,
                length: HEADER,
                is_continued: false,
            });
        }
    }

    fn read_payload(
        &mut self,
        frame: Frame,
        mut piece: &[u8],
        is_last: bool,
        streams: &mut Streams,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        if frame.kind == DATA {
            return streams.data(frame, piece, is_last && frame.has(END_STREAM), feed);
        }
        if let Some(block) = &mut self.block {
            let room = feed.limits().head.saturating_sub(block.length);
            grow(block, piece.len(), feed);
            let held = feed
                .pool()
                .append(&mut self.held, take_up_to(&mut piece, room));
            if is_last && frame.has(END_HEADERS) {
                self.end_block(streams, feed)?;
            }
            return Ok(held?);
        }
        let piece = take_up_to(&mut piece, frame.described_length() - self.held.len());
        let held = feed.pool().append(&mut self.held, piece);
        if is_last {
            let outcome = streams.control(frame, &self.held, feed);
            feed.pool().release(&mut self.held);
            outcome?;
        }
        Ok(held?)
    }

    /// Decodes the block that has been gathered, if there is one, and hands it to its stream.
    fn end_block(&mut self, streams: &mut Streams, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let Some(gathered) = self.block.take() else {
            return Ok(());
        };
        let (mut held, mut decoded, head) = (
            mem::take(&mut self.held),
            Decoded::default(),
            feed.limits().head,
        );
        let mut encoded = &held[..];
        let fields = take_up_to(&mut encoded, gathered.first.fields_before_headers());
        self.excess = self
            .excess
            .saturating_sub(gathered.length.saturating_mul(MOST_RATIO));
        let longest = head.min(
            head.saturating_mul(MOST_HEADS_AHEAD)
                .saturating_sub(self.excess),
        );
        let mut outcome = self
            .table
            .decode(encoded, longest, &mut decoded, feed.pool());
        self.excess += decoded.text.len();
        if gathered.length > head {
            // That has been counted.
            outcome = Ok(());
            self.table.forget();
        }
        let block = Block {
            first: gathered.first,
            fields,
            is_continued: gathered.is_continued,
            decoded: &decoded,
        };
        let stored = streams.headers(&block, feed);
        feed.pool().release(&mut held);
        feed.pool().release(&mut decoded.text);
        outcome.and(stored)
    }
}

/// Counts more bytes of a block, and reports when it passes the limit.
fn grow(block: &mut Gathering, length: usize, feed: &mut Feed<'_>) {
    let before = block.length;
    block.length = before.saturating_add(length);
    if (before..block.length).contains(&feed.limits().head) {
        feed.fault(Fault::Size);
    }
}

/// Hands the connection to HTTP/1, with the bytes that have been `taken`: this end does not speak HTTP/2.
fn fall_back(taken: &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
    let mut bytes = Vec::new();
    feed.pool().append(&mut bytes, taken)?;
    feed.read_first(bytes);
    Ok(Next::Switch(Some(AppProtocol::Http)))
}
