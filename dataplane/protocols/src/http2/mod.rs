//! HTTP/2 in the clear (RFC 9113), by prior knowledge or after an upgrade.
//!
//! Each stream is a transaction, and fills the same buffers as HTTP/1. A frame that belongs to no
//! open message is a transaction of its own.

pub(crate) mod buffers;
mod frame;
mod head;
mod hpack;
mod record;
mod side;
mod streams;
#[cfg(test)]
mod tests;
pub(crate) mod upgrade;

use self::frame::{Frame, PREFACE};
use self::side::Side;
use self::streams::Streams;
use crate::parser::{Feed, Next, Parser};
use crate::protocol::{Opening, Protocol, Recognition, parser};
use crate::{AppProtocol, BufferPool, Direction, Fault, PerDirection};

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    answers_to: Some(AppProtocol::Http),
    ports: &[80, 8080],
    carries_files: true,
    role: |_, bytes| bytes.starts_with(PREFACE).then_some(Direction::ToServer),
    parser: Some(parser::<Http2>),
    record: record::write,
    summary: crate::http::record::summary,
    ..Protocol::named("http2", recognise)
};

fn recognise(opening: Opening<'_>) -> Recognition {
    match (opening.direction, opening.bytes.first_chunk()) {
        (Direction::ToServer, _) => Recognition::by_prefix(opening.bytes, &[PREFACE]),
        (Direction::ToClient, Some(&header)) => Frame::from(header).is_server_preface().into(),
        (Direction::ToClient, None) => {
            Recognition::by_prefix(opening.bytes, &[&[0, 0]]).min(Recognition::Maybe)
        }
    }
}

#[derive(Default)]
struct Http2 {
    sides: PerDirection<Side>,
    streams: Streams,
}

impl Parser for Http2 {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        self.sides[feed.direction].read(input, &mut self.streams, feed)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        self.sides[feed.direction].gap(length, &mut self.streams, feed);
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        self.sides[feed.direction].close(&mut self.streams, feed);
    }

    fn is_mid_head(&self, direction: Direction) -> bool {
        self.sides[direction].is_mid_head()
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            self.sides[direction].release(pool);
        }
        self.streams.release(pool);
    }
}
