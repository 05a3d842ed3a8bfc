//! QUIC: the hellos in its Initial packets, whose keys anyone can derive. Each hello is a transaction.

pub(crate) mod buffers;
mod crypto_stream;
mod google;
mod handshake;
mod keys;
mod packet;
mod parser;
mod record;
#[cfg(test)]
mod tests;
mod version;

use version::Version;

use crate::Datagrams;
use crate::protocol::{self, Opening, Protocol, Recognition};

pub(crate) const PORT: u16 = 443;

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    ports: &[PORT],
    over_tcp: false,
    over_udp: Some(Datagrams::Related),
    parser: Some(protocol::parser::<parser::Quic>),
    record: record::write,
    ..Protocol::named("quic", recognise)
};

/// A version that we can read counts on any port, and one that probes for negotiation on the usual.
#[inline(always)]
fn recognise(opening: Opening<'_>) -> Recognition {
    let mut datagram = opening.bytes;
    if !Version::may_open(datagram) {
        return Recognition::No;
    }
    let is_quic = Version::of(datagram).is_some_and(|version| match version.suite() {
        Some(_) => packet::take(&mut datagram, version).is_some(),
        None => version.is_google() || (version.is_reserved() && opening.ends.server.port == PORT),
    });
    is_quic.into()
}
