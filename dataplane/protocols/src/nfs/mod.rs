//! NFS over TCP and UDP, which is only recognised.

pub(crate) mod buffers {
    buffers! {}
}

use crate::protocol::{Opening, Protocol, Recognition};
use crate::{Datagrams, Direction, Transport};

/// What follows the id of an RPC message (RFC 5531): a call, in version 2, to program 100003.
const CALL: &[u8; 12] = b"\0\0\0\0\0\0\0\x02\0\x01\x86\xa3";

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[2049],
    over_udp: Some(Datagrams::Independent),
    ..Protocol::named("nfs", recognise)
};

#[inline]
fn recognise(
    Opening {
        ends,
        direction,
        bytes,
    }: Opening<'_>,
) -> Recognition {
    match (ends.transport, bytes) {
        (Transport::Udp, _) => (bytes.get(4..16) == Some(CALL)).into(),
        // On a stream each message follows a length, whose top bit marks its last fragment.
        (Transport::Tcp, [0 | 0x80, ..]) if direction == Direction::ToServer => {
            Recognition::by_prefix(bytes.get(8..).unwrap_or_default(), &[CALL])
        }
        (Transport::Tcp, _) => Recognition::No,
    }
}
