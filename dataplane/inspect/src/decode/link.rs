//! Everything between the start of a frame, or of a tunnel's load, and the IP header.

use super::ip::Version;
use super::{DecodeError, be16};
use crate::frame::LinkType;

/// The EtherTypes that lead to IP.
pub(crate) mod ethertype {
    /// Up to here the field is an 802.3 length, and LLC follows.
    pub(super) const MAX_LENGTH: u16 = 1500;
    pub(crate) const IPV4: u16 = 0x0800;
    pub(super) const BRIDGED_ETHERNET: u16 = 0x6558;
    pub(super) const VLAN: u16 = 0x8100;
    pub(super) const IPV6: u16 = 0x86dd;
    pub(super) const PPP: u16 = 0x880b;
    pub(super) const MPLS: u16 = 0x8847;
    pub(super) const MPLS_MULTICAST: u16 = 0x8848;
    pub(crate) const PPPOE_SESSION: u16 = 0x8864;
    pub(super) const QINQ: u16 = 0x88a8;
    pub(super) const BACKBONE_BRIDGE: u16 = 0x88e7;
    pub(super) const FABRIC_PATH: u16 = 0x8903;
    pub(super) const CISCO_METADATA: u16 = 0x8909;
    pub(super) const VN_TAG: u16 = 0x8926;
    pub(super) const E_TAG: u16 = 0x893f;
    pub(super) const NSH: u16 = 0x894f;
    pub(super) const QINQ_LEGACY: u16 = 0x9100;
}

/// The kind of header that comes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layer {
    /// A header of `len` bytes that names the next one by an EtherType at `type_at`.
    Typed {
        len: u8,
        type_at: u8,
    },
    /// So many bytes of no interest, then Ethernet.
    BeforeEthernet(u8),
    Vlan,
    Snap,
    Mpls,
    Pppoe,
    Ppp,
    Nsh,
    Loopback,
    /// IP of the version that its first four bits give.
    AnyIp,
    Ip(Version),
    /// Something that does not lead to IP.
    Other,
}

impl Layer {
    pub(super) const ETHERNET: Self = Self::ending_in_type(14);

    const fn ending_in_type(len: u8) -> Self {
        let type_at = len - 2;
        Self::Typed { len, type_at }
    }

    #[inline]
    pub(super) fn from_ethertype(number: u16) -> Self {
        use ethertype::*;
        match number {
            IPV4 => Self::Ip(Version::V4),
            IPV6 => Self::Ip(Version::V6),
            VLAN | QINQ | QINQ_LEGACY => Self::Vlan,
            MPLS | MPLS_MULTICAST => Self::Mpls,
            PPPOE_SESSION => Self::Pppoe,
            PPP => Self::Ppp,
            NSH => Self::Nsh,
            BRIDGED_ETHERNET => Self::ETHERNET,
            BACKBONE_BRIDGE => Self::BeforeEthernet(4),
            FABRIC_PATH => Self::BeforeEthernet(2),
            VN_TAG => Self::ending_in_type(6),
            E_TAG | CISCO_METADATA => Self::ending_in_type(8),
            ..=MAX_LENGTH => Self::Snap,
            _ => Self::Other,
        }
    }
}

impl From<LinkType> for Layer {
    #[inline]
    fn from(link: LinkType) -> Self {
        match link {
            LinkType::Ethernet => Self::ETHERNET,
            LinkType::LinuxCooked => Self::ending_in_type(16),
            LinkType::LinuxCooked2 => Self::Typed {
                len: 20,
                type_at: 0,
            },
            LinkType::CiscoHdlc => Self::ending_in_type(4),
            LinkType::Null => Self::Loopback,
            LinkType::RawIp => Self::AnyIp,
            LinkType::Ppp => Self::Ppp,
        }
    }
}

/// Where the link layers end.
pub(crate) struct Network<'a> {
    pub(crate) version: Version,
    /// From the IP header to the end of the frame.
    pub(crate) bytes: &'a [u8],
    /// The two outermost VLAN ids. Id 0 only carries a priority, and counts as no tag.
    pub(crate) vlans: [u16; 2],
}

/// Steps over link headers, starting with one of kind `layer`, until it meets IP.
#[inline]
pub(crate) fn find_network(mut layer: Layer, mut bytes: &[u8]) -> Result<Network<'_>, DecodeError> {
    let mut vlans = [0; 2];
    loop {
        match layer {
            Layer::Ip(version) => {
                return Ok(Network {
                    version,
                    bytes,
                    vlans,
                });
            }
            Layer::Other => return Err(DecodeError::NotIp),
            _ => {}
        }
        let (next, rest) = step(layer, bytes).ok_or(DecodeError::Malformed)?;
        if layer == Layer::Vlan
            && let Some(free) = vlans.iter_mut().find(|id| **id == 0)
        {
            *free = be16(bytes, 0) & 0x0fff;
        }
        (layer, bytes) = (next, rest);
    }
}

/// The kind of the next header and the bytes from it on, or `None` if this one is cut short.
type Step<'a> = Option<(Layer, &'a [u8])>;

/// Steps over one header.
#[inline]
pub(crate) fn step(layer: Layer, bytes: &[u8]) -> Step<'_> {
    match layer {
        Layer::Typed { len, type_at } => typed(bytes, len.into(), type_at.into()),
        Layer::Vlan => typed(bytes, 4, 2),
        Layer::BeforeEthernet(len) => Some((Layer::ETHERNET, bytes.get(len.into()..)?)),
        Layer::Snap => snap(bytes),
        Layer::Mpls => mpls(bytes),
        Layer::Pppoe => Some((Layer::Ppp, bytes.get(6..)?)),
        Layer::Ppp => ppp(bytes),
        Layer::Nsh => nsh(bytes),
        Layer::Loopback => loopback(bytes),
        Layer::AnyIp => Some((by_version(*bytes.first()?)?, bytes)),
        Layer::Ip(_) | Layer::Other => None,
    }
}

#[inline]
fn typed(bytes: &[u8], len: usize, type_at: usize) -> Step<'_> {
    let (header, rest) = bytes.split_at_checked(len)?;
    Some((Layer::from_ethertype(be16(header, type_at)), rest))
}

fn by_version(first: u8) -> Option<Layer> {
    match first >> 4 {
        4 => Some(Layer::Ip(Version::V4)),
        6 => Some(Layer::Ip(Version::V6)),
        _ => None,
    }
}

fn snap(bytes: &[u8]) -> Step<'_> {
    match bytes {
        [0xaa, 0xaa, 0x03, 0, 0, 0 | 0xf8, ..] => typed(bytes, 8, 6),
        _ => Some((Layer::Other, bytes)),
    }
}

/// MPLS does not say what it carries, so the first four bits after the last label decide.
fn mpls(bytes: &[u8]) -> Step<'_> {
    let (label, rest) = bytes.split_first_chunk::<4>()?;
    let bottom_of_stack = label[2] & 1 != 0;
    let next = match *rest.first()? {
        _ if !bottom_of_stack => Layer::Mpls,
        // A pseudowire's control word.
        ..0x10 => Layer::BeforeEthernet(4),
        first => by_version(first).unwrap_or(Layer::Other),
    };
    Some((next, rest))
}

fn ppp(bytes: &[u8]) -> Step<'_> {
    let (protocol, rest) = match bytes.strip_prefix(&[0xff, 0x03]).unwrap_or(bytes) {
        // An odd first byte is a protocol number with its leading zero left out.
        [low, rest @ ..] if low & 1 == 1 => (u16::from(*low), rest),
        [high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]), rest),
        _ => return None,
    };
    let next = match protocol {
        0x0021 => Layer::Ip(Version::V4),
        0x0057 => Layer::Ip(Version::V6),
        0x0281 | 0x0283 => Layer::Mpls,
        _ => Layer::Other,
    };
    Some((next, rest))
}

fn nsh(bytes: &[u8]) -> Step<'_> {
    let header = bytes.first_chunk::<8>()?;
    let len = usize::from(header[1] & 0x3f) * 4;
    let next = match header[3] {
        _ if len < header.len() => return None,
        1 => Layer::Ip(Version::V4),
        2 => Layer::Ip(Version::V6),
        3 => Layer::ETHERNET,
        4 => Layer::Nsh,
        5 => Layer::Mpls,
        _ => Layer::Other,
    };
    Some((next, bytes.get(len..)?))
}

fn loopback(bytes: &[u8]) -> Step<'_> {
    let (&([family, 0, 0, 0] | [0, 0, 0, family]), rest) = bytes.split_first_chunk()? else {
        return Some((Layer::Other, bytes));
    };
    let next = match family {
        2 => Layer::Ip(Version::V4),
        // Each system has its own number for IPv6.
        10 | 23 | 24 | 26 | 28 | 30 => Layer::Ip(Version::V6),
        _ => Layer::Other,
    };
    Some((next, rest))
}
