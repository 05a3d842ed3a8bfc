//! SIP over UDP and TCP. Each message is a transaction.

pub(crate) mod buffers;
mod head;
mod parser;
mod record;
#[cfg(test)]
mod tests;

use head::StartLine;

use crate::protocol::{self, Opening, Protocol, Recognition};
use crate::{Datagrams, Transport, quic};

const LONGEST_METHOD: usize = 16;
/// The most of a first line that recognition waits for.
const LONGEST_OPENING: usize = 4096;

/// It gives no `role`, since both ends send requests.
pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[5060],
    over_udp: Some(Datagrams::Independent),
    parser: Some(protocol::parser::<parser::Sip>),
    record: record::write,
    ..Protocol::named("sip", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    let Opening { ends, bytes, .. } = opening;
    match bytes {
        // A decoy must not keep a flow from being read as QUIC.
        _ if ends.transport == Transport::Udp && ends.server.port == quic::PORT => Recognition::No,
        [b'A'..=b'Z'] | [b'A'..=b'Z', b'A'..=b'Z', ..] => recognise_line(bytes),
        // Keep-alives.
        [b'\r' | b'\n', ..] if PROTOCOL.ports.contains(&ends.server.port) => {
            recognise_line(bytes.trim_ascii_start())
        }
        _ => Recognition::No,
    }
}

fn recognise_line(bytes: &[u8]) -> Recognition {
    let method = bytes
        .iter()
        .take(LONGEST_METHOD)
        .take_while(|byte| byte.is_ascii_uppercase());
    let request = Recognition::by_prefix(
        &bytes[method.count()..],
        &[b" sip:", b" sips:", b" tel:", b" urn:"],
    );
    let bytes = &bytes[..bytes.len().min(LONGEST_OPENING)];
    match request.max(Recognition::by_prefix(bytes, &[b"SIP/2.0 "])) {
        Recognition::Yes => match memchr::memchr(b'\n', bytes) {
            Some(end) => StartLine::read(&bytes[..end]).is_some().into(),
            None if bytes.len() < LONGEST_OPENING => Recognition::Maybe,
            None => Recognition::No,
        },
        undecided => undecided,
    }
}
