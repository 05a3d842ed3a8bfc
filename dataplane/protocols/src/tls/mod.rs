//! TLS and SSL: the plain part of the handshake, which is a connection's one transaction.

pub(crate) mod buffers;
mod certificate;
pub(crate) mod fingerprint;
mod framing;
pub(crate) mod hello;
mod keywords;
mod parser;
mod record;
#[cfg(test)]
pub(crate) mod tests;

use framing::{ALERT, APPLICATION_DATA, HANDSHAKE};
use hello::{CLIENT_HELLO, SERVER_HELLO};

use crate::Direction::{self, ToClient, ToServer};
use crate::Transport;
use crate::protocol::{self, Opening, Protocol, Recognition};

const HTTPS_PORT: u16 = 443;

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    aliases: &["ssl"],
    ports: &[HTTPS_PORT, 465, 636, 853, 990, 993, 995, 5061, 8443],
    is_always_parsed: true,
    has_independent_sides: true,
    role,
    parser: Some(protocol::parser::<parser::Tls>),
    record: record::write,
    summary: record::summary,
    ..Protocol::named("tls", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    match (opening.direction, opening.bytes) {
        (_, [HANDSHAKE, 3, 0..=3, ..]) | (ToClient, [ALERT | APPLICATION_DATA, 3, 0..=3, ..]) => {
            Recognition::Yes
        }
        // A server reads past a warning to the hello.
        (ToServer, [ALERT, 3, 0..=3, rest @ ..]) => Recognition::by_prefix(rest, &[&[0, 2, 1]]),
        (_, [ALERT..=APPLICATION_DATA] | [ALERT..=APPLICATION_DATA, 3]) => Recognition::Maybe,
        // A hello in the format of SSL 2.
        (ToServer, [0x80..=0xff, _, CLIENT_HELLO, ..])
            if opening.ends.server.port == HTTPS_PORT =>
        {
            Recognition::Yes
        }
        (
            ToServer,
            [0x80..=0xff, _, CLIENT_HELLO, 0, 2, ..] | [0x80..=0xff, _, CLIENT_HELLO, 3, 0..=3, ..],
        ) => Recognition::Yes,
        (ToServer, [0x80..=0xff, rest @ ..]) if rest.len() < 4 => Recognition::Maybe,
        _ => Recognition::No,
    }
}

fn role(_: Transport, bytes: &[u8]) -> Option<Direction> {
    match bytes {
        [HANDSHAKE, 3, _, _, _, CLIENT_HELLO, 0, ..] => Some(ToServer),
        [HANDSHAKE, 3, _, _, _, SERVER_HELLO, 0, ..] => Some(ToClient),
        _ => None,
    }
}
