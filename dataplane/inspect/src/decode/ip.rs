//! The IPv4 header, and the IPv6 header with its chain of extensions.

use super::{be16, be32, byte, field};

/// The length of an IPv4 header without options.
pub(crate) const IPV4_HEADER: usize = 20;
/// The length of the fixed IPv6 header.
pub(crate) const IPV6_HEADER: usize = 40;
/// The length of IPv6's fragment header.
pub(crate) const FRAGMENT_HEADER: usize = 8;

/// The bits of IPv4's fragment field that are zero in an unfragmented packet.
pub(crate) const IPV4_FRAGMENTED: u16 = 0x3fff;
/// The same for the third and fourth byte of IPv6's fragment header.
const IPV6_FRAGMENTED: u16 = 0xfff9;

/// The numbers of IPv6's extension headers.
pub(super) mod extension {
    pub(super) const HOP_BY_HOP: u8 = 0;
    pub(crate) const ROUTING: u8 = 43;
    pub(super) const FRAGMENT: u8 = 44;
    pub(super) const AUTHENTICATION: u8 = 51;
    pub(super) const DESTINATION: u8 = 60;
    pub(super) const MOBILITY: u8 = 135;
    pub(super) const HOST_IDENTITY: u8 = 139;
    pub(super) const SHIM6: u8 = 140;
}

/// A version of IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Version {
    V4,
    V6,
}

impl Version {
    /// The length of the header without options or extensions.
    pub(crate) fn fixed_header(self) -> usize {
        match self {
            Self::V4 => IPV4_HEADER,
            Self::V6 => IPV6_HEADER,
        }
    }

    /// The source and destination in a fixed header, those of IPv4 as `::ffff:a.b.c.d`.
    #[inline(always)]
    pub(crate) fn addresses(self, header: &[u8]) -> (u128, u128) {
        let mapped = |at| 0xffff << 32 | u128::from(be32(header, at));
        let whole = |at| u128::from_be_bytes(field(header, at));
        match self {
            Self::V4 => (mapped(12), mapped(16)),
            Self::V6 => (whole(8), whole(24)),
        }
    }
}

/// An IP packet whose headers have been checked, up to what it carries.
#[derive(Clone, Copy, Debug)]
pub(super) struct Datagram<'a> {
    /// Headers and body, without the link's padding.
    pub(super) bytes: &'a [u8],
    /// Where the body starts: at most `bytes.len()`.
    pub(super) body_at: u16,
    pub(super) version: Version,
    pub(super) protocol: u8,
    pub(super) fragment: bool,
    /// Whether the header gives a length, and all of that is here.
    pub(super) whole: bool,
}

impl<'a> Datagram<'a> {
    #[inline(always)]
    pub(super) fn parse(version: Version, bytes: &'a [u8]) -> Option<Self> {
        match version {
            Version::V4 => Self::ipv4(bytes),
            Version::V6 => Self::ipv6(bytes),
        }
    }

    /// A whole, unfragmented IPv4 packet without options; `None` for any other.
    #[inline(always)]
    pub(super) fn plain_ipv4(bytes: &'a [u8]) -> Option<Self> {
        let header = bytes.first_chunk::<IPV4_HEADER>()?;
        let len = usize::from(be16(header, 2));
        if header[0] != 0x45 || be16(header, 6) & IPV4_FRAGMENTED != 0 || len < IPV4_HEADER {
            return None;
        }
        Some(Self {
            bytes: bytes.get(..len)?,
            body_at: IPV4_HEADER as u16,
            version: Version::V4,
            protocol: header[9],
            fragment: false,
            whole: true,
        })
    }

    #[inline(always)]
    fn ipv4(bytes: &'a [u8]) -> Option<Self> {
        let header = bytes.first_chunk::<IPV4_HEADER>()?;
        let body_at = u16::from(header[0] & 0x0f) * 4;
        let (bytes, whole) = match be16(header, 2) {
            // Segmentation offload leaves the length for the device to fill in.
            0 => (bytes, false),
            len => trim(bytes, len.into()),
        };
        let valid = header[0] >> 4 == 4 && (IPV4_HEADER..=bytes.len()).contains(&body_at.into());
        valid.then_some(Self {
            bytes,
            body_at,
            version: Version::V4,
            protocol: header[9],
            fragment: be16(header, 6) & IPV4_FRAGMENTED != 0,
            whole,
        })
    }

    #[inline(always)]
    fn ipv6(bytes: &'a [u8]) -> Option<Self> {
        const NO_NEXT_HEADER: u8 = 59;
        let header = bytes.first_chunk::<IPV6_HEADER>()?;
        if header[0] >> 4 != 6 {
            return None;
        }
        let (bytes, whole) = match be16(header, 4) {
            // Segmentation offload again, or a jumbogram.
            0 if header[6] != NO_NEXT_HEADER => (bytes, false),
            len => trim(bytes, IPV6_HEADER + usize::from(len)),
        };
        let mut chain = Chain::new(bytes);
        let fragment = chain.by_ref().any(|extension| extension.splits());
        let ended = fragment || extension_len(chain.next_header(), 0).is_none();
        ended.then_some(Self {
            bytes,
            body_at: chain.at.try_into().ok()?,
            version: Version::V6,
            protocol: chain.next_header(),
            fragment,
            whole,
        })
    }

    /// What follows the IP headers.
    #[inline(always)]
    pub(super) fn body(&self) -> &'a [u8] {
        self.bytes.get(self.body_at.into()..).unwrap_or_default()
    }
}

/// The first `len` bytes and `true`, or as many as there are and `false`.
#[inline(always)]
fn trim(bytes: &[u8], len: usize) -> (&[u8], bool) {
    bytes.get(..len).map_or((bytes, false), |all| (all, true))
}

/// The length of a header of this kind whose second byte is `units`, if it is an extension.
#[inline(always)]
fn extension_len(kind: u8, units: u8) -> Option<usize> {
    use extension::*;
    let units = usize::from(units);
    match kind {
        HOP_BY_HOP | ROUTING | DESTINATION | MOBILITY | HOST_IDENTITY | SHIM6 => {
            Some((units + 1) * 8)
        }
        AUTHENTICATION => Some((units + 2) * 4),
        FRAGMENT => Some(FRAGMENT_HEADER),
        _ => None,
    }
}

/// One IPv6 extension header.
pub(crate) struct Extension<'a> {
    pub(super) kind: u8,
    /// At least eight bytes.
    pub(super) bytes: &'a [u8],
    /// Where in the packet the byte lies that gives `kind`.
    pub(crate) named_at: usize,
}

impl Extension<'_> {
    /// Whether this is the header of a real fragment. An atomic one (RFC 6946) stands alone.
    pub(crate) fn splits(&self) -> bool {
        self.kind == extension::FRAGMENT && be16(self.bytes, 2) & IPV6_FRAGMENTED != 0
    }
}

/// The extension headers of an IPv6 packet, as far as they are complete.
pub(crate) struct Chain<'a> {
    packet: &'a [u8],
    named_at: usize,
    at: usize,
}

impl<'a> Chain<'a> {
    /// Starts after the fixed header, which `packet` must hold.
    #[inline(always)]
    pub(crate) fn new(packet: &'a [u8]) -> Self {
        Self {
            packet,
            named_at: 6,
            at: IPV6_HEADER,
        }
    }

    #[inline(always)]
    fn next_header(&self) -> u8 {
        byte(self.packet, self.named_at)
    }
}

impl<'a> Iterator for Chain<'a> {
    type Item = Extension<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Extension<'a>> {
        let (kind, named_at) = (self.next_header(), self.named_at);
        let rest = self.packet.get(self.at..)?;
        let bytes = rest.get(..extension_len(kind, *rest.get(1)?)?)?;
        self.named_at = self.at;
        self.at += bytes.len();
        Some(Extension {
            kind,
            bytes,
            named_at,
        })
    }
}
