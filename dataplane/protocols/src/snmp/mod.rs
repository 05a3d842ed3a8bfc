//! SNMP in versions 1, 2c and 3, which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};

const AGENT_PORT: u16 = 161;
const TRAP_PORT: u16 = 162;

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[AGENT_PORT, TRAP_PORT],
    ..Protocol::named_over_udp("snmp", recognise)
};

/// A message is a BER sequence that begins with the version, and then a community or a header.
#[inline]
fn recognise(Opening { ends, bytes, .. }: Opening<'_>) -> Recognition {
    let content = match bytes {
        _ if !ends.has_port(AGENT_PORT) && !ends.has_port(TRAP_PORT) => None,
        [0x30, ..0x80, rest @ ..] => Some(rest),
        [0x30, width, rest @ ..] => rest.get(usize::from(width & 0x7f)..),
        _ => None,
    };
    matches!(content, Some([2, 1, 0 | 1, 4, ..] | [2, 1, 3, 0x30, ..])).into()
}
