//! The TCP header. Options are parsed only when asked for.

use std::ops::BitOr;

use super::{be16, be32, options};

/// The length of a header without options.
pub(super) const HEADER: usize = 20;

#[inline(always)]
pub(super) fn header_len(header: &[u8; HEADER]) -> usize {
    usize::from(header[12] >> 4) * 4
}

/// A set of TCP's control bits, as they lie in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TcpFlags(pub(crate) u8);

impl TcpFlags {
    pub(crate) const FIN: Self = Self(0x01);
    pub(crate) const SYN: Self = Self(0x02);
    pub(crate) const RST: Self = Self(0x04);
    pub(crate) const PSH: Self = Self(0x08);
    pub(crate) const ACK: Self = Self(0x10);
    pub(crate) const URG: Self = Self(0x20);
    /// ECE and CWR.
    const CONGESTION: Self = Self(0xc0);

    /// Whether it is just `flags`, but for those that bear on no stream: PSH, ECE and CWR.
    pub(crate) fn is_just(self, flags: Self) -> bool {
        self.0 & !(Self::PSH | Self::CONGESTION).0 == flags.0
    }

    /// Whether any of `flags` is set.
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }
}

impl BitOr for TcpFlags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A TCP header.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tcp<'a> {
    header: &'a [u8; HEADER],
    /// The options, then the payload.
    rest: &'a [u8],
}

impl<'a> Tcp<'a> {
    #[inline(always)]
    pub(super) fn new(segment: &'a [u8]) -> Option<Self> {
        let (header, rest) = segment.split_first_chunk()?;
        Some(Self { header, rest })
    }

    pub(crate) fn seq(&self) -> u32 {
        be32(self.header, 4)
    }

    pub(crate) fn ack(&self) -> u32 {
        be32(self.header, 8)
    }

    pub(crate) fn flags(&self) -> TcpFlags {
        TcpFlags(self.header[13])
    }

    /// How far after the segment's first byte the urgent byte lies, if it marks one.
    #[inline]
    pub(crate) fn urgent_byte(&self) -> Option<u16> {
        be16(self.header, 18)
            .checked_sub(1)
            .filter(|_| self.flags().has(TcpFlags::URG))
    }

    /// The window, before scaling.
    pub(crate) fn window(&self) -> u16 {
        be16(self.header, 14)
    }

    /// The shift that a SYN offers, at most 14 as RFC 7323 asks. Linux obeys the last of several.
    pub(crate) fn window_scale(&self) -> Option<u8> {
        const WINDOW_SCALE: u8 = 3;
        let list = self
            .rest
            .get(..header_len(self.header).checked_sub(HEADER)?)?;
        let shifts = options(list).filter_map(|option| match option {
            (WINDOW_SCALE, &[shift]) => Some(shift.min(14)),
            _ => None,
        });
        shifts.last()
    }
}
