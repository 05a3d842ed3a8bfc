//! The versions of QUIC, and what differs between them.

use std::fmt;

/// The version in a packet's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version(pub(super) [u8; 4]);

/// How a version protects and marks its Initial packets.
#[derive(Clone, Copy)]
pub(super) struct Suite {
    pub(super) salt: &'static [u8; 20],
    /// What the labels of its keys begin with.
    pub(super) label: &'static [u8],
    /// The packet type of an Initial. Those of 0-RTT, Handshake and Retry follow, modulo 4.
    pub(super) initial_type: u8,
}

/// RFC 9001, section 5.2.
const VERSION_1: Suite = Suite {
    salt: b"\x38\x76\x2c\xf7\xf5\x59\x34\xb3\x4d\x17\x9a\xe6\xa4\xc8\x0c\xad\xcc\xbb\x7f\x0a",
    label: b"quic",
    initial_type: 0,
};
/// RFC 9369, section 3.
const VERSION_2: Suite = Suite {
    salt: b"\x0d\xed\xe3\xde\xf7\x00\xa6\xdb\x81\x93\x81\xbe\x6e\x26\x9d\xcb\xf9\xbd\x2e\xd9",
    label: b"quicv2",
    initial_type: 1,
};
const VERSION_2_DRAFT: Suite = Suite {
    salt: b"\xa7\x07\xc2\x03\xa5\x9b\x47\x18\x4a\x1d\x62\xca\x57\x04\x06\xea\x7a\xe3\xe5\xd3",
    ..VERSION_2
};
const DRAFT_23: Suite = Suite {
    salt: b"\xc3\xee\xf7\x12\xc7\x2e\xbb\x5a\x11\xa7\xd2\x43\x2b\xb4\x63\x65\xbe\xf9\xf5\x02",
    ..VERSION_1
};
const DRAFT_29: Suite = Suite {
    salt: b"\xaf\xbf\xec\x28\x99\x93\xd2\x4c\x9e\x97\x86\xf1\x9c\x61\x11\xe0\x43\x90\xa8\x99",
    ..VERSION_1
};

impl Version {
    pub(super) const ONE: Self = Self([0, 0, 0, 1]);
    pub(super) const TWO: Self = Self([0x6b, 0x33, 0x43, 0xcf]);
    /// What stands in a server's list of the versions that it has.
    pub(super) const NEGOTIATION: Self = Self([0; 4]);

    /// That of the packet that `bytes` begin with. A short header has none.
    #[inline]
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        match *bytes {
            [0x80..=0xff, a, b, c, d, ..] => Some(Self([a, b, c, d])),
            // Up to Q043, flags announce a connection id of 8 bytes and then the version.
            [flags, _, _, _, _, _, _, _, _, b'Q', b'0', c, d, ..] if flags & 0x4b == 0x09 => {
                Some(Self([b'Q', b'0', c, d]))
            }
            _ => None,
        }
    }

    /// Whether a version that is known could stand in the header that `bytes` begin with. It spares
    /// [`of`](Self::of) a branch on the first bit, which in most datagrams is random.
    #[inline(always)]
    pub(super) fn may_open(bytes: &[u8]) -> bool {
        let &[_, a, b, c, d, ..] = bytes else {
            return false;
        };
        let long = Self([a, b, c, d]);
        long.suite().is_some()
            || long.is_google()
            || long.is_reserved()
            || bytes.get(9) == Some(&b'Q')
    }

    #[inline]
    pub(super) fn suite(self) -> Option<&'static Suite> {
        // Most datagrams have random bytes here, on which a `match` would mispredict as it bisects.
        let number = u32::from_be_bytes(self.0);
        let is_draft =
            |first: u32, last: u32| (0xff00_0000 + first..=0xff00_0000 + last).contains(&number);
        let suites = [
            (self == Self::ONE || is_draft(33, 34), &VERSION_1),
            (self == Self::TWO, &VERSION_2),
            (number == 0x709a_50c4, &VERSION_2_DRAFT),
            (is_draft(29, 32), &DRAFT_29),
            // The second is Facebook's.
            (is_draft(23, 28) || number == 0xface_b002, &DRAFT_23),
        ];
        let is_known = suites.iter().fold(false, |any, suite| any | suite.0);
        is_known.then(|| suites.iter().find(|suite| suite.0).map(|suite| suite.1))?
    }

    /// Whether it is one of Google's, from before the standard.
    #[inline]
    pub(super) fn is_google(self) -> bool {
        matches!(self.0, [b'Q' | b'T', b'0', b'0'..=b'9', b'0'..=b'9'])
    }

    /// Whether it is one that no server has, so that it draws out a list (RFC 9000, section 15).
    #[inline]
    pub(super) fn is_reserved(self) -> bool {
        self.0.map(|byte| byte & 0x0f) == [0x0a; 4]
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TWO => f.write_str("v2"),
            _ if self.is_google() => self.0.escape_ascii().fmt(f),
            _ => write!(f, "{:x}", u32::from_be_bytes(self.0)),
        }
    }
}
