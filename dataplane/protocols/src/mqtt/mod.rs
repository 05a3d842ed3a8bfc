//! MQTT in versions 3.1 to 5, which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::Direction;
use crate::protocol::{Opening, Protocol, Recognition};

const CONNECT: u8 = 0x10;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[1883],
    ..Protocol::named("mqtt", recognise)
};

/// A CONNECT has a length of up to four bytes, and then the protocol's name.
#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    let (Direction::ToServer, [CONNECT, rest @ ..]) = (opening.direction, opening.bytes) else {
        return Recognition::No;
    };
    let continued = rest
        .iter()
        .take(3)
        .take_while(|&&byte| byte >= 0x80)
        .count();
    let name = rest.get(continued + 1..).unwrap_or_default();
    Recognition::by_prefix(name, &[b"\0\x04MQTT", b"\0\x06MQIsdp"])
}
