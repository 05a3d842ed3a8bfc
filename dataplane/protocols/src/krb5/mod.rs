//! Kerberos 5, between a client and its key distribution centre. A transaction is one message.

pub(crate) mod buffers;
mod message;
mod record;
#[cfg(test)]
mod tests;

use crate::parser::{Feed, Next, Parser};
use crate::protocol::{Opening, Protocol, Recognition, parser};
use crate::wire::{Reader, gather, take_up_to};
use crate::{BufferPool, Datagrams, Direction, Fault, PerDirection, Transport};

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[88],
    over_udp: Some(Datagrams::Independent),
    role,
    parser: Some(parser::<Kerberos>),
    record: record::write,
    ..Protocol::named("krb5", |opening: Opening<'_>| {
        opens(opening.ends.transport, opening.bytes)
    })
};

/// The length that comes before each message on a connection.
const PREFIX: usize = 4;
/// The longest message. A ticket that lists many groups has some 48 KiB.
const LONGEST_MESSAGE: usize = 256 << 10;

#[inline]
fn opens(transport: Transport, bytes: &[u8]) -> Recognition {
    match (transport, bytes) {
        (Transport::Udp, [0x6a..=0x6d | 0x7e, ..]) => (has_version(bytes) == Some(true)).into(),
        (Transport::Tcp, [0, ..=3, _, _, message @ ..]) => {
            has_version(message).map_or(Recognition::Maybe, Recognition::from)
        }
        (Transport::Tcp, [0] | [0, ..=3] | [0, ..=3, _]) => Recognition::Maybe,
        _ => Recognition::No,
    }
}

/// Whether a message's tag, a sequence and the version 5 come first, if there are enough bytes to tell.
fn has_version(bytes: &[u8]) -> Option<bool> {
    let mut reader = Reader(bytes);
    for tags in [
        &[0x6a, 0x6b, 0x6c, 0x6d, 0x7e][..],
        &[0x30],
        &[0xa0, 0xa1],
        &[0x02],
    ] {
        if !tags.contains(&reader.u8()?) {
            return Some(false);
        }
        match reader.u8()? {
            ..0x80 => {}
            long @ ..=0x84 => drop(reader.take(usize::from(long & 0x7f))?),
            _ => return Some(false),
        }
    }
    Some(reader.u8()? == 5)
}

fn role(transport: Transport, bytes: &[u8]) -> Option<Direction> {
    let tag = bytes.get(if transport == Transport::Tcp {
        PREFIX
    } else {
        0
    })?;
    (opens(transport, bytes) == Recognition::Yes).then_some(match tag {
        0x6a | 0x6c => Direction::ToServer,
        _ => Direction::ToClient,
    })
}

#[derive(Default)]
struct Kerberos(PerDirection<Side>);

#[derive(Default)]
struct Side {
    /// The message at hand, after its length.
    held: Vec<u8>,
    /// How many bytes remain of a message that is not read.
    unread: usize,
}

impl Side {
    fn length(&self) -> Option<usize> {
        Some(PREFIX + Reader(&self.held).number(PREFIX)?)
    }
}

impl Parser for Kerberos {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let side = &mut self.0[feed.direction];
        if feed.ends.transport == Transport::Udp {
            message::read(std::mem::take(input), feed)?;
        } else if side.unread > 0 {
            side.unread -= take_up_to(input, side.unread).len();
        } else if gather(&mut side.held, PREFIX, input, feed.pool())?
            && let Some(length) = side.length()
            && gather(
                &mut side.held,
                length.min(LONGEST_MESSAGE),
                input,
                feed.pool(),
            )?
        {
            side.unread = length - side.held.len();
            if side.unread > 0 {
                feed.fault(Fault::Size);
            }
            feed.boundary();
            let outcome = message::read(&side.held[PREFIX..], feed);
            feed.pool().release(&mut side.held);
            outcome?;
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.0[feed.direction];
        let left = side
            .length()
            .map_or(side.unread, |length| length - side.held.len());
        side.unread = length.map_or(0, |lost| (left as u64).saturating_sub(lost) as usize);
        feed.pool().release(&mut side.held);
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.0[direction].held);
        }
    }
}
