//! The record layer of TLS, and that of SSL 2.

use super::CLIENT_HELLO;
use crate::Failure;
use crate::app::reader::{Partial, take_up_to};

const CHANGE_CIPHER_SPEC: u8 = 20;
pub(super) const ALERT: u8 = 21;
pub(super) const HANDSHAKE: u8 = 22;
pub(super) const APPLICATION_DATA: u8 = 23;
const HEARTBEAT: u8 = 24;

const SSL_2: u16 = 0x0002;
const SSL_2_MASTER_KEY: u8 = 2;
const SSL_2_SERVER_HELLO: u8 = 4;

/// Something of interest in the records of one direction.
pub(super) enum Event<'a> {
    /// Bytes of handshake messages.
    Handshake(&'a [u8]),
    /// A hello in the format of SSL 2, which holds nothing that rules inspect.
    OldHello { version: u16 },
    /// The rest of this direction's handshake is encrypted.
    KeysChanged,
    /// The first record of application data has begun.
    Ciphertext,
}

/// Cuts one direction into records.
#[derive(Clone, Copy, Default)]
pub(super) struct Records {
    header: Partial<5>,
    /// What the current record still lacks.
    missing: usize,
    is_handshake: bool,
    version: Option<u16>,
    has_sent_ssl_2_key: bool,
    is_lost: bool,
}

impl Records {
    /// The version in the last record's header.
    pub(super) fn version(&self) -> Option<u16> {
        self.version
    }

    /// Whether no record's body is partly read.
    pub(super) fn is_between(&self) -> bool {
        self.missing == 0 && !self.is_lost
    }

    /// Ignores all further bytes, since nothing marks the start of a record.
    pub(super) fn lose_track(&mut self) {
        self.is_lost = true;
    }

    /// Reads up to the next event, or to the end of `input`.
    pub(super) fn next_event<'a>(
        &mut self,
        input: &mut &'a [u8],
    ) -> Result<Option<Event<'a>>, Failure> {
        while !input.is_empty() && !self.is_lost {
            let event = if self.missing > 0 {
                let fragment = take_up_to(input, self.missing);
                self.missing -= fragment.len();
                self.is_handshake.then_some(Event::Handshake(fragment))
            } else if self.has_sent_ssl_2_key {
                Some(Event::Ciphertext)
            } else {
                self.header
                    .fill(input)
                    .map_or(Ok(None), |header| self.begin(header))?
            };
            if event.is_some() {
                return Ok(event);
            }
        }
        Ok(None)
    }

    fn begin(&mut self, header: [u8; 5]) -> Result<Option<Event<'static>>, Failure> {
        self.is_handshake = header[0] == HANDSHAKE;
        match header {
            [
                kind @ CHANGE_CIPHER_SPEC..=HEARTBEAT,
                major,
                minor,
                length @ ..,
            ] => {
                self.version = Some(u16::from_be_bytes([major, minor]));
                self.missing = u16::from_be_bytes(length).into();
                Ok(match kind {
                    CHANGE_CIPHER_SPEC => Some(Event::KeysChanged),
                    APPLICATION_DATA => Some(Event::Ciphertext),
                    _ => None,
                })
            }
            [high @ 0x80..=0xff, low, kind, version @ ..] if self.version.is_none() => {
                // The header of SSL 2 has two bytes, so three of the body have been read.
                let length = usize::from(u16::from_be_bytes([high & 0x7f, low]));
                self.missing = length.checked_sub(3).ok_or(Failure::AppSyntax)?;
                self.has_sent_ssl_2_key = kind == SSL_2_MASTER_KEY;
                Ok(match kind {
                    CLIENT_HELLO => Some(Event::OldHello {
                        version: u16::from_be_bytes(version),
                    }),
                    SSL_2_SERVER_HELLO => Some(Event::OldHello { version: SSL_2 }),
                    _ => None,
                })
            }
            _ => Err(Failure::AppSyntax),
        }
    }
}
