//! The banner (RFC 4253, section 4.2) and the plain packets (section 6).

use super::{PREFIX, hassh};
use crate::parser::{Feed, Next, Parser};
use crate::transaction::{TransactionId, Writer};
use crate::wire::{Partial, take_line, take_up_to};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage, Unread};

/// The rest of a longer line is ignored.
const LONGEST_BANNER: usize = 255;
/// OpenSSH's limit, which is several times what the RFC asks for.
const LONGEST_PACKET: usize = 256 << 10;
const KEY_EXCHANGE_INIT: u8 = 20;
const NEW_KEYS: u8 = 21;

#[derive(Default)]
pub(super) struct Ssh {
    transaction: Option<TransactionId>,
    sides: PerDirection<Side>,
}

#[derive(Default)]
struct Side {
    state: State,
    /// The current line or offer so far.
    held: Vec<u8>,
    has_offered: bool,
}

#[derive(Clone, Copy, Default)]
enum State {
    /// At the banner, or a line before it.
    #[default]
    Banner,
    /// At a packet's length, padding length and message code.
    Header(Partial<6>),
    /// Within a KEXINIT that is being fingerprinted, with this much to go.
    Offer(usize),
    /// Within any other packet.
    Packet(usize),
    /// Within a NEWKEYS.
    LastPacket(usize),
    Encrypted,
    Lost,
}

impl Parser for Ssh {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let id = match self.transaction {
            Some(id) => id,
            None => *self.transaction.insert(feed.open()?),
        };
        let side = &mut self.sides[feed.direction];
        match &mut side.state {
            State::Banner => side.read_line(input, id, feed)?,
            State::Header(header) => {
                if let Some(header) = header.fill(input) {
                    side.begin_packet(header, id, feed);
                }
            }
            State::Offer(missing) => {
                let piece = take_up_to(input, *missing);
                *missing -= piece.len();
                feed.pool().append(&mut side.held, piece)?;
            }
            State::Packet(missing) | State::LastPacket(missing) => {
                *missing -= take_up_to(input, *missing).len();
            }
            State::Encrypted | State::Lost => *input = &[],
        }
        side.end_packet_if_whole(id, feed)?;
        Ok(
            match Direction::ALL.map(|direction| self.sides[direction].state) {
                [State::Encrypted, State::Encrypted] => Next::Encrypted,
                [
                    State::Encrypted | State::Lost,
                    State::Encrypted | State::Lost,
                ] => Next::Opaque,
                _ => Next::Same,
            },
        )
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        side.state = match (side.state, length) {
            (State::Encrypted, _) => State::Encrypted,
            (State::Offer(missing) | State::Packet(missing), Some(length))
                if length <= missing as u64 =>
            {
                State::Packet(missing - length as usize)
            }
            _ => State::Lost,
        };
        feed.pool().release(&mut side.held);
        if let Some(id) = self.transaction {
            complete(id, feed);
        }
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.sides[direction].held);
        }
    }
}

impl Side {
    fn read_line(
        &mut self,
        input: &mut &[u8],
        id: TransactionId,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let (mut piece, is_whole) = take_line(input);
        let kept = take_up_to(&mut piece, LONGEST_BANNER - self.held.len());
        feed.pool().append(&mut self.held, kept)?;
        if !is_whole {
            return Ok(());
        }
        if let Some(banner) = self.held.strip_prefix(PREFIX) {
            self.state = State::Header(Partial::default());
            let wants_offer = wants_offer(feed);
            if let Some(mut writer) = feed.write(id) {
                writer.advance(if wants_offer {
                    Stage::Opening
                } else {
                    Stage::Complete
                });
                put_banner(banner, &mut writer)?;
            }
            feed.boundary();
        }
        feed.pool().release(&mut self.held);
        Ok(())
    }

    fn begin_packet(&mut self, header: [u8; 6], id: TransactionId, feed: &mut Feed<'_>) {
        let [length @ .., _padding, code] = header;
        let missing = (u32::from_be_bytes(length) as usize).wrapping_sub(2);
        self.state = match code {
            _ if missing > LONGEST_PACKET => {
                feed.unread(Unread::Protocol);
                complete(id, feed);
                State::Lost
            }
            KEY_EXCHANGE_INIT if !self.has_offered && wants_offer(feed) => State::Offer(missing),
            // No peer changes keys that were never negotiated.
            NEW_KEYS if self.has_offered => State::LastPacket(missing),
            _ => State::Packet(missing),
        };
        self.has_offered |= code == KEY_EXCHANGE_INIT;
    }

    fn end_packet_if_whole(&mut self, id: TransactionId, feed: &mut Feed<'_>) -> Result<(), Fault> {
        self.state = match self.state {
            State::Offer(0) => {
                if let Some(mut writer) = feed.write(id) {
                    writer.advance(Stage::Complete);
                    hassh::put(&self.held, &mut writer)?;
                }
                feed.pool().release(&mut self.held);
                State::Header(Partial::default())
            }
            State::Packet(0) => State::Header(Partial::default()),
            State::LastPacket(0) => {
                feed.boundary();
                State::Encrypted
            }
            state => state,
        };
        Ok(())
    }
}

fn wants_offer(feed: &Feed<'_>) -> bool {
    let mut buffers = Direction::ALL.into_iter().flat_map(hassh::buffers);
    buffers.any(|buffer| feed.wants(buffer))
}

fn complete(id: TransactionId, feed: &mut Feed<'_>) {
    if let Some(mut writer) = feed.write(id) {
        writer.advance(Stage::Complete);
    }
}

/// Puts the protocol version and the software in `2.0-OpenSSH_9.2 comment`.
fn put_banner(banner: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    let Some(hyphen) = memchr::memchr(b'-', banner) else {
        return Ok(());
    };
    let (protocol, rest) = (&banner[..hyphen], &banner[hyphen + 1..]);
    let software = &rest[..memchr::memchr3(b' ', b'\r', b'\n', rest).unwrap_or(rest.len())];
    for (buffer, value) in [
        (Buffer::SshProtocol, protocol),
        (Buffer::SshSoftware, software),
    ] {
        if !value.is_empty() {
            writer.put(buffer, value)?;
        }
    }
    Ok(())
}
