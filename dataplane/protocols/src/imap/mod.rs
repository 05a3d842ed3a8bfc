//! IMAP (RFC 9051), which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::Direction;
use crate::protocol::{Opening, Protocol, Recognition};

const PORT: u16 = 143;
const LONGEST_TAG: usize = 32;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[PORT],
    ..Protocol::named("imap", recognise)
};

#[inline]
fn recognise(
    Opening {
        ends,
        direction,
        bytes,
    }: Opening<'_>,
) -> Recognition {
    match direction {
        Direction::ToClient => Recognition::by_prefix(bytes, &[b"* OK ", b"* PREAUTH "]),
        Direction::ToServer if ends.server.port == PORT => {
            let tag = bytes
                .iter()
                .take(LONGEST_TAG)
                .take_while(|byte| byte.is_ascii_graphic());
            let commands: [&[u8]; _] =
                [b" CAPABILITY", b" LOGIN ", b" AUTHENTICATE ", b" STARTTLS"];
            Recognition::by_prefix(&bytes[tag.count()..], &commands)
        }
        Direction::ToServer => Recognition::No,
    }
}
