//! ClientHello and ServerHello: the server name, the version and the JA3 fingerprints.

use baleen_config::{Buffer, Direction};
use md5::{Digest, Md5};

use super::{LOWER_HEX, TLS_1_3, write_decimal, write_hex};
use crate::Failure;
use crate::app::alert_context::text;
use crate::app::fields::Fields;
use crate::app::reader::Reader;
use crate::app::{Context, Ja3};

const SSL_3: u16 = 0x0300;

const SERVER_NAME: u16 = 0;
const SUPPORTED_GROUPS: u16 = 10;
const POINT_FORMATS: u16 = 11;
const EARLY_DATA: u16 = 42;
const SUPPORTED_VERSIONS: u16 = 43;

/// The parts of a hello that rules inspect.
pub(super) struct Hello<'a> {
    direction: Direction,
    legacy_version: u16,
    ciphers: &'a [u8],
    extensions: &'a [u8],
}

impl<'a> Hello<'a> {
    pub(super) fn read(body: &'a [u8], direction: Direction) -> Option<Self> {
        let mut reader = Reader(body);
        let legacy_version = reader.u16()?;
        let _random = reader.take(32)?;
        // Early drafts of TLS 1.3 left the session and the compression out of the server's hello.
        let is_short = direction == Direction::ToClient && is_draft(legacy_version);
        if !is_short {
            let _session = reader.prefixed(1)?;
        }
        let ciphers = match direction {
            Direction::ToServer => reader.prefixed(2)?,
            Direction::ToClient => reader.take(2)?,
        };
        let _compression = match direction {
            Direction::ToServer => reader.prefixed(1),
            Direction::ToClient => reader.take(usize::from(!is_short)),
        };
        let length = reader.number(2).unwrap_or(0);
        let extensions = reader.take(length).unwrap_or(reader.0);
        Some(Self {
            direction,
            legacy_version,
            ciphers,
            extensions,
        })
    }

    /// The version that the client prefers, or that the server chose.
    pub(super) fn version(&self) -> u16 {
        let list_length = usize::from(self.direction == Direction::ToServer);
        let version = numbers(self.list(SUPPORTED_VERSIONS, list_length))
            .find(|&version| (SSL_3..=TLS_1_3).contains(&version) || is_draft(version))
            .unwrap_or(self.legacy_version);
        if is_draft(version) { TLS_1_3 } else { version }
    }

    pub(super) fn announces_early_data(&self) -> bool {
        self.extensions().any(|(kind, _)| kind == EARLY_DATA)
    }

    pub(super) fn store(&self, fields: &mut Fields, context: &mut Context) -> Result<(), Failure> {
        let Context { pool, needs, .. } = context;
        let (string, hash) = match self.direction {
            Direction::ToServer => (Buffer::Ja3String, Buffer::Ja3Hash),
            Direction::ToClient => (Buffer::Ja3sString, Buffer::Ja3sHash),
        };
        if self.direction == Direction::ToServer
            && let Some(name) = self.server_name()
        {
            fields.put(pool, Buffer::TlsSni, name)?;
        }
        if needs.contains(string) || needs.contains(hash) {
            let span = fields.build(pool, string, self.longest_ja3(), |out| self.write_ja3(out))?;
            if needs.contains(hash) {
                let digest = Md5::digest(span.of(fields.bytes()));
                fields.build(pool, hash, 32, |out| {
                    write_hex(out, &digest, LOWER_HEX, None)
                })?;
            }
        }
        Ok(())
    }

    fn extensions(&self) -> impl Iterator<Item = (u16, &'a [u8])> {
        let mut reader = Reader(self.extensions);
        std::iter::from_fn(move || Some((reader.u16()?, reader.prefixed(2)?)))
    }

    /// What the first extension of type `kind` holds after a length of `width` bytes.
    fn list(&self, kind: u16, width: usize) -> &'a [u8] {
        let found = self.extensions().find(|extension| extension.0 == kind);
        found
            .and_then(|(_, body)| body.get(width..))
            .unwrap_or_default()
    }

    fn server_name(&self) -> Option<&'a [u8]> {
        const HOST_NAME: u8 = 0;
        let entry = self.list(SERVER_NAME, 2).strip_prefix(&[HOST_NAME])?;
        Reader(entry).prefixed(2).filter(|name| !name.is_empty())
    }

    fn longest_ja3(&self) -> usize {
        // At worst a byte becomes three digits and a hyphen.
        4 * (self.ciphers.len() + self.extensions.len()) + "65535,,,,".len()
    }

    fn write_ja3(&self, out: &mut Vec<u8>) {
        write_decimal(out, self.legacy_version.into());
        write_list(out, numbers(self.ciphers));
        write_list(
            out,
            self.extensions()
                .map(|(kind, _)| kind)
                .filter(|&kind| !is_grease(kind)),
        );
        if self.direction == Direction::ToServer {
            write_list(out, numbers(self.list(SUPPORTED_GROUPS, 2)));
            write_list(
                out,
                self.list(POINT_FORMATS, 1)
                    .iter()
                    .map(|&format| format.into()),
            );
        }
    }
}

pub(super) fn describe_ja3(string: &[u8]) -> Ja3 {
    let mut hash = Vec::new();
    write_hex(&mut hash, &Md5::digest(string), LOWER_HEX, None);
    Ja3 {
        hash: text(&hash),
        string: text(string),
    }
}

/// The 16-bit numbers in `bytes` that mean something.
fn numbers(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| u16::from_be_bytes(pair))
        .filter(|&number| !is_grease(number))
}

/// Whether it is one of the values that clients send at random to keep servers tolerant (RFC 8701).
fn is_grease(number: u16) -> bool {
    let [high, low] = number.to_be_bytes();
    high == low && low & 0x0f == 0x0a
}

/// Whether it names a draft of TLS 1.3: the IETF's, or Facebook's.
fn is_draft(version: u16) -> bool {
    matches!(version.to_be_bytes(), [0x7f | 0xfb, _])
}

fn write_list(out: &mut Vec<u8>, numbers: impl Iterator<Item = u16>) {
    out.push(b',');
    for (index, number) in numbers.enumerate() {
        if index > 0 {
            out.push(b'-');
        }
        write_decimal(out, number.into());
    }
}
