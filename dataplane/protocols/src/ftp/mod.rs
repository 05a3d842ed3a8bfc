//! FTP's control connection. A transaction is a command with its replies.

mod address;
mod announcer;
pub(crate) mod buffers;
mod parser;
mod record;
#[cfg(test)]
mod tests;

use crate::Direction;
use crate::protocol::{Opening, Protocol, Recognition, parser};

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[21],
    is_always_parsed: true,
    role: |_, bytes| {
        let mut directions = Direction::ALL.into_iter();
        directions.find(|&direction| opens(direction, bytes) == Recognition::Yes)
    },
    parser: Some(parser::<parser::Ftp>),
    record: record::write,
    ..Protocol::named("ftp", recognise)
};

/// What else a client may open with. Other protocols have these words too, so they count only on FTP's port.
const COMMON_OPENINGS: [&[u8]; 6] = [b"OPTS ", b"SYST", b"HOST ", b"CLNT ", b"AUTH ", b"NOOP"];

fn recognise(opening: Opening<'_>) -> Recognition {
    let Opening {
        ends,
        direction,
        bytes,
        ..
    } = opening;
    match (ends.server.port, direction) {
        // POP3 has `USER` and `PASS` too.
        (110, _) => Recognition::No,
        (21, Direction::ToServer) => {
            opens(direction, bytes).max(Recognition::by_prefix(bytes, &COMMON_OPENINGS))
        }
        (21, Direction::ToClient) => {
            opens(direction, bytes).max(Recognition::by_greeting(bytes, b"SMTP"))
        }
        _ => opens(direction, bytes),
    }
}

fn opens(direction: Direction, bytes: &[u8]) -> Recognition {
    let prefixes: &[&[u8]] = match direction {
        Direction::ToServer => &[
            b"USER ",
            b"PASS ",
            b"PORT ",
            b"FEAT",
            b"AUTH TLS",
            b"AUTH SSL",
        ],
        Direction::ToClient => &[b"220 ("],
    };
    Recognition::by_prefix(bytes, prefixes)
}
