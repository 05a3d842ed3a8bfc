//! Packets inside packets: IP in IP, GRE with ERSPAN, VXLAN, Geneve and Teredo.

use super::ip::{IPV6_HEADER, Version};
use super::link::{self, Layer};
use super::{DecodeError, Packet, be16, decode_ip, protocol};
use crate::frame::ChecksumStatus;

const VXLAN_PORT: u16 = 4789;
const GENEVE_PORT: u16 = 6081;
/// GRE's flag for a sequence number.
const SEQUENCE: u16 = 0x1000;
const ERSPAN: u16 = 0x88be;
const ERSPAN_III: u16 = 0x22eb;

/// The first header of a tunnel's load, and the bytes from it on.
type Load<'a> = (Layer, &'a [u8]);

impl<'a> Packet<'a> {
    /// The IP packet that this one carries, if any, and if it lies at most `max_depth` tunnels deep.
    #[inline(always)]
    pub(crate) fn inner(&self, max_depth: u8) -> Result<Option<Packet<'a>>, DecodeError> {
        let may_be_tunnel = match self.protocol() {
            protocol::TCP => false,
            protocol::UDP => {
                matches!(self.ports().1, VXLAN_PORT | GENEVE_PORT)
                    || teredo(self.payload()).is_some()
            }
            _ => true,
        };
        if may_be_tunnel {
            self.open(max_depth)
        } else {
            Ok(None)
        }
    }

    /// Whether either of its ports is that of a tunnel over UDP.
    pub(crate) fn has_tunnel_port(&self) -> bool {
        let is_tunnels = |port| matches!(port, VXLAN_PORT | GENEVE_PORT);
        self.protocol() == protocol::UDP
            && (is_tunnels(self.ports().0) || is_tunnels(self.ports().1))
    }

    /// The length of the link header within this tunnel: Ethernet's, for VXLAN and Geneve.
    pub(crate) fn inner_link_header(&self) -> usize {
        match (self.protocol(), self.ports().1) {
            (protocol::UDP, VXLAN_PORT | GENEVE_PORT) => 14,
            _ => 0,
        }
    }

    /// The VLAN id in its ERSPAN header, if it has one.
    pub(super) fn mirrored_vlan(&self) -> Option<u16> {
        let header = self
            .body()
            .first_chunk::<4>()
            .filter(|_| self.protocol() == protocol::GRE)?;
        let has_erspan_header = match be16(header, 2) {
            ERSPAN => be16(header, 0) & SEQUENCE != 0,
            other => other == ERSPAN_III,
        };
        let erspan = after_gre(self.body())?.first_chunk::<2>()?;
        Some(be16(erspan, 0) & 0x0fff).filter(|&id| has_erspan_header && id != 0)
    }

    /// What it carries as a tunnel.
    #[inline]
    pub(super) fn load(&self) -> Result<Load<'a>, DecodeError> {
        let load = match self.protocol() {
            _ if self.is_fragment() => return Err(DecodeError::NotIp),
            protocol::IPV4 => Some((Layer::Ip(Version::V4), self.body())),
            protocol::IPV6 => Some((Layer::Ip(Version::V6), self.body())),
            protocol::GRE => gre(self.body()),
            protocol::UDP => match self.ports().1 {
                VXLAN_PORT => vxlan(self.payload()),
                GENEVE_PORT => geneve(self.payload()),
                _ => None,
            }
            .or_else(|| teredo(self.payload())),
            _ => return Err(DecodeError::NotIp),
        };
        load.ok_or(DecodeError::Malformed)
    }

    #[inline(never)]
    fn open(&self, max_depth: u8) -> Result<Option<Packet<'a>>, DecodeError> {
        match self.load().and_then(|load| self.decode_load(load)) {
            Ok(_) if self.depth() >= max_depth => Err(DecodeError::TooDeep),
            Ok(inner) => Ok(Some(inner)),
            Err(DecodeError::NotIp) => Ok(None),
            // Anyone may use a tunnel's port, so what does not decode is ordinary UDP.
            Err(_) if self.protocol() == protocol::UDP => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn decode_load(&self, (layer, bytes): Load<'a>) -> Result<Packet<'a>, DecodeError> {
        let network = link::find_network(layer, bytes)?;
        let mut outer = self.outer_layers();
        outer.vlans = network.vlans;
        outer.depth = outer.depth.saturating_add(1);
        // The tunnel's end discards a damaged packet, and with it what it carries.
        if !self.checksum_ok() {
            outer.checksum = ChecksumStatus::Bad;
        }
        decode_ip(network.version, network.bytes, outer)
    }
}

/// GRE as in RFC 1701 and RFC 2784, and PPTP's version 1 of it.
fn gre(bytes: &[u8]) -> Option<Load<'_>> {
    let (header, rest) = (bytes.first_chunk::<4>()?, after_gre(bytes)?);
    let layer = match be16(header, 2) {
        // A bare acknowledgment or a keep-alive.
        _ if rest.is_empty() => Layer::Other,
        // Type II has a sequence number and a header of its own; type I has neither.
        ERSPAN if be16(header, 0) & SEQUENCE != 0 => Layer::BeforeEthernet(8),
        ERSPAN => Layer::ETHERNET,
        ERSPAN_III => return erspan_iii(rest),
        ethertype => Layer::from_ethertype(ethertype),
    };
    Some((layer, rest))
}

/// What follows a GRE header and its optional fields.
fn after_gre(bytes: &[u8]) -> Option<&[u8]> {
    const CHECKSUM: u16 = 0x8000;
    const ROUTING: u16 = 0x4000;
    const KEY: u16 = 0x2000;
    const ACKNOWLEDGMENT: u16 = 0x0080;
    const VERSION: u16 = 0x0007;

    let (header, rest) = bytes.split_first_chunk::<4>()?;
    let has = |flags| be16(header, 0) & flags != 0;
    let pptp = be16(header, 0) & VERSION == 1;
    let optional = [
        has(CHECKSUM | ROUTING),
        has(KEY),
        has(SEQUENCE),
        pptp && has(ACKNOWLEDGMENT),
    ];
    let rest = rest.get(optional.iter().filter(|&&present| present).count() * 4..)?;
    if has(ROUTING) {
        skip_source_route(rest)
    } else {
        Some(rest)
    }
}

fn skip_source_route(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        let (&[.., len], rest) = bytes.split_first_chunk::<4>()?;
        bytes = rest.get(len.into()..)?;
        if len == 0 {
            return Some(bytes);
        }
    }
}

fn erspan_iii(bytes: &[u8]) -> Option<Load<'_>> {
    let (header, rest) = bytes.split_first_chunk::<12>()?;
    let platform_header = if header[11] & 1 == 1 { 8 } else { 0 };
    let layer = match header[10] >> 2 & 0x1f {
        0 => Layer::ETHERNET,
        2 => Layer::AnyIp,
        _ => Layer::Other,
    };
    Some((layer, rest.get(platform_header..)?))
}

fn vxlan(payload: &[u8]) -> Option<Load<'_>> {
    const HAS_NETWORK_ID: u8 = 0x08;
    let (header, rest) = payload.split_first_chunk::<8>()?;
    (header[0] & HAS_NETWORK_ID != 0).then_some((Layer::ETHERNET, rest))
}

fn geneve(payload: &[u8]) -> Option<Load<'_>> {
    let (header, rest) = payload.split_first_chunk::<8>()?;
    let (version, options) = (header[0] >> 6, usize::from(header[0] & 0x3f) * 4);
    let load = (Layer::from_ethertype(be16(header, 2)), rest.get(options..)?);
    (version == 0).then_some(load)
}

/// Teredo's peers use any port, so it is known by an IPv6 header with just the right length.
#[inline(always)]
fn teredo(payload: &[u8]) -> Option<Load<'_>> {
    let packet = match payload {
        // An origin indication.
        [0, 0, _, _, _, _, _, _, packet @ ..] => packet,
        packet => packet,
    };
    let (header, rest) = packet.split_first_chunk::<IPV6_HEADER>()?;
    let fits = header[0] >> 4 == 6 && usize::from(be16(header, 4)) == rest.len();
    fits.then_some((Layer::Ip(Version::V6), packet))
}
