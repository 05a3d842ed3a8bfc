//! SMTP, and the mail that it carries. A transaction is one mail with its envelope.

pub(crate) mod buffers;
mod mime;
mod parser;
mod record;
#[cfg(test)]
mod tests;

pub use record::MailOptions;

use crate::Direction;
use crate::protocol::{Opening, Protocol, Recognition, parser};

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[25, 587],
    carries_files: true,
    is_always_parsed: true,
    role: |_, bytes| (opens_as_client(bytes) == Recognition::Yes).then_some(Direction::ToServer),
    parser: Some(parser::<parser::Smtp>),
    record: record::write,
    ..Protocol::named("smtp", recognise)
};

fn recognise(opening: Opening<'_>) -> Recognition {
    match opening.direction {
        Direction::ToServer => opens_as_client(opening.bytes),
        Direction::ToClient if PROTOCOL.is_known_on(opening.ends.server.port) => {
            Recognition::by_greeting(opening.bytes, b"FTP")
        }
        Direction::ToClient => Recognition::No,
    }
}

fn opens_as_client(bytes: &[u8]) -> Recognition {
    // Many servers take mail from a client that has not introduced itself.
    Recognition::by_prefix(bytes, &[b"EHLO", b"HELO", b"QUIT", b"MAIL FROM:"])
}
