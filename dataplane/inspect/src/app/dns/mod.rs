//! DNS over UDP and TCP.

mod question;
#[cfg(test)]
pub(super) mod tests;

use baleen_config::{AppProtocol, Buffer, Direction};

use self::question::{Fault, Header, Name, Questions};
use super::alert_context::text;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::reader::{Partial, Reader, take_up_to};
use super::{AppContext, Context, DnsContext, DnsQuestion, Message, Observer, Stage};
use crate::Failure;

const PORT: u16 = 53;
/// NetBIOS, multicast DNS and LLMNR: other protocols in DNS's format.
const LOOKALIKE_PORTS: [u16; 3] = [137, 5353, 5355];
const QUESTIONS_IN_ALERT: usize = 16;

/// The protocol of a UDP flow with these two ports, judging by its first payload.
#[inline]
pub(crate) fn detect_datagram(ports: (u16, u16), bytes: &[u8]) -> Option<AppProtocol> {
    let header = Header::read(bytes)?;
    let is_dns = if ports.0 == PORT || ports.1 == PORT {
        is_plausible(header, bytes, bytes.len())
    } else {
        header.is_ordinary_query() && is_query_elsewhere(bytes, ports.1)
    };
    is_dns.then_some(AppProtocol::Dns)
}

/// Whether `bytes`, the first datagram of a flow of `protocol`, come from its server.
pub(crate) fn is_server_datagram(protocol: AppProtocol, bytes: &[u8]) -> bool {
    protocol == AppProtocol::Dns && Header::read(bytes).is_some_and(Header::is_response)
}

/// What an alert tells of one datagram of a flow of `protocol`.
pub(crate) fn describe_datagram(protocol: AppProtocol, bytes: &[u8]) -> Option<AppContext> {
    let header = Header::read(bytes).filter(|_| protocol == AppProtocol::Dns)?;
    Some(describe(header, bytes))
}

/// Reads one datagram of a flow in which [`detect_datagram`] found `protocol`.
pub(crate) fn feed_datagram(
    protocol: AppProtocol,
    direction: Direction,
    bytes: &[u8],
    context: &mut Context,
    observer: &mut impl Observer,
) {
    if protocol == AppProtocol::Dns {
        report(
            bytes,
            0,
            &mut Feed {
                direction,
                context,
                observer,
            },
        );
    }
}

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    let is_usual_port = opening.server_port == PORT;
    // Elsewhere only a client's short query counts.
    if !is_usual_port
        && (opening.direction == Direction::ToClient || opening.bytes.first() > Some(&1))
    {
        return Recognition::No;
    }
    let Some((length, message)) = opening.bytes.split_first_chunk() else {
        return Recognition::Maybe;
    };
    let length = usize::from(u16::from_be_bytes(*length));
    let message = &message[..length.min(message.len())];
    match Header::read(message) {
        None if length < Header::SIZE => Recognition::No,
        None => Recognition::Maybe,
        Some(header) if is_usual_port => is_plausible(header, message, length).into(),
        Some(header) if !header.is_ordinary_query() => Recognition::No,
        Some(_) if message.len() < length => Recognition::Maybe,
        Some(_) => is_query_elsewhere(message, opening.server_port).into(),
    }
}

/// Whether `bytes` of a TCP stream are exactly one well-formed response.
pub(super) fn is_framed_response(bytes: &[u8]) -> bool {
    let mut reader = Reader(bytes);
    let message = reader
        .prefixed(2)
        .filter(|_| reader.0.is_empty())
        .unwrap_or_default();
    Header::read(message).is_some_and(|header| {
        header.is_ordinary_response() && Questions::of(header, message).check().is_ok()
    })
}

/// The test on port 53: nothing in `start` rules out a message of `length` bytes.
fn is_plausible(header: Header, start: &[u8], length: usize) -> bool {
    let is_whole = start.len() == length;
    Header::SIZE + 2 * header.records() <= length
        && (!is_whole || Questions::of(header, start).check() != Err(Fault::Malformed))
}

/// The stricter test on other ports: the question must be well formed.
fn is_query_elsewhere(message: &[u8], server_port: u16) -> bool {
    !LOOKALIKE_PORTS.contains(&server_port)
        && Header::read(message)
            .is_some_and(|header| Questions::of(header, message).check().is_ok())
}

/// Shows one whole message to the observer.
fn report(message: &[u8], transaction: u32, feed: &mut Feed<'_>) {
    let Some(header) = Header::read(message) else {
        return feed.observer.limit(Failure::AppSyntax);
    };
    if feed.direction == Direction::ToServer
        && feed.context.needs.contains(Buffer::DnsQuery)
        && !header.is_response()
        && let Err(cause) = store_names(Questions::of(header, message), feed.context)
    {
        feed.observer.limit(cause);
    }
    let Context { scratch, pool, .. } = feed.context;
    let describe = || describe(header, message);
    let message = Message::new(
        AppProtocol::Dns,
        feed.direction,
        Stage::Complete,
        scratch,
        &describe,
    );
    feed.observer.message(&Message {
        transaction,
        ..message
    });
    scratch.clear(pool);
}

fn store_names(mut questions: Questions<'_>, context: &mut Context) -> Result<(), Failure> {
    let mut name = Name::default();
    while questions
        .read_next(&mut name)
        .map_err(|_| Failure::AppSyntax)?
        .is_some()
    {
        if !name.bytes().is_empty() {
            context
                .scratch
                .push(&mut context.pool, Buffer::DnsQuery, name.bytes())?;
        }
    }
    Ok(())
}

fn describe(header: Header, message: &[u8]) -> AppContext {
    let (mut questions, mut name) = (Questions::of(header, message), Name::default());
    let next = || {
        let record_type = questions.read_next(&mut name).ok()??;
        Some(DnsQuestion {
            name: text(name.bytes()),
            record_type,
        })
    };
    let questions = std::iter::from_fn(next).take(QUESTIONS_IN_ALERT).collect();
    AppContext::Dns(DnsContext {
        id: header.id,
        flags: header.flags,
        questions,
    })
}

/// DNS over TCP, where each message follows its length.
#[derive(Default)]
pub(super) struct Dns {
    sides: [Side; 2],
    /// Queries and responses are numbered together.
    transaction: u32,
}

#[derive(Default)]
struct Side {
    length: Partial<2>,
    /// What the current message still lacks.
    missing: usize,
    held: Vec<u8>,
    /// After a gap, bytes are dropped until some look like the start of a message.
    is_seeking: bool,
}

impl Parser for Dns {
    fn read(&mut self, mut bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        let side = &mut self.sides[feed.direction.index()];
        let opening = Opening {
            direction: feed.direction,
            server_port: PORT,
            bytes,
        };
        side.is_seeking = side.is_seeking && recognise(opening) == Recognition::No;
        while !bytes.is_empty() && !side.is_seeking {
            if side.missing == 0 {
                side.missing = side
                    .length
                    .fill(&mut bytes)
                    .map_or(0, u16::from_be_bytes)
                    .into();
                continue;
            }
            let piece = take_up_to(&mut bytes, side.missing);
            side.missing -= piece.len();
            if side.missing > 0 || !side.held.is_empty() {
                feed.context.pool.append(&mut side.held, piece)?;
            }
            if side.missing == 0 {
                report(
                    if side.held.is_empty() {
                        piece
                    } else {
                        &side.held
                    },
                    self.transaction,
                    feed,
                );
                feed.observer.boundary(feed.direction);
                feed.context.pool.release(&mut side.held);
                self.transaction = self.transaction.wrapping_add(1);
            }
        }
        Ok(Next::Same)
    }

    fn skip(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction.index()];
        feed.context.pool.release(&mut side.held);
        *side = Side {
            is_seeking: true,
            ..Side::default()
        };
    }

    fn reset(&mut self, context: &mut Context) {
        self.sides
            .iter_mut()
            .for_each(|side| context.pool.release(&mut side.held));
        *self = Self::default();
    }
}
