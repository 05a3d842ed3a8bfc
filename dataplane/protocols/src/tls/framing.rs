//! Cutting one direction into records, and the handshake's records into messages.

use super::hello::CLIENT_HELLO;
use crate::wire::{Partial, take_up_to};

const CHANGE_CIPHER_SPEC: u8 = 20;
pub(super) const ALERT: u8 = 21;
pub(super) const HANDSHAKE: u8 = 22;
pub(super) const APPLICATION_DATA: u8 = 23;
const HEARTBEAT: u8 = 24;

pub(super) const SSL_2: u16 = 0x0002;
const SSL_2_MASTER_KEY: u8 = 2;
const SSL_2_SERVER_HELLO: u8 = 4;

/// Something of interest in one direction.
pub(super) enum Event<'a> {
    /// A handshake message of this type begins. At least one [`Event::Body`] follows.
    Message(u8),
    /// The next bytes of that message.
    Body { piece: &'a [u8], is_last: bool },
    /// A hello in the format of SSL 2, which holds nothing else that rules inspect.
    OldHello { version: u16 },
    /// The client's key in SSL 2, after which all is encrypted.
    OldKey,
    /// The rest of this direction's handshake is encrypted.
    KeysChanged,
    /// A record of application data begins.
    Ciphertext,
    /// Bytes that begin no record.
    Junk,
}

/// Where one direction stands in its records and messages, which are cut independently.
#[derive(Clone, Copy, Default)]
pub(super) struct Framing {
    record: Record,
    /// What the current record still lacks.
    missing: usize,
    record_header: Partial<5>,
    version: Option<u16>,
    message_header: Partial<4>,
    /// What the current message still lacks, once its header has been read.
    message: Option<usize>,
}

/// What the current record is, or the last one was.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Record {
    #[default]
    Other,
    Handshake,
    OldKey,
    /// There is no telling, since nothing marks the start of a record.
    Lost,
}

impl Framing {
    /// The version in the last record's header.
    pub(super) fn version(&self) -> Option<u16> {
        self.version
    }

    /// Whether no record's body is partly read.
    pub(super) fn is_between_records(&self) -> bool {
        self.missing == 0 && !self.is_lost()
    }

    pub(super) fn is_lost(&self) -> bool {
        self.record == Record::Lost
    }

    /// How many of the next bytes are the body of a record that nobody reads.
    pub(super) fn skippable(&self) -> u64 {
        match self.record {
            Record::Other => self.missing as u64,
            _ => 0,
        }
    }

    /// Passes over `length` bytes, and loses track if they held more than such a body.
    pub(super) fn skip(&mut self, length: Option<u64>) {
        match length.filter(|&length| length <= self.skippable()) {
            Some(length) => self.missing -= length as usize,
            None => self.record = Record::Lost,
        }
    }

    /// Takes one header, or one piece of a body, off `input`.
    #[inline]
    pub(super) fn step<'a>(&mut self, input: &mut &'a [u8]) -> Option<Event<'a>> {
        match (self.record, self.missing) {
            (Record::Lost, _) => *input = &[],
            (Record::OldKey, 0) => {
                self.record = Record::Lost;
                return Some(Event::Ciphertext);
            }
            (_, 0) => {
                return self
                    .record_header
                    .fill(input)
                    .and_then(|header| self.begin(header));
            }
            (Record::Handshake, _) => {
                let offered = self.missing.min(input.len());
                let mut fragment = &input[..offered];
                let event = self.step_in_handshake(&mut fragment);
                self.missing -= take_up_to(input, offered - fragment.len()).len();
                return event;
            }
            _ => self.missing -= take_up_to(input, self.missing).len(),
        }
        None
    }

    /// The end of a message that has no body, which no further byte will bring.
    pub(super) fn end_empty_message(&mut self) -> Option<Event<'static>> {
        let ended = self.message.take_if(|missing| *missing == 0);
        ended.map(|_| Event::Body {
            piece: &[],
            is_last: true,
        })
    }

    fn step_in_handshake<'a>(&mut self, fragment: &mut &'a [u8]) -> Option<Event<'a>> {
        let Some(missing) = self.message else {
            let [kind, a, b, c] = self.message_header.fill(fragment)?;
            self.message = Some(u32::from_be_bytes([0, a, b, c]) as usize);
            return Some(Event::Message(kind));
        };
        let piece = take_up_to(fragment, missing);
        let is_last = piece.len() == missing;
        self.message = (!is_last).then_some(missing - piece.len());
        Some(Event::Body { piece, is_last })
    }

    fn begin(&mut self, header: [u8; 5]) -> Option<Event<'static>> {
        self.record = Record::Other;
        match header {
            [
                kind @ CHANGE_CIPHER_SPEC..=HEARTBEAT,
                major,
                minor,
                length @ ..,
            ] => {
                self.version = Some(u16::from_be_bytes([major, minor]));
                self.missing = u16::from_be_bytes(length).into();
                match kind {
                    CHANGE_CIPHER_SPEC => return Some(Event::KeysChanged),
                    APPLICATION_DATA => return Some(Event::Ciphertext),
                    HANDSHAKE => self.record = Record::Handshake,
                    _ => {}
                }
                None
            }
            [high @ 0x80..=0xff, low, kind, rest @ ..]
                if self.version.is_none() && [high, low] >= [0x80, 3] =>
            {
                // The header of SSL 2 has two bytes, so three of the body have been read.
                self.missing = usize::from(u16::from_be_bytes([high & 0x7f, low])) - 3;
                self.begin_old(kind, rest)
            }
            _ => {
                self.record = Record::Lost;
                Some(Event::Junk)
            }
        }
    }

    fn begin_old(&mut self, kind: u8, rest: [u8; 2]) -> Option<Event<'static>> {
        match (kind, rest) {
            (CLIENT_HELLO, [0, 2] | [3, _]) => Some(Event::OldHello {
                version: u16::from_be_bytes(rest),
            }),
            // Whether a session is resumed, and the type of certificate.
            (SSL_2_SERVER_HELLO, [0 | 1, 0 | 1]) => Some(Event::OldHello { version: SSL_2 }),
            (SSL_2_MASTER_KEY, _) => {
                self.record = Record::OldKey;
                Some(Event::OldKey)
            }
            _ => None,
        }
    }
}
