//! Cutting each direction into messages, and those into commands.
//!
//! A command's head is gathered and read in one piece. Its tail, which may be megabytes of a file,
//! streams past.

use super::command::{FileId, Request, Response};
use super::connection::Connection;
use super::file::Piece;
use super::{smb1, smb2};
use crate::parser::{Feed, Next, Parser};
use crate::wire::{Partial, gather, take_up_to};
use crate::{BufferPool, Direction, Fault, PerDirection, Unread};

const SMB1: u8 = 0xff;
const SMB2: u8 = 0xfe;
const ENCRYPTED: u8 = 0xfd;
const COMPRESSED: u8 = 0xfc;
const MAGIC: usize = 4;

#[derive(Default)]
pub(super) struct Smb {
    sides: PerDirection<Side>,
    connection: Connection,
    /// Whether a message that cannot be read has been counted.
    has_unread: bool,
}

#[derive(Default)]
struct Side {
    state: State,
    head: Vec<u8>,
    /// Whether a message has been found. Until then, bytes that make no sense are no fault.
    has_begun: bool,
}

#[derive(Clone, Copy)]
enum State {
    /// In the type and the length that come before a message.
    Frame(Partial<4>),
    /// Looking for a message, in the last eight bytes.
    Lost(u64),
    /// In a command's head. From its start, the message has `length` bytes.
    Head { length: usize },
    /// In a command's tail. The message has `after` more bytes when that ends.
    Tail { at: usize, end: usize, after: usize },
}

impl Default for State {
    fn default() -> Self {
        Self::Frame(Partial::default())
    }
}

impl State {
    const LOST: Self = Self::Lost(u64::MAX);

    /// The state at `at` of a command that has `end` bytes.
    fn within(at: usize, end: usize, after: usize) -> Self {
        match (at < end, after) {
            (true, _) => Self::Tail { at, end, after },
            (false, 0) => Self::default(),
            (false, length) => Self::Head { length },
        }
    }
}

/// Whether these are a frame and the start of an SMB message.
pub(super) fn begins_message(bytes: [u8; 8]) -> bool {
    matches!(bytes, [0, _, _, _, COMPRESSED..=SMB1, b'S', b'M', b'B'])
}

fn frame_length(frame: [u8; 4]) -> usize {
    (u32::from_be_bytes(frame) & 0xff_ffff) as usize
}

impl Parser for Smb {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let side = &mut self.sides[feed.direction];
        match &mut side.state {
            State::Frame(frame) => match frame.fill(input) {
                None => return Ok(Next::Same),
                Some(frame @ [0, ..]) => side.state = State::within(0, 0, frame_length(frame)),
                // NetBIOS's own messages set up the session and keep it alive.
                Some(frame @ [0x81..=0x85, 0, ..]) => {
                    side.state = State::within(0, frame_length(frame), 0)
                }
                Some(frame) => side.lose_track(&frame, feed),
            },
            State::Lost(window) => {
                let found = input.iter().position(|&byte| {
                    *window = *window << 8 | u64::from(byte);
                    begins_message(window.to_be_bytes())
                });
                take_up_to(input, found.map_or(usize::MAX, |at| at + 1));
                if found.is_some() {
                    let [a, b, c, d, magic @ ..] = window.to_be_bytes();
                    side.state = State::Head {
                        length: frame_length([a, b, c, d]).max(MAGIC),
                    };
                    feed.pool().append(&mut side.head, &magic)?;
                }
            }
            &mut State::Head { length } => {
                while side.head.len() < side.head_length(length, feed.direction) {
                    let wanted = side.head_length(length, feed.direction);
                    if !gather(&mut side.head, wanted, input, feed.pool())? {
                        return Ok(Next::Same);
                    }
                }
                self.read_head(length, feed);
            }
            &mut State::Tail { at, end, .. } => {
                self.read_tail(Piece::Bytes(take_up_to(input, end - at)), feed);
            }
        }
        if matches!(self.sides[feed.direction].state, State::Frame(_)) {
            feed.boundary();
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let direction = feed.direction;
        self.sides[direction].has_begun = false;
        if let State::Head { length } = self.sides[direction].state {
            self.read_head(length, feed);
        }
        let lost = length.and_then(|length| usize::try_from(length).ok());
        match (self.sides[direction].state, lost) {
            (State::Tail { at, end, .. }, Some(lost)) if lost <= end - at => {
                self.read_tail(Piece::Lost(lost), feed);
            }
            _ => {
                self.connection.abandon_transfer(feed);
                self.sides[direction].state = State::LOST;
            }
        }
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        self.gap(None, feed);
        self.connection.close(feed);
    }

    fn skippable(&self, direction: Direction) -> u64 {
        match self.sides[direction].state {
            State::Tail { at, end, .. } if !self.connection.wants_tail(direction) => {
                (end - at) as u64
            }
            _ => 0,
        }
    }

    fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        self.read_tail(Piece::Unwanted(length as usize), feed);
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.sides[direction].head);
        }
        self.connection.release(pool);
    }
}

impl Side {
    /// How long the head is, as far as its first bytes tell.
    fn head_length(&self, length: usize, direction: Direction) -> usize {
        let wanted = match &self.head[..] {
            [SMB1, b'S', b'M', b'B', ..] => smb1::HEAD_LENGTH,
            [SMB2, b'S', b'M', b'B', ..] => smb2::head_length(&self.head, direction),
            _ => MAGIC,
        };
        wanted.min(self.command_length(length))
    }

    fn command_length(&self, length: usize) -> usize {
        let next = smb2::next_command(&self.head).filter(|_| self.head[0] == SMB2);
        next.map_or(length, |next| next.min(length))
    }

    /// Goes on to look for a message, which may begin in the bytes that made no sense.
    fn lose_track(&mut self, bytes: &[u8], feed: &mut Feed<'_>) {
        if std::mem::take(&mut self.has_begun) {
            feed.fault(Fault::Syntax);
        }
        let window = bytes
            .iter()
            .fold(u64::MAX, |window, &byte| window << 8 | u64::from(byte));
        self.state = State::Lost(window);
    }
}

impl Smb {
    fn read_head(&mut self, length: usize, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        let end = side.command_length(length);
        let mut head = std::mem::take(&mut side.head);
        side.state = State::within(head.len(), end, length - end);
        let outcome = match head[..] {
            [version @ COMPRESSED..=SMB1, b'S', b'M', b'B', ..] => {
                side.has_begun = true;
                self.read_commands(version, &head, end, feed)
            }
            // A server that goes on after such a message trusts its length, so do the same.
            _ if side.has_begun => Err(Fault::Syntax),
            _ => {
                side.lose_track(&head, feed);
                Ok(())
            }
        };
        feed.pool().release(&mut head);
        if let Err(fault) = outcome {
            feed.fault(fault);
        }
    }

    /// Reads the head of a command, or of a chain of them, that has `length` bytes in all.
    fn read_commands(
        &mut self,
        version: u8,
        head: &[u8],
        length: usize,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let (connection, is_request) =
            (&mut self.connection, feed.direction == Direction::ToServer);
        let unit = (head, length);
        match (version, smb2::header(head)) {
            (SMB1, _) => {
                let mut chain = smb1::chain(head);
                for block in chain.by_ref().take(smb1::LONGEST_CHAIN) {
                    let Some(header) = block.header() else { break };
                    if !is_request {
                        connection.response(
                            header,
                            block.response(&header).unwrap_or(Response::Other),
                            unit,
                            feed,
                        )?;
                        continue;
                    }
                    connection.request(
                        header,
                        block.request().unwrap_or(Request::Other),
                        unit,
                        feed,
                    )?;
                    if block.closes() {
                        connection.request(header, Request::Close(FileId::Previous), unit, feed)?;
                    }
                }
                chain.next().map_or(Ok(()), |_| Err(Fault::Size))
            }
            (SMB2, Some(header)) if is_request => connection.request(
                header,
                smb2::request(&header, head).unwrap_or(Request::Other),
                unit,
                feed,
            ),
            (SMB2, Some(header)) => connection.response(
                header,
                smb2::response(&header, head).unwrap_or(Response::Other),
                unit,
                feed,
            ),
            (SMB2, None) => Ok(()),
            _ => {
                if !std::mem::replace(&mut self.has_unread, true) {
                    feed.unread(if version == ENCRYPTED {
                        Unread::Encryption
                    } else {
                        Unread::Encoding
                    });
                }
                Ok(())
            }
        }
    }

    fn read_tail(&mut self, piece: Piece<'_>, feed: &mut Feed<'_>) {
        let state = &mut self.sides[feed.direction].state;
        if let State::Tail { at, end, after } = *state {
            *state = State::within(at + piece.len(), end, after);
            if let Err(fault) = self.connection.transfer(at, piece, feed) {
                feed.fault(fault);
            }
        }
    }
}
