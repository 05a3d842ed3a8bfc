//! One direction of an HTTP connection: the state machine that cuts it into messages.

use std::mem;

use baleen_config::{AppProtocol, Buffer, Direction};

use super::body::Body;
use super::framing::{ChunkLine, ChunkSize, Framing, status};
use super::headers::{self, Extras};
use super::requests::{Requests, Summary};
use super::{is_line_end, is_space, split_before, start_line, trim_start};
use crate::Failure;
use crate::app::alert_context::text;
use crate::app::fields::Fields;
use crate::app::parser::{Feed, Next};
use crate::app::reader::{take_line, take_up_to};
use crate::app::{AppContext, Context, HttpContext, Message, Stage};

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

    fn read_start_line(
        &mut self,
        input: &mut &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        if self.held.is_empty() {
            *input = trim_start(input, is_line_end);
        }
        if feed.direction == Direction::ToClient
            && !start_line::may_be_status_line(self.held.iter().chain(*input))
        {
            // As in HTTP/0.9: a body with no head.
            self.body
                .begin(feed.direction, &self.fields, self.extras, feed.context);
            self.state = State::Stray { is_mid_line: true };
            return self.with_held(&[], feed, |side, held, feed| {
                side.push_body(held, 0, feed);
                Ok(())
            });
        }
        let (piece, is_whole) = take_line(input);
        if !is_whole {
            return self.hold(piece, feed.context);
        }
        self.with_held(piece, feed, |side, line, feed| {
            side.store_start_line(line, requests, feed)
        })
    }

    fn store_start_line(
        &mut self,
        line: &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        if line.iter().all(is_space) {
            return Ok(());
        }
        if feed.direction == Direction::ToServer {
            requests.announce();
        }
        self.advance(Stage::Opening);
        self.state = State::Headers;
        start_line::store(line, feed.direction, &mut self.fields, feed.context)
    }

    fn read_headers(
        &mut self,
        input: &mut &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        let Some(end) = headers::find_end(&self.held, input) else {
            return self.hold(mem::take(input), feed.context);
        };
        let piece = take_up_to(input, end);
        if self.state == State::Trailers {
            self.with_held(piece, feed, Self::store_trailers)?;
            self.end_body(input, requests, feed);
            return Ok(());
        }
        self.with_held(piece, feed, |side, block, feed| {
            side.store_headers(block, requests, feed)
        })?;
        self.body
            .begin(feed.direction, &self.fields, self.extras, feed.context);
        match Framing::of(
            feed.direction,
            &self.fields,
            self.extras,
            requests.oldest_method(),
        ) {
            Framing::Sized(0) => self.end_body(input, requests, feed),
            Framing::Sized(length) => self.state = State::Sized(length),
            Framing::Chunked => self.state = State::ChunkLine(ChunkLine::Blank),
            Framing::UntilClose => self.state = State::UntilClose,
            Framing::Invalid => self.lose_framing(feed),
            Framing::Switch(next) => {
                self.finish(None, requests, feed);
                self.state = State::Switched(next);
            }
        }
        Ok(())
    }

    fn store_headers(
        &mut self,
        block: &[u8],
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        self.advance(Stage::Head);
        self.extras = headers::store(block, feed.direction, &mut self.fields, feed.context)?;
        match feed.direction {
            Direction::ToServer => requests.push(
                Summary::of(&self.fields, self.extras),
                &mut feed.context.pool,
            ),
            Direction::ToClient => Ok(()),
        }
    }

    /// Builds the header buffers anew, from the headers and `trailers` together.
    fn store_trailers(&mut self, trailers: &[u8], feed: &mut Feed<'_>) -> Result<(), Failure> {
        let Some(head) = self
            .fields
            .get(Buffer::HttpHeaderRaw)
            .filter(|_| !trailers.iter().all(is_space))
        else {
            return Ok(());
        };
        let mut block = Vec::new();
        feed.context
            .pool
            .reserve(&mut block, head.len() + trailers.len())?;
        block.extend_from_slice(head);
        block.extend_from_slice(trailers);
        let stored = headers::store(&block, feed.direction, &mut self.fields, feed.context);
        feed.context.pool.release(&mut block);
        self.is_revised = true;
        stored.map(|extras| self.extras = extras)
    }

    /// Inspects what there is of a head that will not be finished.
    fn salvage_head(
        &mut self,
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        match self.state {
            State::StartLine => self.with_held(&[], feed, |side, line, feed| {
                side.store_start_line(line, requests, feed)
            }),
            State::Headers if self.stage < Some(Stage::Head) => {
                self.held
                    .truncate(memchr::memrchr(b'\n', &self.held).map_or(0, |end| end + 1));
                self.with_held(&[], feed, |side, block, feed| {
                    side.store_headers(block, requests, feed)
                })
            }
            _ => Ok(()),
        }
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
        self.push_body(piece, rest, feed);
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

    /// Keeps `piece` of a head until the rest comes.
    fn hold(&mut self, mut piece: &[u8], context: &mut Context) -> Result<(), Failure> {
        let room = context.http.limits.head.saturating_sub(self.held.len());
        context
            .pool
            .append(&mut self.held, take_up_to(&mut piece, room))?;
        if piece.is_empty() {
            Ok(())
        } else {
            Err(Failure::AppSize)
        }
    }

    /// Calls `take` with what was held and then `last`, in one piece. With nothing held, that
    /// needs no copy.
    fn with_held(
        &mut self,
        last: &[u8],
        feed: &mut Feed<'_>,
        take: impl FnOnce(&mut Self, &[u8], &mut Feed<'_>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if self.held.is_empty() && last.len() <= feed.context.http.limits.head {
            return take(self, last, feed);
        }
        self.hold(last, feed.context)?;
        let mut held = mem::take(&mut self.held);
        let taken = take(self, &held, feed);
        feed.context.pool.release(&mut held);
        taken
    }

    fn advance(&mut self, stage: Stage) {
        self.stage = self.stage.max(Some(stage));
    }

    /// Tells the observer of the open message, if there is news. `borrowed` is its whole body,
    /// if that was not pushed.
    fn report(&mut self, borrowed: Option<&[u8]>, requests: &Requests, feed: &mut Feed<'_>) {
        let Some(stage) = self.stage else { return };
        let news = Some((stage, self.body.len()));
        if news == self.reported || matches!(self.reported, Some((Stage::Complete, _))) {
            return;
        }
        self.reported = news;
        self.body
            .find_files(borrowed, &self.fields, stage == Stage::Complete);
        let direction = feed.direction;
        let describe = || AppContext::Http(Box::new(self.describe(direction, requests)));
        feed.observer.message(&Message {
            transaction: self.transaction,
            revised: self.is_revised,
            content: self.body.content(borrowed),
            ..Message::new(AppProtocol::Http, direction, stage, &self.fields, &describe)
        });
        self.is_revised = false;
        if stage == Stage::Complete {
            self.body.clear(feed.context);
        }
    }

    /// Completes the open message, if there is one, and expects the next.
    fn finish(&mut self, borrowed: Option<&[u8]>, requests: &mut Requests, feed: &mut Feed<'_>) {
        if self.stage.is_some() {
            self.advance(Stage::Complete);
            self.report(borrowed, requests, feed);
            feed.observer.boundary(feed.direction);
            // Interim responses and bodies with no head come before the real answer.
            let is_answer = self.fields.present().contains(Buffer::HttpResponseLine)
                && !matches!(status(&self.fields), Some(100..200));
            if is_answer {
                requests.pop(&mut feed.context.pool);
            }
            if is_answer || feed.direction == Direction::ToServer {
                self.transaction = self.transaction.wrapping_add(1);
            }
        }
        self.clear_message(feed.context);
    }

    fn clear_message(&mut self, context: &mut Context) {
        context.pool.release(&mut self.held);
        self.fields.clear(&mut context.pool);
        self.body.clear(context);
        (
            self.state,
            self.extras,
            self.stage,
            self.reported,
            self.is_revised,
        ) = Default::default();
    }

    fn describe(&self, direction: Direction, requests: &Requests) -> HttpContext {
        if direction == Direction::ToServer {
            return Summary::of(&self.fields, self.extras).describe();
        }
        let media_type = |value| text(split_before(value, |&byte| byte == b';').0);
        HttpContext {
            status: status(&self.fields),
            content_type: self.fields.get(Buffer::HttpContentType).map(media_type),
            redirect: self.fields.get(Buffer::HttpLocation).map(text),
            length: self.body.received(),
            ..requests.describe_oldest().unwrap_or_default()
        }
    }
}
