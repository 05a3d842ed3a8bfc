//! TFTP's requests (RFC 1350), which are only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};

const PORT: u16 = 69;
const READ: u8 = 1;
const WRITE: u8 = 2;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[PORT],
    ..Protocol::named_over_udp("tftp", recognise)
};

/// A request names a file and a mode, and ends each with a zero.
#[inline]
fn recognise(Opening { ends, bytes, .. }: Opening<'_>) -> Recognition {
    match bytes {
        [0, READ | WRITE, strings @ ..] if ends.has_port(PORT) => {
            memchr::memchr_iter(0, strings).nth(1).is_some().into()
        }
        _ => Recognition::No,
    }
}
