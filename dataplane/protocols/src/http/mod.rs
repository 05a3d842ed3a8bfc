//! HTTP/0.9 to HTTP/1.1, read as leniently as servers and browsers read it.
//!
//! A [`Side`] cuts one direction into messages. What a message holds is the same in HTTP/2, which
//! shares [`uri`], [`headers`], [`body`] and [`record`].

mod best_fit;
pub(crate) mod body;
pub(crate) mod buffers;
mod compression;
mod exchanges;
mod framing;
pub(crate) mod headers;
pub(crate) mod record;
mod side;
mod start_line;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod text;
pub(crate) mod uri;
pub(crate) mod version_one;

use self::exchanges::Exchanges;
use self::side::Side;
use crate::parser::{Feed, Next, Parser};
use crate::protocol::{Opening, Protocol, Recognition, parser};
use crate::{AppProtocol, BufferPool, Direction, Fault, PerDirection};

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    answers_to: Some(AppProtocol::Http1),
    ports: &[80, 8080, 8000, 3128],
    carries_files: true,
    is_always_parsed: true,
    has_independent_sides: true,
    role: |_, bytes| start_line::role(bytes),
    parser: Some(parser::<Http>),
    record: record::write,
    summary: record::summary,
    ..Protocol::named("http", recognise)
};

fn recognise(opening: Opening<'_>) -> Recognition {
    match opening.direction {
        Direction::ToServer => start_line::recognise_request(opening.bytes),
        Direction::ToClient => start_line::recognise_response(opening.bytes),
    }
}

#[derive(Default)]
struct Http {
    sides: PerDirection<Side>,
    exchanges: Exchanges,
}

impl Parser for Http {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let (side, other) = self.sides.split(feed.direction);
        let end = side.read(input, &mut self.exchanges, feed)?;
        if end.is_some() {
            if feed.direction == Direction::ToClient {
                other.end_bare_request(&mut self.exchanges, feed);
            }
            other.expect_start_line();
        }
        Ok(end.unwrap_or(Next::Same))
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        self.sides[feed.direction].gap(length, &mut self.exchanges, feed);
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        self.sides[feed.direction].close(&mut self.exchanges, feed);
    }

    fn skippable(&self, direction: Direction) -> u64 {
        self.sides[direction].skippable()
    }

    fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        self.sides[feed.direction].skip(length, feed);
    }

    fn is_mid_head(&self, direction: Direction) -> bool {
        self.sides[direction].is_mid_head()
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            self.sides[direction].release(pool);
        }
    }
}
