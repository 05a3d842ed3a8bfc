//! NTP (RFC 5905), which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};
use crate::{Direction, Transport};

const PORT: u16 = 123;
const HEADER_LENGTH: usize = 48;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[PORT],
    role,
    ..Protocol::named_over_udp("ntp", recognise)
};

#[inline]
fn recognise(Opening { ends, bytes, .. }: Opening<'_>) -> Recognition {
    let has_version = |first: u8| (1..=4).contains(&(first >> 3 & 7));
    (ends.has_port(PORT) && bytes.len() >= HEADER_LENGTH && has_version(bytes[0])).into()
}

fn role(_: Transport, bytes: &[u8]) -> Option<Direction> {
    const CLIENT_MODE: u8 = 3;
    const SERVER_MODE: u8 = 4;
    match bytes.first()? & 7 {
        CLIENT_MODE => Some(Direction::ToServer),
        SERVER_MODE => Some(Direction::ToClient),
        _ => None,
    }
}
