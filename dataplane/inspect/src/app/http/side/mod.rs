//! One direction of an HTTP connection: the state machine that cuts it into messages.

mod head;
mod report;

use std::mem;

use super::body::Body;
use super::framing::{ChunkLine, ChunkSize};
use super::headers::{Extras, whole_lines};
use super::requests::Requests;
use super::start_line;
use crate::Failure;
use crate::app::fields::Fields;
use crate::app::parser::{Feed, Next};
use crate::app::reader::{take_line, take_up_to};
use crate::app::{Context, Stage};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    StartLine,
    Headers,
    /// In a body, with this much to go.
    Sized(u64),
    UntilClose,
    ChunkLine(ChunkLine),
    /// In a chunk, with this much to go.
    Chunk(u64),
    /// At the line end that follows a chunk.
    ChunkEnd,
    Trailers,
    /// In lines that follow a message and begin no other. They count as its body, since its
    /// sender most likely got the length wrong.
    Stray {
        is_mid_line: bool,
    },
    /// After a gap or a fault, dropping lines until one begins a message.
    Seeking {
        is_mid_line: bool,
    },
    /// The connection is no longer HTTP.
    Switched(Next),
}

#[derive(Default)]
pub(super) struct Side {
    state: State,
    /// A start line or a block of headers that has not ended yet.
    held: Vec<u8>,
    fields: Fields,
    extras: Extras,
    body: Body,
    /// How far the open message has come. `None` between messages.
    stage: Option<Stage>,
    /// The stage and the length of body that the observer was last told of.
    reported: Option<(Stage, usize)>,
    is_revised: bool,
    transaction: u32,
}

impl Side {
    pub(super) fn read(
        &mut self,
        mut input: &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<Next, Failure> {
        while !input.is_empty() {
            let input = &mut input;
            match self.state {
                State::StartLine => self.read_start_line(input, requests, feed)?,
                State::Headers | State::Trailers => self.read_headers(input, requests, feed)?,
                State::Sized(rest) => self.read_sized(rest, input, requests, feed),
                State::UntilClose => self.push_body(mem::take(input), u64::MAX, feed),
                State::ChunkLine(line) => self.read_chunk_line(line, input, feed),
                State::Chunk(rest) => {
                    let rest = self.push_up_to(rest, input, feed);
                    self.state = if rest == 0 {
                        State::ChunkEnd
                    } else {
                        State::Chunk(rest)
                    };
                }
                State::ChunkEnd if take_line(input).1 => {
                    self.state = State::ChunkLine(ChunkLine::Blank)
                }
                State::ChunkEnd => {}
                State::Stray { is_mid_line } => self.read_stray(is_mid_line, input, requests, feed),
                State::Seeking { is_mid_line: false }
                    if start_line::may_begin_message(input, feed.direction) =>
                {
                    self.state = State::StartLine;
                }
                State::Seeking { .. } => {
                    self.state = State::Seeking {
                        is_mid_line: !take_line(input).1,
                    }
                }
                State::Switched(_) => break,
            }
        }
        if self.body.is_full() {
            self.advance(Stage::Complete);
        }
        self.report(None, requests, feed);
        Ok(if let State::Switched(next) = self.state {
            next
        } else {
            Next::Same
        })
    }

    /// Passes over `length` bytes, or over an unknown number, which ends the open message.
    pub(super) fn skip(
        &mut self,
        length: Option<u64>,
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) {
        if self.state == State::Headers && length.is_some() {
            // The headers most likely go on after the gap.
            return self.held.truncate(whole_lines(&self.held).len());
        }
        let state = match (self.state, length) {
            (State::Sized(rest), Some(length)) if length < rest => {
                Some(State::Sized(rest - length))
            }
            (State::Chunk(rest), Some(length)) if length < rest => {
                Some(State::Chunk(rest - length))
            }
            (State::Chunk(rest), Some(length)) if length == rest => Some(State::ChunkEnd),
            (State::UntilClose, Some(_)) => Some(State::UntilClose),
            _ => None,
        };
        if let Some((state, length)) = state.zip(length) {
            self.state = state;
            return self.body.skip(length);
        }
        if let Err(cause) = self.salvage_head(requests, feed) {
            feed.observer.limit(cause);
        }
        self.finish(None, requests, feed);
        self.state = State::Seeking { is_mid_line: false };
    }

    pub(super) fn reset(&mut self, context: &mut Context) {
        self.clear_message(context);
        self.transaction = 0;
    }

    fn read_sized(
        &mut self,
        length: u64,
        input: &mut &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) {
        if self.body.can_borrow()
            && let Some((body, rest)) = usize::try_from(length)
                .ok()
                .and_then(|length| input.split_at_checked(length))
            && start_line::may_begin_message(rest, feed.direction)
        {
            *input = rest;
            return self.finish(Some(body), requests, feed);
        }
        match self.push_up_to(length, input, feed) {
            0 => self.end_body(input, requests, feed),
            rest => self.state = State::Sized(rest),
        }
    }

    fn read_chunk_line(&mut self, mut line: ChunkLine, input: &mut &[u8], feed: &mut Feed<'_>) {
        match line.read(input) {
            ChunkSize::Pending => self.state = State::ChunkLine(line),
            ChunkSize::Known(0) => self.state = State::Trailers,
            ChunkSize::Known(size) => self.state = State::Chunk(size),
            ChunkSize::Invalid => self.lose_framing(feed),
        }
    }

    /// Takes all up to the next start line for the body, whose length cannot be known.
    fn lose_framing(&mut self, feed: &mut Feed<'_>) {
        feed.observer.limit(Failure::AppSyntax);
        self.state = State::Stray { is_mid_line: false };
    }

    fn read_stray(
        &mut self,
        is_mid_line: bool,
        input: &mut &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) {
        if !is_mid_line && start_line::may_begin_message(input, feed.direction) {
            return self.finish(None, requests, feed);
        }
        let (line, is_whole) = take_line(input);
        self.push_body(line, 0, feed);
        self.state = State::Stray {
            is_mid_line: !is_whole,
        };
        if is_whole && input.is_empty() && !self.fields.present().is_empty() {
            self.finish(None, requests, feed);
        }
    }

    /// Ends the message at the end of its body, unless stray bytes follow at once.
    fn end_body(&mut self, rest: &[u8], requests: &mut Requests, feed: &mut Feed<'_>) {
        if start_line::may_begin_message(rest, feed.direction) {
            self.finish(None, requests, feed);
        } else {
            self.state = State::Stray { is_mid_line: false };
        }
    }

    /// Moves at most `length` bytes from `input` to the body, and gives how many are still due.
    fn push_up_to(&mut self, length: u64, input: &mut &[u8], feed: &mut Feed<'_>) -> u64 {
        let piece = take_up_to(input, length.try_into().unwrap_or(usize::MAX));
        let rest = length - piece.len() as u64;
        let is_last = matches!(self.state, State::Sized(_));
        self.push_body(piece, if is_last { rest } else { u64::MAX }, feed);
        rest
    }

    fn push_body(&mut self, bytes: &[u8], expected: u64, feed: &mut Feed<'_>) {
        if let Err(cause) = self.body.push(bytes, expected, feed.context) {
            feed.observer.limit(cause);
        }
        if self.body.len() > 0 {
            self.advance(Stage::Body);
        }
    }
}
