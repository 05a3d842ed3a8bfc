//! RDP, which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::Direction::{ToClient, ToServer};
use crate::protocol::{Opening, Protocol, Recognition};

const PORT: u16 = 3389;
const CONNECTION_REQUEST: u8 = 0xe0;
const CONNECTION_CONFIRM: u8 = 0xd0;
/// A TPKT header, and the fixed part of an X.224 connection request.
const HEADERS_LENGTH: usize = 11;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[PORT],
    ..Protocol::named("rdp", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    let is_usual_port = opening.ends.server.port == PORT;
    match (opening.direction, opening.bytes) {
        (ToServer, [3, _, _, _, _, CONNECTION_REQUEST, ..])
        | (ToClient, [3, _, _, _, _, CONNECTION_CONFIRM, ..])
            if is_usual_port =>
        {
            Recognition::Yes
        }
        // Other protocols open with X.224 too, but with no cookie or negotiation request.
        (ToServer, [3, 0, _, _, _, CONNECTION_REQUEST, ..]) => {
            let rest = opening.bytes.get(HEADERS_LENGTH..).unwrap_or_default();
            Recognition::by_prefix(rest, &[b"Cookie: msts", b"\x01\0\x08\0"])
        }
        (_, [3, rest @ ..]) if rest.len() < 5 => Recognition::Maybe,
        _ => Recognition::No,
    }
}
