//! Reading a start line, headers and trailers.

use std::mem;

use super::{Side, State, Step, Stray, writer};
use crate::http::exchanges::Exchanges;
use crate::http::framing::{ChunkLine, Framing};
use crate::http::headers::{Headers, find_end};
use crate::http::start_line::StartLine;
use crate::http::text::is_space;
use crate::parser::{Feed, Next};
use crate::transaction::{FileEnd, Writer};
use crate::wire::take_up_to;
use crate::{AppProtocol, Buffer, Direction, Fault, http2};

/// The room that is made for a message's values along with its start line. Most need no more.
const USUAL_HEAD: usize = 1 << 10;

impl Side {
    pub(super) fn read_start_line(
        &mut self,
        input: &mut &[u8],
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let end = memchr::memchr(b'\n', input).map(|at| at + 1);
        let Some(last) = self.gather(input, end, exchanges, feed)? else {
            return Ok(());
        };
        self.with_held(last, feed, |side, line, feed| {
            side.begin_message(line, exchanges, feed)
        })
    }

    fn begin_message(
        &mut self,
        line: &[u8],
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let line = StartLine::split(line, feed.direction);
        self.state = State::Headers;
        self.open = Some(match feed.direction {
            Direction::ToServer => exchanges.request(feed)?,
            Direction::ToClient if line.is_interim() => exchanges.interim(feed)?,
            Direction::ToClient => exchanges.response(feed)?,
        });
        writer(self.open, feed).map_or(Ok(()), |mut writer| {
            writer.reserve(USUAL_HEAD)?;
            line.store(&mut writer)
        })
    }

    pub(super) fn read_headers(
        &mut self,
        input: &mut &[u8],
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Step {
        let end = find_end(&self.held, input);
        let Some(last) = self.gather(input, end, exchanges, feed)? else {
            return Ok(None);
        };
        if self.state == State::Trailers {
            self.with_held(last, feed, Self::store_trailers)?;
            return Ok(Some(self.end_message(exchanges, feed)));
        }
        self.with_held(last, feed, Self::store_headers)?;
        Ok(self.begin_body(exchanges, feed))
    }

    fn begin_body(&mut self, exchanges: &mut Exchanges, feed: &mut Feed<'_>) -> Option<Next> {
        let (id, direction) = (self.open?, feed.direction);
        let mut writer = feed.write(id)?;
        let framing = match direction {
            Direction::ToServer => Framing::of_request(writer.message()),
            Direction::ToClient => Framing::of_response(writer.transaction),
        };
        if !matches!(framing, Framing::Sized(0) | Framing::Switch(_)) {
            self.body.begin(&mut writer);
        }
        self.state = match framing {
            Framing::Sized(length) => State::Sized(length),
            Framing::Chunked => State::ChunkLine(ChunkLine::Blank),
            Framing::UntilClose => State::UntilClose,
            Framing::AtLeast(0) => State::LineStart(Stray::Body),
            Framing::AtLeast(length) => State::AtLeast(length),
            Framing::Invalid => {
                feed.fault(Fault::Syntax);
                State::LineStart(Stray::Body)
            }
            Framing::Switch(next) => {
                if next == Next::Switch(Some(AppProtocol::Http2))
                    && let Err(fault) = http2::upgrade::hand_over(id, feed)
                {
                    feed.fault(fault);
                }
                self.finish(FileEnd::Closed, feed);
                return Some(next);
            }
        };
        let refuses = direction == Direction::ToClient && exchanges.refuses(id, feed);
        let end = (framing == Framing::Sized(0)).then(|| self.end_message(exchanges, feed));
        refuses.then_some(Next::Refusal).or(end)
    }

    fn store_headers(&mut self, block: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        self.state = State::LineStart(Stray::Lost);
        writer(self.open, feed).map_or(Ok(()), |mut writer| store_block(block, &mut writer))
    }

    /// Builds the header buffers anew, from the headers and `trailers` together.
    fn store_trailers(&mut self, trailers: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        self.state = State::LineStart(Stray::Lost);
        let Some(mut writer) = writer(self.open, feed).filter(|_| !trailers.iter().all(is_space))
        else {
            return Ok(());
        };
        let message = writer.transaction.message(writer.direction);
        let head = message.get(Buffer::HttpHeaderRaw).unwrap_or_default();
        let mut block = Vec::new();
        writer
            .pool
            .reserve(&mut block, head.len() + trailers.len())?;
        block.extend_from_slice(head);
        block.extend_from_slice(trailers);
        let stored = store_block(&block, &mut writer);
        writer.pool.release(&mut block);
        stored
    }

    /// Stores what there is of a head that will not be finished.
    pub(super) fn salvage_head(
        &mut self,
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        if self.state == State::StartLine && !self.held.is_empty() {
            self.with_held(&[], feed, |side, line, feed| {
                side.begin_message(line, exchanges, feed)
            })?;
        }
        match self.state {
            State::Headers => self.with_held(&[], feed, Self::store_headers),
            State::Trailers => self.with_held(&[], feed, Self::store_trailers),
            _ => Ok(()),
        }
    }

    /// Takes a line or a block off `input`, where it may `end`. Gives its last piece, and holds any other.
    #[inline]
    fn gather<'a>(
        &mut self,
        input: &mut &'a [u8],
        end: Option<usize>,
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<Option<&'a [u8]>, Fault> {
        let room = feed.limits().head.saturating_sub(self.held.len());
        if let Some(end) = end.filter(|&end| end <= room) {
            return Ok(Some(take_up_to(input, end)));
        }
        feed.pool()
            .append(&mut self.held, take_up_to(input, room))?;
        if !input.is_empty() {
            feed.fault(Fault::Size);
            self.abandon(exchanges, feed);
            self.state = State::MidLine(Stray::Lost);
        }
        Ok(None)
    }

    /// Calls `take` with what was held and then `last`, in one piece. With nothing held, that
    /// needs no copy.
    #[inline]
    fn with_held(
        &mut self,
        last: &[u8],
        feed: &mut Feed<'_>,
        take: impl FnOnce(&mut Self, &[u8], &mut Feed<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if self.held.is_empty() {
            return take(self, last, feed);
        }
        feed.pool().append(&mut self.held, last)?;
        let mut held = mem::take(&mut self.held);
        let taken = take(self, &held, feed);
        feed.pool().release(&mut held);
        taken
    }
}

fn store_block(block: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    let mut headers = Headers::within(block);
    headers.split_lines(writer.direction);
    headers.store(writer)?;
    headers.list(writer)
}
