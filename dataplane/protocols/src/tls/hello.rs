//! ClientHello and ServerHello (RFC 8446, section 4.1).

use crate::wire::Reader;
use crate::{Buffer, Direction, Message};

pub(crate) const CLIENT_HELLO: u8 = 1;
pub(crate) const SERVER_HELLO: u8 = 2;

const SSL_3: u16 = 0x0300;
const TLS_1_3: u16 = 0x0304;

pub(crate) const SERVER_NAME: u16 = 0;
pub(super) const SUPPORTED_GROUPS: u16 = 10;
pub(super) const POINT_FORMATS: u16 = 11;
const SIGNATURE_ALGORITHMS: u16 = 13;
pub(crate) const ALPN: u16 = 16;
pub(super) const SESSION_TICKET: u16 = 35;
const SUPPORTED_VERSIONS: u16 = 43;

/// The "random" of a HelloRetryRequest, which is the SHA-256 of that name.
const RETRY_RANDOM: &[u8; 32] = b"\xcf\x21\xad\x74\xe5\x9a\x61\x11\xbe\x1d\x8c\x02\x1e\x65\xb8\x91\
    \xc2\xa2\x11\x16\x7a\xbb\x8c\x5e\x07\x9e\x09\xe2\xc8\xa8\x33\x9c";

/// The parts of a hello that rules and records use.
#[derive(Clone, Copy)]
pub(crate) struct Hello<'a> {
    pub(super) direction: Direction,
    pub(super) legacy_version: u16,
    pub(super) random: &'a [u8],
    pub(super) session: &'a [u8],
    pub(super) ciphers: &'a [u8],
    pub(super) extensions: &'a [u8],
}

impl<'a> Hello<'a> {
    /// The type of the handshake message that is the hello of `direction`.
    pub(crate) fn kind(direction: Direction) -> u8 {
        match direction {
            Direction::ToServer => CLIENT_HELLO,
            Direction::ToClient => SERVER_HELLO,
        }
    }

    pub(crate) fn read(body: &'a [u8], direction: Direction) -> Option<Self> {
        let mut reader = Reader(body);
        let (legacy_version, random) = (reader.u16()?, reader.take(32)?);
        // Early drafts of TLS 1.3 left the session and the compression out of the server's hello.
        let is_short = direction == Direction::ToClient && is_draft(legacy_version);
        let session = if is_short { &[] } else { reader.prefixed(1)? };
        let (ciphers, _compression) = match direction {
            Direction::ToServer => (reader.prefixed(2)?, reader.prefixed(1)),
            Direction::ToClient => (reader.take(2)?, reader.take(usize::from(!is_short))),
        };
        let length = reader.number(2).unwrap_or(0);
        Some(Self {
            direction,
            legacy_version,
            random,
            session,
            ciphers,
            extensions: reader.take(length).unwrap_or(reader.0),
        })
    }

    /// The hello that `message`, of `direction`, has kept.
    pub(crate) fn of(message: &'a Message, direction: Direction) -> Option<Self> {
        Self::read(message.get(Buffer::TlsHello)?, direction)
    }

    /// Whether a peer could go on from it. Rules see any hello that can be read.
    pub(super) fn is_sound(&self) -> bool {
        (self.legacy_version >> 8 == 3 || is_draft(self.legacy_version))
            && self.session.len() <= 32
            && !self.ciphers.is_empty()
    }

    /// Whether the server asks for another ClientHello.
    pub(crate) fn is_retry_request(&self) -> bool {
        self.direction == Direction::ToClient && self.random == RETRY_RANDOM
    }

    /// The version that the client prefers, or that the server chose.
    pub(super) fn version(&self) -> u16 {
        self.supported_versions()
            .next()
            .unwrap_or(self.legacy_version)
    }

    /// Whether that version encrypts the rest of the handshake, as TLS 1.3 and its forerunners do.
    pub(super) fn hides_certificates(&self) -> bool {
        self.version() >= TLS_1_3
    }

    pub(super) fn supported_versions(&self) -> impl Iterator<Item = u16> {
        let is_offer = self.direction == Direction::ToServer;
        let is_known = |version| (SSL_3..=TLS_1_3).contains(&version) || is_draft(version);
        numbers(self.list(SUPPORTED_VERSIONS, is_offer.into()))
            .filter(move |&version| !is_offer || is_known(version))
    }

    /// The type and the body of each extension.
    pub(crate) fn extensions(&self) -> impl Iterator<Item = (u16, &'a [u8])> + Clone + use<'a> {
        let mut reader = Reader(self.extensions);
        std::iter::from_fn(move || Some((reader.u16()?, reader.prefixed(2)?)))
    }

    pub(super) fn extension_types(&self) -> impl Iterator<Item = u16> + Clone + use<'a> {
        self.extensions()
            .map(|(kind, _)| kind)
            .filter(|&kind| !is_grease(kind))
    }

    /// What the first extension of type `kind` holds after a length of `width` bytes.
    pub(super) fn list(&self, kind: u16, width: usize) -> &'a [u8] {
        let found = self.extensions().find(|extension| extension.0 == kind);
        found
            .and_then(|(_, body)| body.get(width..))
            .unwrap_or_default()
    }

    pub(crate) fn server_name(&self) -> Option<&'a [u8]> {
        const HOST_NAME: u8 = 0;
        let entry = self.list(SERVER_NAME, 2).strip_prefix(&[HOST_NAME])?;
        let name = Reader(entry).prefixed(2)?;
        (self.direction == Direction::ToServer && !name.is_empty()).then_some(name)
    }

    /// The application protocols that are offered, or the one that is chosen.
    pub(crate) fn protocols(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let mut reader = Reader(self.list(ALPN, 2));
        std::iter::from_fn(move || reader.prefixed(1))
    }

    pub(super) fn signature_algorithms(&self) -> impl Iterator<Item = u16> + Clone + use<'a> {
        numbers(self.list(SIGNATURE_ALGORITHMS, 2))
    }
}

/// The 16-bit numbers in `bytes` that mean something.
pub(super) fn numbers(bytes: &[u8]) -> impl Iterator<Item = u16> + Clone {
    let pairs = bytes.as_chunks().0.iter();
    pairs
        .map(|&pair| u16::from_be_bytes(pair))
        .filter(|&number| !is_grease(number))
}

/// Whether it is one of the values that clients send at random to keep servers tolerant (RFC 8701).
pub(super) fn is_grease(number: u16) -> bool {
    let [high, low] = number.to_be_bytes();
    high == low && low & 0x0f == 0x0a
}

/// Whether it names a draft of TLS 1.3: the IETF's, or Facebook's.
fn is_draft(version: u16) -> bool {
    matches!(version.to_be_bytes(), [0x7f | 0xfb, _])
}

/// `version`, with the drafts of TLS 1.3 counted as the standard.
pub(super) fn standard(version: u16) -> u16 {
    if is_draft(version) { TLS_1_3 } else { version }
}
