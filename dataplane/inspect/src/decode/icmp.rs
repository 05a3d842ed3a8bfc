//! ICMP and ICMPv6.

use super::ip::{Datagram, Version};
use super::{be16, protocol, transport};

const HEADER: usize = 8;
const CHECKSUM_END: usize = 4;

/// The protocol number of this version's ICMP.
pub(super) fn protocol_of(version: Version) -> u8 {
    match version {
        Version::V4 => protocol::ICMP,
        Version::V6 => protocol::ICMPV6,
    }
}

/// What follows a message's fixed fields, or `None` if it is too short for a header.
pub(super) fn payload(version: Version, message: &[u8]) -> Option<&[u8]> {
    let (header, rest) = message.split_first_chunk::<HEADER>()?;
    let more_fields = match (version, header[0]) {
        // Rules for Suricata count from the checksum's end, but for errors and echoes.
        (Version::V6, 0 | 5..=127 | 130..) => return message.get(CHECKSUM_END..),
        // A router advertisement's addresses, and three timestamps.
        (Version::V4, 9) => usize::from(header[4]) * usize::from(header[5]) * 4,
        (Version::V4, 13 | 14) => 12,
        _ => 0,
    };
    Some(rest.get(more_fields..).unwrap_or(rest))
}

/// An ICMP or ICMPv6 message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Icmp<'a> {
    version: Version,
    header: &'a [u8; HEADER],
    rest: &'a [u8],
}

/// The packet that an error message is about, as its sender addressed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Quoted {
    pub(crate) addresses: (u128, u128),
    pub(crate) ports: (u16, u16),
    pub(crate) protocol: u8,
}

impl<'a> Icmp<'a> {
    pub(super) fn new(version: Version, message: &'a [u8]) -> Option<Self> {
        let (header, rest) = message.split_first_chunk()?;
        Some(Self {
            version,
            header,
            rest,
        })
    }

    /// The message's type.
    pub(crate) fn kind(&self) -> u8 {
        self.header[0]
    }

    pub(crate) fn code(&self) -> u8 {
        self.header[1]
    }

    /// The identifier and the sequence number, in the queries and replies that have them.
    pub(crate) fn id_and_seq(&self) -> Option<(u16, u16)> {
        let numbered = match self.version {
            Version::V4 => matches!(self.kind(), 0 | 8 | 13..=18),
            Version::V6 => matches!(self.kind(), 128 | 129),
        };
        numbered.then(|| (be16(self.header, 4), be16(self.header, 6)))
    }

    /// Whether the message reports on another packet.
    pub(crate) fn is_error(&self) -> bool {
        match self.version {
            Version::V4 => matches!(self.kind(), 3..=5 | 11 | 12),
            Version::V6 => self.kind() < 128,
        }
    }

    /// The TCP or UDP packet that an error message quotes.
    pub(crate) fn quoted(&self) -> Option<Quoted> {
        let datagram = Datagram::parse(self.version, self.rest).filter(|_| self.is_error())?;
        let ports = datagram.body().first_chunk::<4>()?;
        let has_ports = matches!(datagram.protocol, protocol::TCP | protocol::UDP);
        (has_ports && !datagram.fragment).then(|| Quoted {
            addresses: self.version.addresses(datagram.bytes),
            ports: transport::ports(ports).into(),
            protocol: datagram.protocol,
        })
    }
}
