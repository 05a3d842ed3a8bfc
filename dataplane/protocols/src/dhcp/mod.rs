//! DHCP (RFC 2131), which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};

const SERVER_PORT: u16 = 67;
/// What begins the options, and where.
const COOKIE: [u8; 4] = [99, 130, 83, 99];
const COOKIE_AT: usize = 236;

pub(crate) const PROTOCOL: Protocol = Protocol::named_over_udp("dhcp", recognise);

#[inline]
fn recognise(Opening { ends, bytes, .. }: Opening<'_>) -> Recognition {
    let is_dhcp = ends.has_port(SERVER_PORT)
        && matches!(bytes, [1 | 2, ..])
        && bytes
            .get(COOKIE_AT..)
            .is_some_and(|options| options.starts_with(&COOKIE));
    is_dhcp.into()
}
