//! Cutting a stream into messages.

use std::mem;

use super::head::{self, StartLine};
use crate::parser::{Feed, Next, Parser};
use crate::wire::{take_line, take_up_to};
use crate::{BufferPool, Direction, Fault, PerDirection, Stage, Transport};

#[derive(Default)]
pub(super) struct Sip {
    sides: PerDirection<Side>,
}

#[derive(Default)]
struct Side {
    state: State,
    /// The head so far, or the line that may begin one.
    held: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// Lines are dropped until one begins a message.
    #[default]
    StartLine,
    Headers,
    /// Within a body, with this much to go.
    Body(u64),
}

impl Parser for Sip {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        match feed.ends.transport {
            Transport::Udp => read_message(mem::take(input).trim_ascii_start(), feed)?,
            Transport::Tcp => self.sides[feed.direction].parse(input, feed)?,
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        if side.state == State::Headers
            && let Err(fault) = read_message(&side.held, feed)
        {
            feed.fault(fault);
        }
        feed.pool().release(&mut side.held);
        side.state = match (side.state, length) {
            (State::Body(missing), Some(length)) if length < missing => {
                State::Body(missing - length)
            }
            _ => State::StartLine,
        };
    }

    fn is_mid_head(&self, direction: Direction) -> bool {
        self.sides[direction].state == State::Headers
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.sides[direction].held);
        }
    }
}

impl Side {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        if let State::Body(missing) = self.state {
            let taken = take_up_to(input, missing.try_into().unwrap_or(usize::MAX));
            self.expect_body(missing - taken.len() as u64, feed);
            return Ok(());
        }
        let (piece, is_whole) = take_line(input);
        let room = feed.limits().head.saturating_sub(self.held.len());
        feed.pool()
            .append(&mut self.held, &piece[..piece.len().min(room)])?;
        match self.state {
            State::Headers if piece.len() > room => return Err(Fault::Size),
            _ if !is_whole => {}
            State::Headers
                if matches!(
                    self.held[..],
                    [.., b'\n', b'\n'] | [.., b'\n', b'\r', b'\n']
                ) =>
            {
                self.expect_body(head::body_length(&self.held), feed);
                read_message(&self.held, feed)?;
                feed.pool().release(&mut self.held);
            }
            State::Headers => {}
            _ if StartLine::read(&self.held).is_some() => self.state = State::Headers,
            _ => feed.pool().release(&mut self.held),
        }
        Ok(())
    }

    fn expect_body(&mut self, length: u64, feed: &mut Feed<'_>) {
        self.state = match length {
            0 => {
                feed.boundary();
                State::StartLine
            }
            _ => State::Body(length),
        };
    }
}

/// Makes a transaction of what begins with a message's head. Keep-alives and media give none.
fn read_message(message: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
    let Some(start) = StartLine::read(take_line(&mut &*message).0) else {
        return Ok(());
    };
    let mut writer = feed.open_one_way()?;
    writer.advance(Stage::Complete);
    head::put(&start, message, &mut writer)
}
