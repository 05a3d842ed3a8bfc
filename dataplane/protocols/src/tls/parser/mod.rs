//! Following both ends through the handshake, until it is certain that the rest is encrypted.

mod fill;

use std::mem;

use super::certificate;
use super::framing::{Event, Framing};
use super::hello::Hello;
use super::keywords::Step;
use crate::Direction::{self, ToClient, ToServer};
use crate::parser::{Feed, Next, Parser};
use crate::transaction::{TransactionId, Writer};
use crate::{Buffer, BufferPool, Fault, PerDirection, Stage, Unread};

/// The longest hello or chain of certificates that is read.
const LONGEST_MESSAGE: usize = 128 << 10;
/// A HelloRetryRequest calls for a second. Servers refuse any more.
const MOST_HELLOS: u8 = 2;

const CERTIFICATE: u8 = 11;
const SERVER_KEY_EXCHANGE: u8 = 12;
const SERVER_HELLO_DONE: u8 = 14;
const CLIENT_KEY_EXCHANGE: u8 = 16;

#[derive(Default)]
pub(super) struct Tls {
    transaction: Option<TransactionId>,
    sides: PerDirection<Side>,
}

#[derive(Default)]
struct Side {
    framing: Framing,
    phase: Phase,
    /// The type of the current handshake message, if it is one that is read.
    reading: Option<u8>,
    held: Vec<u8>,
    hellos: u8,
}

/// How far one end has come.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// It has sent no sound hello, so it may not speak TLS at all.
    #[default]
    Unproven,
    /// It has, and more of its handshake may follow in the clear.
    Greeted,
    /// It has, and nothing more can be read.
    Done,
}

impl Parser for Tls {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let direction = feed.direction;
        if self.transaction.is_none() {
            self.transaction = Some(feed.open()?);
        }
        while !input.is_empty() {
            let event = self.sides[direction].framing.step(input);
            let ends_message = matches!(event, Some(Event::Body { is_last: true, .. }));
            let mut next = event.map_or(Ok(Next::Same), |event| self.follow(event, feed))?;
            if let Some(end) = self.sides[direction].framing.end_empty_message() {
                next = self.follow(end, feed)?;
            }
            if input.is_empty() && self.sides[direction].framing.is_between_records() {
                feed.boundary();
            }
            if next != Next::Same || (ends_message && self.sides[direction].hellos > 0) {
                return Ok(next);
            }
        }
        let is_lost = Direction::ALL
            .iter()
            .all(|&side| self.sides[side].framing.is_lost());
        Ok(match is_lost {
            true if self.have_both_greeted() => Next::Encrypted,
            true => Next::Opaque,
            false => Next::Same,
        })
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        side.framing.skip(length);
        if side.framing.is_lost() {
            feed.pool().release(&mut side.held);
            self.finish(feed);
        }
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        // Sound records with no hello, such as a lone alert, still have a version.
        if self.sides[feed.direction].framing.is_between_records()
            && let Err(fault) = self.open_without_hello(feed)
        {
            feed.fault(fault);
        }
        self.gap(None, feed);
    }

    fn skippable(&self, direction: Direction) -> u64 {
        self.sides[direction].framing.skippable()
    }

    fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        self.sides[feed.direction].framing.skip(Some(length));
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.sides[direction].held);
        }
    }
}

impl Tls {
    fn have_both_greeted(&self) -> bool {
        Direction::ALL
            .iter()
            .all(|&side| self.sides[side].phase >= Phase::Greeted)
    }

    fn follow(&mut self, event: Event<'_>, feed: &mut Feed<'_>) -> Result<Next, Fault> {
        match event {
            Event::Message(kind) => self.begin_message(kind, feed)?,
            Event::Body { piece, is_last } => self.read_body(piece, is_last, feed)?,
            Event::OldHello { version } => self.read_old_hello(version, feed)?,
            Event::OldKey => {
                self.note(Step::ClientKeyExchange, feed)?;
                let server = &mut self.sides[ToClient].phase;
                if feed.direction == ToServer && *server == Phase::Greeted {
                    *server = Phase::Done;
                }
            }
            Event::KeysChanged => self.change_keys(feed)?,
            Event::Ciphertext => {
                self.change_keys(feed)?;
                // A client cannot hide the server's certificate by speaking early.
                if self.have_both_greeted() && self.sides[ToClient].phase == Phase::Done {
                    return Ok(Next::Encrypted);
                }
            }
            Event::Junk if self.have_both_greeted() => return Err(Fault::Syntax),
            Event::Junk => {
                feed.unread(Unread::Protocol);
                self.finish(feed);
            }
        }
        Ok(Next::Same)
    }

    fn begin_message(&mut self, kind: u8, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let side = &mut self.sides[feed.direction];
        let is_hello = kind == Hello::kind(feed.direction);
        let is_read = match kind {
            _ if side.phase == Phase::Done => false,
            CERTIFICATE | SERVER_KEY_EXCHANGE | SERVER_HELLO_DONE | CLIENT_KEY_EXCHANGE => true,
            _ => is_hello && side.hellos < MOST_HELLOS,
        };
        side.reading = is_read.then_some(kind);
        if is_hello {
            Ok(())
        } else {
            self.open_without_hello(feed)
        }
    }

    fn read_body(&mut self, piece: &[u8], is_last: bool, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let side = &mut self.sides[feed.direction];
        let Some(kind) = side.reading else {
            return Ok(());
        };
        let is_kept = kind == Hello::kind(feed.direction)
            || (kind == CERTIFICATE && certificate::is_wanted(feed));
        if is_kept && side.held.len() + piece.len() > LONGEST_MESSAGE {
            return Err(Fault::Size);
        }
        if is_kept && !(is_last && side.held.is_empty()) {
            feed.pool().append(&mut side.held, piece)?;
        }
        if !is_last {
            return Ok(());
        }
        let mut held = mem::take(&mut side.held);
        let body = if held.is_empty() { piece } else { &held };
        let outcome = self.end_message(kind, if is_kept { body } else { &[] }, feed);
        feed.pool().release(&mut held);
        outcome
    }

    fn end_message(&mut self, kind: u8, body: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        match (kind, feed.direction) {
            (CERTIFICATE, _) => {
                let now = feed.now();
                self.write(feed, |writer| {
                    if writer.message().has(Buffer::TlsCerts) {
                        return Ok(());
                    }
                    writer.advance(Stage::Head);
                    certificate::put_chain(body, now, writer)
                })?;
            }
            (SERVER_KEY_EXCHANGE, ToClient) => self.note(Step::ServerKeyExchange, feed)?,
            (SERVER_HELLO_DONE, ToClient) => self.finish_if_greeted(feed),
            (CLIENT_KEY_EXCHANGE, ToServer) => {
                self.note(Step::ClientKeyExchange, feed)?;
                self.finish_if_greeted(feed);
            }
            _ if kind == Hello::kind(feed.direction) => self.read_hello(body, feed)?,
            _ => {}
        }
        Ok(())
    }

    fn read_hello(&mut self, body: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        let hello = Hello::read(body, feed.direction);
        self.greet(hello.is_some_and(|hello| hello.is_sound()), feed)?;
        let Some(hello) = hello else {
            return self.open_without_hello(feed);
        };
        self.write(feed, |writer| fill::put_hello(&hello, body, writer))?;
        if feed.direction == ToClient {
            let (server, client) = self.sides.split(ToClient);
            if hello.is_retry_request() {
                server.phase = Phase::Unproven;
            } else if server.phase > client.phase && client.hellos > 0 {
                // The server has made sense of a hello that rules may not have seen.
                feed.fault(Fault::Syntax);
            }
            if hello.hides_certificates() {
                self.finish_if_greeted(feed);
            }
        }
        Ok(())
    }

    fn read_old_hello(&mut self, version: u16, feed: &mut Feed<'_>) -> Result<(), Fault> {
        if self.sides[feed.direction].hellos > 0 {
            return Ok(());
        }
        self.greet(true, feed)?;
        self.write(feed, |writer| fill::put_version(version, writer))
    }

    /// Opens this direction's message, now that a whole hello has been read.
    fn greet(&mut self, is_sound: bool, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let side = &mut self.sides[feed.direction];
        side.hellos += 1;
        if is_sound {
            side.phase = side.phase.max(Phase::Greeted);
        }
        match feed.direction {
            ToServer => self.note(Step::ClientHello, feed),
            ToClient => self.note(Step::ServerHello, feed),
        }
    }

    /// What opens with something else may never bring a hello, so its records' version stands in.
    fn open_without_hello(&mut self, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let side = &self.sides[feed.direction];
        let Some(version) = side
            .framing
            .version()
            .filter(|_| side.phase == Phase::Unproven)
        else {
            return Ok(());
        };
        self.write(feed, |writer| {
            if writer.message().has(Buffer::TlsVersion) {
                return Ok(());
            }
            writer.advance(Stage::Opening);
            fill::put_version(version, writer)
        })
    }

    fn change_keys(&mut self, feed: &mut Feed<'_>) -> Result<(), Fault> {
        // Until the server has accepted a hello, the client's change may precede a second one.
        if self.sides[ToClient].phase >= Phase::Greeted {
            self.finish_if_greeted(feed);
        }
        self.open_without_hello(feed)
    }

    fn note(&mut self, step: Step, feed: &mut Feed<'_>) -> Result<(), Fault> {
        self.write(feed, |writer| {
            writer.advance(Stage::Opening);
            fill::put_step(step, writer)
        })
    }

    fn finish_if_greeted(&mut self, feed: &mut Feed<'_>) {
        if self.sides[feed.direction].phase == Phase::Greeted {
            self.finish(feed);
        }
    }

    fn finish(&mut self, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        if side.phase == Phase::Greeted {
            side.phase = Phase::Done;
        }
        if let Some(mut writer) = self.transaction.and_then(|id| feed.write(id)) {
            writer.advance(Stage::Complete);
        }
    }

    /// Has `fill` add to this direction's message, unless that is complete.
    fn write(
        &self,
        feed: &mut Feed<'_>,
        fill: impl FnOnce(&mut Writer<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        match self.transaction.and_then(|id| feed.write(id)) {
            Some(mut writer) if writer.message().stage() < Some(Stage::Complete) => {
                fill(&mut writer)
            }
            _ => Ok(()),
        }
    }
}
