//! TLS and SSL: the handshake's plain part. Each direction is one message.

mod certificate;
mod hello;
mod name;
mod record;
#[cfg(test)]
pub(super) mod tests;
mod x509;

use baleen_config::{AppProtocol, Buffer, Direction};

use self::record::{Event, Records};
use super::alert_context::text;
use super::fields::Fields;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::reader::{Partial, take_up_to};
use super::{AppContext, Context, Message, Stage, TlsContext};
use crate::Failure;

const PORT: u16 = 443;
const TLS_1_3: u16 = 0x0304;
/// The longest hello or chain of certificates that is read.
const LONGEST_HANDSHAKE: usize = 128 << 10;

const CLIENT_HELLO: u8 = 1;
const SERVER_HELLO: u8 = 2;
const CERTIFICATE: u8 = 11;
const SERVER_HELLO_DONE: u8 = 14;
const CLIENT_KEY_EXCHANGE: u8 = 16;

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    use Direction::{ToClient, ToServer};
    use record::{ALERT, APPLICATION_DATA, HANDSHAKE};
    match (opening.direction, opening.bytes) {
        (_, [HANDSHAKE, 3, 0..=3, ..]) | (ToClient, [ALERT | APPLICATION_DATA, 3, 0..=3, ..]) => {
            Recognition::Yes
        }
        (_, [ALERT..=APPLICATION_DATA] | [ALERT..=APPLICATION_DATA, 3]) => Recognition::Maybe,
        // A hello in the format of SSL 2.
        (ToServer, [0x80..=0xff, _, CLIENT_HELLO, ..]) if opening.server_port == PORT => {
            Recognition::Yes
        }
        (
            ToServer,
            [0x80..=0xff, _, CLIENT_HELLO, 0, 2, ..] | [0x80..=0xff, _, CLIENT_HELLO, 3, 0..=3, ..],
        ) => Recognition::Yes,
        (ToServer, [0x80..=0xff, rest @ ..]) if rest.len() < 4 => Recognition::Maybe,
        _ => Recognition::No,
    }
}

/// The direction of the hello that `bytes` begin with, if they do.
pub(super) fn hello_direction(bytes: &[u8]) -> Option<Direction> {
    match bytes {
        [record::HANDSHAKE, 3, _, _, _, CLIENT_HELLO, ..] => Some(Direction::ToServer),
        [record::HANDSHAKE, 3, _, _, _, SERVER_HELLO, ..] => Some(Direction::ToClient),
        _ => None,
    }
}

#[derive(Default)]
pub(super) struct Tls {
    sides: [Side; 2],
}

#[derive(Default)]
struct Side {
    records: Records,
    header: Partial<4>,
    /// The type of the current handshake message, and what it still lacks.
    current: Option<(u8, usize)>,
    held: Vec<u8>,
    fields: Fields,
    /// Set by the hello, or else when the message is complete.
    version: Option<u16>,
    sends_early_data: bool,
    stage: Option<Stage>,
    reported: Option<Stage>,
}

impl Parser for Tls {
    fn read(&mut self, mut bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        let is_answered = self.sides[Direction::ToClient.index()].stage.is_some();
        let side = &mut self.sides[feed.direction.index()];
        let mut next = Next::Same;
        while let Some(event) = side.records.next_event(&mut bytes)? {
            match event {
                Event::Handshake(fragment) => side.read_handshake(fragment, feed)?,
                Event::OldHello { version } => {
                    side.version = Some(version);
                    side.advance(Stage::Opening);
                }
                Event::KeysChanged => side.finish(),
                // The server's hello is yet to come.
                Event::Ciphertext if side.sends_early_data && !is_answered => side.finish(),
                Event::Ciphertext => {
                    next = Next::Encrypted;
                    side.finish();
                    break;
                }
            }
        }
        // A handshake that opens with something else may never bring a hello, so until one
        // comes its records' version stands in.
        if side
            .current
            .is_some_and(|(kind, _)| !side.wants(kind, feed))
        {
            side.advance(Stage::Opening);
        }
        if side.records.is_between() {
            feed.observer.boundary(feed.direction);
        }
        self.report(feed);
        Ok(next)
    }

    fn skip(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction.index()];
        side.records.lose_track();
        feed.context.pool.release(&mut side.held);
        if side.stage.is_some() {
            side.finish();
        }
        self.report(feed);
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction.index()];
        // Sound records with no hello, such as a lone alert, still have a version.
        if side.records.is_between() && side.records.version().is_some() {
            side.finish();
        }
        self.skip(None, feed);
    }

    fn reset(&mut self, context: &mut Context) {
        for side in &mut self.sides {
            context.pool.release(&mut side.held);
            side.fields.clear(&mut context.pool);
            (side.records, side.header, side.current) = Default::default();
            (
                side.version,
                side.sends_early_data,
                side.stage,
                side.reported,
            ) = Default::default();
        }
    }

    fn describe(&self) -> Option<AppContext> {
        Some(self.handshake())
    }
}

impl Tls {
    fn report(&mut self, feed: &mut Feed<'_>) {
        let side = &self.sides[feed.direction.index()];
        let Some(stage) = side.stage.filter(|_| side.stage != side.reported) else {
            return;
        };
        let describe = || self.handshake();
        let message = Message::new(
            AppProtocol::Tls,
            feed.direction,
            stage,
            &side.fields,
            &describe,
        );
        feed.observer.message(&Message {
            tls_version: side.version.or(side.records.version()),
            revised: side.reported.is_none(),
            ..message
        });
        self.sides[feed.direction.index()].reported = Some(stage);
    }

    fn handshake(&self) -> AppContext {
        let [client, server] = &self.sides;
        AppContext::Tls(Box::new(TlsContext {
            sni: client.fields.get(Buffer::TlsSni).map(text),
            version: server.version,
            certificate: server
                .fields
                .get(Buffer::TlsCerts)
                .and_then(certificate::describe),
            ja3: client
                .fields
                .get(Buffer::Ja3String)
                .map(hello::describe_ja3),
            ja3s: server
                .fields
                .get(Buffer::Ja3sString)
                .map(hello::describe_ja3),
        }))
    }
}

impl Side {
    fn advance(&mut self, stage: Stage) {
        self.stage = self.stage.max(Some(stage));
    }

    fn finish(&mut self) {
        self.version = self.version.or(self.records.version());
        self.advance(Stage::Complete);
    }

    /// Reads part of a handshake record. Messages and records are cut independently.
    fn read_handshake(&mut self, mut fragment: &[u8], feed: &mut Feed<'_>) -> Result<(), Failure> {
        while !fragment.is_empty() && self.stage != Some(Stage::Complete) {
            let (kind, missing) = match self.current.take() {
                Some(current) => current,
                None => match self.header.fill(&mut fragment) {
                    Some([kind, a, b, c]) => (kind, u32::from_be_bytes([0, a, b, c]) as usize),
                    None => break,
                },
            };
            let piece = take_up_to(&mut fragment, missing);
            let is_wanted = self.wants(kind, feed);
            if is_wanted && (piece.len() < missing || !self.held.is_empty()) {
                if self.held.len() + piece.len() > LONGEST_HANDSHAKE {
                    return Err(Failure::AppSize);
                }
                feed.context.pool.append(&mut self.held, piece)?;
            }
            if piece.len() < missing {
                self.current = Some((kind, missing - piece.len()));
                break;
            }
            let mut held = std::mem::take(&mut self.held);
            let body = if held.is_empty() { piece } else { &held };
            let stored = if is_wanted {
                self.store(kind, body, feed)
            } else {
                Ok(())
            };
            feed.context.pool.release(&mut held);
            stored?;
            if matches!(kind, CERTIFICATE | SERVER_HELLO_DONE | CLIENT_KEY_EXCHANGE) {
                self.finish();
            }
        }
        Ok(())
    }

    fn wants(&self, kind: u8, feed: &Feed<'_>) -> bool {
        match (kind, feed.direction) {
            (CLIENT_HELLO, Direction::ToServer) | (SERVER_HELLO, Direction::ToClient) => {
                self.version.is_none()
            }
            (CERTIFICATE, _) => feed.context.needs.intersects(certificate::BUFFERS),
            _ => false,
        }
    }

    fn store(&mut self, kind: u8, body: &[u8], feed: &mut Feed<'_>) -> Result<(), Failure> {
        if kind == CERTIFICATE {
            return certificate::store_chain(body, &mut self.fields, feed.context);
        }
        self.advance(Stage::Opening);
        self.reported = None;
        let Some(hello) = hello::Hello::read(body, feed.direction) else {
            feed.observer.limit(Failure::AppSyntax);
            return Ok(());
        };
        self.version = Some(hello.version());
        self.sends_early_data = hello.announces_early_data();
        // Whatever follows this hello is encrypted.
        if kind == SERVER_HELLO && self.version == Some(TLS_1_3) {
            self.finish();
        }
        hello.store(&mut self.fields, feed.context)
    }
}

/// Appends `bytes` in hex, with `separator` between them.
fn write_hex(out: &mut Vec<u8>, bytes: &[u8], digits: &[u8; 16], separator: Option<u8>) {
    for (index, byte) in bytes.iter().enumerate() {
        out.extend(separator.filter(|_| index > 0));
        out.extend([
            digits[usize::from(byte >> 4)],
            digits[usize::from(byte & 15)],
        ]);
    }
}

const LOWER_HEX: &[u8; 16] = b"0123456789abcdef";
const UPPER_HEX: &[u8; 16] = b"0123456789ABCDEF";

fn write_decimal(out: &mut Vec<u8>, number: u64) {
    if number >= 10 {
        write_decimal(out, number / 10);
    }
    out.push(b'0' + (number % 10) as u8);
}
