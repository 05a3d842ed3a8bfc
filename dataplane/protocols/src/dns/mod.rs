//! DNS over UDP and TCP. Each message is a transaction.

pub(crate) mod buffers;
mod codes;
mod message;
mod name;
mod parser;
mod record;
#[cfg(test)]
mod tests;

use message::{Header, flaw_in_questions};
use name::Flaw;

use crate::protocol::{self, Opening, Protocol, Recognition};
use crate::wire::Reader;
use crate::{Datagrams, Direction, Transport, quic};

const PORT: u16 = 53;
/// NetBIOS, multicast DNS and LLMNR: other protocols whose datagrams have DNS's format. And a decoy
/// must not keep a flow from being read as QUIC.
const FOREIGN_PORTS: [u16; 4] = [137, 5353, 5355, quic::PORT];

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    owns_ports: true,
    ports: &[PORT],
    over_udp: Some(Datagrams::Independent),
    role,
    parser: Some(protocol::parser::<parser::Dns>),
    record: record::write,
    summary: record::summary,
    ..Protocol::named("dns", recognise)
};

/// A server goes on after a short message that makes no sense, and so must recognition.
fn recognise_any_message(mut bytes: &[u8]) -> Recognition {
    loop {
        let judge = |header, start: &[u8], length| is_plausible(header, start, length).into();
        match (recognise_framed(bytes, judge), bytes) {
            (Recognition::No, &[0, length, ref rest @ ..]) => match rest.get(length.into()..) {
                Some(next) => bytes = next,
                None => return Recognition::Maybe,
            },
            (recognition, _) => return recognition,
        }
    }
}

#[inline(always)]
fn recognise(opening: Opening<'_>) -> Recognition {
    let Opening { ends, bytes, .. } = opening;
    match ends.transport {
        Transport::Udp => Header::read(bytes)
            .is_some_and(|header| match ends.has_port(PORT) {
                true => is_plausible(header, bytes, bytes.len()),
                false => {
                    header.is_ordinary_query()
                        && !FOREIGN_PORTS.contains(&ends.server.port)
                        && flaw_in_questions(header, bytes).is_none()
                }
            })
            .into(),
        Transport::Tcp if ends.server.port == PORT => recognise_any_message(bytes),
        // On other ports only a client's short query counts.
        Transport::Tcp if opening.direction == Direction::ToClient || bytes.first() > Some(&1) => {
            Recognition::No
        }
        Transport::Tcp => recognise_framed(bytes, |header, start, length| {
            match header.is_ordinary_query() {
                true if start.len() < length => Recognition::Maybe,
                true => flaw_in_questions(header, start).is_none().into(),
                false => Recognition::No,
            }
        }),
    }
}

/// Has `judge` look at the header, the first bytes and the length of the message that opens a stream.
fn recognise_framed(
    bytes: &[u8],
    judge: impl FnOnce(Header, &[u8], usize) -> Recognition,
) -> Recognition {
    let Some((length, rest)) = bytes.split_first_chunk() else {
        return Recognition::Maybe;
    };
    let length = usize::from(u16::from_be_bytes(*length));
    let start = &rest[..length.min(rest.len())];
    match Header::read(start) {
        Some(header) => judge(header, start, length),
        None if length < Header::SIZE => Recognition::No,
        None => Recognition::Maybe,
    }
}

/// The test on port 53: nothing in `start` rules out a message of `length` bytes.
fn is_plausible(header: Header, start: &[u8], length: usize) -> bool {
    Header::SIZE + 2 * header.entries() <= length
        && (start.len() < length || flaw_in_questions(header, start) != Some(Flaw::Malformed))
}

/// The QR bit tells. A stream may be of any protocol, so there it takes exactly one sound message.
fn role(transport: Transport, bytes: &[u8]) -> Option<Direction> {
    if transport == Transport::Udp {
        return Header::read(bytes).map(Header::direction);
    }
    let mut reader = Reader(bytes);
    let message = reader.prefixed(2).filter(|_| reader.0.is_empty())?;
    let header = Header::read(message)?;
    let is_sound = header.questions() == 1
        && (header.is_response() || header.is_ordinary_query())
        && flaw_in_questions(header, message).is_none();
    is_sound.then(|| header.direction())
}
