//! POP3 (RFC 1939), which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::Direction::{ToClient, ToServer};
use crate::protocol::{Opening, Protocol, Recognition};

const PORT: u16 = 110;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[PORT],
    ..Protocol::named("pop3", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    let prefixes: &[&[u8]] = match (opening.direction, opening.ends.server.port) {
        (ToClient, PORT) => &[b"+OK"],
        // Redis answers with a bare `+OK`.
        (ToClient, _) => &[b"+OK "],
        (ToServer, PORT) => &[b"CAPA", b"APOP ", b"STLS"],
        (ToServer, _) => &[],
    };
    Recognition::by_prefix(opening.bytes, prefixes)
}
