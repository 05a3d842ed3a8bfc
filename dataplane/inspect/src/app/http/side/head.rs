//! Reading a start line, headers and trailers.

use std::mem;

use baleen_config::{Buffer, Direction};

use super::{Side, State};
use crate::Failure;
use crate::app::http::framing::{ChunkLine, Framing};
use crate::app::http::requests::{Requests, Summary};
use crate::app::http::{headers, is_line_end, is_space, start_line, trim_start};
use crate::app::parser::Feed;
use crate::app::reader::{take_line, take_up_to};
use crate::app::{Context, Stage};

impl Side {
    pub(super) fn read_start_line(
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

    pub(super) fn read_headers(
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
    pub(super) fn salvage_head(
        &mut self,
        requests: &mut Requests,
        feed: &mut Feed<'_>,
    ) -> Result<(), Failure> {
        match self.state {
            State::StartLine => self.with_held(&[], feed, |side, line, feed| {
                side.store_start_line(line, requests, feed)
            }),
            State::Headers if self.stage < Some(Stage::Head) => {
                self.with_held(&[], feed, |side, block, feed| {
                    side.store_headers(block, requests, feed)
                })
            }
            _ => Ok(()),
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
}
