//! The bytes between messages: telling a start line from stray lines.
//!
//! A line is held until it is known to be one or the other, so no cut can change the answer.

use std::mem;

use super::{Side, State, Step, Stray, writer};
use crate::http::exchanges::Exchanges;
use crate::http::start_line::{begins_message, is_padding};
use crate::http::text::split_before;
use crate::parser::{Feed, Next};
use crate::protocol::Recognition;
use crate::transaction::FileEnd;
use crate::wire::{take_line, take_up_to};
use crate::{Buffer, Direction, Fault, Stage};

impl Stray {
    /// Whether the receiver expects a message here.
    fn is_due(self) -> bool {
        matches!(self, Self::Opening | Self::Unexpected)
    }
}

impl Side {
    /// Notes that the other end has sent a message. This end's next may then begin with no line end before it.
    pub(in crate::http) fn expect_start_line(&mut self) {
        match self.state {
            State::MidLine(stray) => self.state = State::LineStart(stray),
            State::LineStart(Stray::Opening) => self.state = State::LineStart(Stray::Unexpected),
            _ => {}
        }
    }

    /// Ends a request that has been answered, if its first line named no version. It was HTTP/0.9, or
    /// the tail of an upload, and the next request must not be taken for its headers.
    pub(in crate::http) fn end_bare_request(
        &mut self,
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) {
        let open = self.open.filter(|_| self.state == State::Headers);
        let is_answered = open
            .and_then(|id| feed.transaction(id))
            .is_some_and(|transaction| {
                let version = transaction
                    .message(Direction::ToServer)
                    .get(Buffer::HttpProtocol);
                !version.is_some_and(|version| version.starts_with(b"HTTP/"))
                    && transaction.message(Direction::ToClient).stage() == Some(Stage::Complete)
            });
        if is_answered {
            let at_hand = mem::replace(&mut feed.direction, Direction::ToServer);
            self.abandon(exchanges, feed);
            feed.direction = at_hand;
        }
    }

    pub(super) fn read_line_start(
        &mut self,
        stray: Stray,
        input: &mut &[u8],
        exchanges: &mut Exchanges,
        feed: &mut Feed<'_>,
    ) -> Step {
        if self.held.is_empty() && input.first().is_some_and(is_padding) {
            let padding;
            (padding, *input) = split_before(input, |byte| !is_padding(byte));
            if stray == Stray::Body {
                self.push_body(padding, 0, feed);
            }
            return Ok(None);
        }
        let (before, longest) = (self.held.len(), feed.limits().head);
        let mut ahead = &input[..input.len().min(longest.saturating_sub(before))];
        let mut line = take_line(&mut ahead).0;
        let length = line.len();
        if before > 0 {
            feed.pool().append(&mut self.held, line)?;
            line = &self.held;
        }
        let answer = match (stray, feed.direction) {
            (Stray::Opening, Direction::ToServer) if line.ends_with(b"\n") => Recognition::Yes,
            _ => begins_message(line, feed.direction, stray.is_due()),
        };
        let may_grow = line.len() < longest;
        self.held.truncate(before);
        match answer {
            Recognition::Yes => {
                let ended = self.finish(FileEnd::Closed, feed);
                self.state = State::StartLine;
                return Ok(ended.map(|_| Next::Same));
            }
            Recognition::Maybe if may_grow => {
                (feed.pool()).append(&mut self.held, take_up_to(input, length))?;
            }
            Recognition::Maybe | Recognition::No => self.release_stray(stray, exchanges, feed)?,
        }
        Ok(None)
    }

    /// Takes a piece of a stray line.
    pub(super) fn read_stray(
        &mut self,
        mut stray: Stray,
        piece: &[u8],
        exchanges: &Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        if stray.is_due() {
            self.open = Some(exchanges.headless(feed)?);
            if let Some(mut writer) = writer(self.open, feed) {
                self.body.begin(&mut writer);
            }
            stray = Stray::Body;
        }
        if stray == Stray::Body {
            self.push_body(piece, 0, feed);
        }
        self.state = match piece.last() {
            Some(b'\n') => State::LineStart(stray),
            _ => State::MidLine(stray),
        };
        Ok(())
    }

    /// Decides on a held line that will never end.
    pub(super) fn settle_last_line(
        &mut self,
        exchanges: &Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        match self.state {
            State::LineStart(stray) if !self.held.is_empty() => {
                self.release_stray(stray, exchanges, feed)
            }
            _ => Ok(()),
        }
    }

    /// Takes the line at hand for a stray one, with what has been held of it.
    fn release_stray(
        &mut self,
        stray: Stray,
        exchanges: &Exchanges,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let mut held = mem::take(&mut self.held);
        let outcome = self.read_stray(stray, &held, exchanges, feed);
        feed.pool().release(&mut held);
        outcome
    }
}
