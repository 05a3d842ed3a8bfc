//! The Internet checksum (RFC 1071).

use baleen_config::Checksum;

use super::ip::{Chain, IPV4_HEADER, Version, extension};
use super::transport::UDP_HEADER;
use super::{Packet, be16, field, icmp, options, protocol};
use crate::frame::ChecksumStatus;

/// A one's complement sum under way.
///
/// Such a sum is the same in either byte order, so words are added as they lie in memory.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum(u64);

impl Sum {
    /// The sum of the pseudo-header for `len` bytes of `protocol` between two addresses.
    #[inline(always)]
    pub(crate) fn pseudo_header(addresses: &[u8], protocol: u8, len: usize) -> Self {
        Self(u64::from((len as u32).to_be()) + u64::from(u16::from(protocol).to_be()))
            .with(addresses)
    }

    /// Adds bytes. Only the last of a sum's parts may have an odd length.
    #[inline(always)]
    pub(crate) fn with(mut self, bytes: &[u8]) -> Self {
        let (blocks, rest) = bytes.as_chunks();
        if !blocks.is_empty() {
            self.0 += sum_blocks(blocks);
        }
        let (words, rest) = rest.as_chunks();
        let mut wide = u128::from(self.0);
        for &word in words {
            wide += u128::from(u64::from_ne_bytes(word));
        }
        wide += u128::from(last_word(rest));
        let (high, low) = ((wide >> 64) as u64, wide as u64);
        Self(high + (low >> 32) + (low & 0xffff_ffff))
    }

    /// The checksum field that makes the sum come out right; zeros if it does already.
    #[inline(always)]
    pub(crate) fn finish(self) -> [u8; 2] {
        let (sum, carry) = (self.0 as u32).overflowing_add((self.0 >> 32) as u32);
        let sum = sum + u32::from(carry);
        // The upper half becomes the sum of both halves, with the carry brought round.
        (!((sum.wrapping_add(sum.rotate_left(16)) >> 16) as u16)).to_ne_bytes()
    }

    #[inline(always)]
    fn is_right(self) -> bool {
        self.finish() == [0; 2]
    }
}

/// The sum of fewer than eight bytes.
#[inline(always)]
fn last_word(mut bytes: &[u8]) -> u64 {
    let mut sum = 0;
    if let Some((word, rest)) = bytes.split_first_chunk() {
        (sum, bytes) = (u32::from_ne_bytes(*word).into(), rest);
    }
    if let Some((word, rest)) = bytes.split_first_chunk() {
        (sum, bytes) = (sum + u64::from(u16::from_ne_bytes(*word)), rest);
    }
    if let [odd] = *bytes {
        sum += u64::from(u16::from_ne_bytes([odd, 0]));
    }
    sum
}

/// Sums 32-bit words in lanes that the compiler turns into vectors, at three operations each.
///
/// A lane's sum wraps, but the sum of its upper halves is kept too, and the two together give that
/// of the lower halves. This is exact for 4 MB, far beyond any packet.
#[inline(never)]
fn sum_blocks(blocks: &[[u8; 64]]) -> u64 {
    let (mut wrapped, mut upper) = ([0u32; 16], [0u32; 16]);
    for block in blocks {
        for (lane, &word) in block.as_chunks().0.iter().enumerate() {
            let word = u32::from_ne_bytes(word);
            wrapped[lane] = wrapped[lane].wrapping_add(word);
            upper[lane] = upper[lane].wrapping_add(word >> 16);
        }
    }
    let lane = |(wrapped, upper): (u32, u32)| {
        u64::from(wrapped.wrapping_sub(upper << 16)) + u64::from(upper)
    };
    wrapped.into_iter().zip(upper).map(lane).sum()
}

impl Packet<'_> {
    /// Whether a receiver would accept the checksums of IPv4, TCP, UDP, ICMP and GRE. A packet that is
    /// not [whole](Self::is_whole) fails, unless its frame is trusted.
    #[inline]
    pub(crate) fn checksum_ok(&self) -> bool {
        match self.checksum_status() {
            ChecksumStatus::Trusted => true,
            ChecksumStatus::Good => self.is_whole(),
            ChecksumStatus::Bad => false,
            ChecksumStatus::Unknown => {
                self.is_whole() && self.header_sum_ok() && self.body_sum_ok()
            }
        }
    }

    /// Whether one of its checksums is right, whatever a device has said; `None` if it has no such one.
    pub(crate) fn is_right(&self, checksum: Checksum) -> Option<bool> {
        let has = |protocol| self.protocol() == protocol && self.has_transport() && self.is_whole();
        match (checksum, self.version()) {
            (Checksum::Ipv4, Version::V4) => Some(self.header_sum_ok()),
            (Checksum::OverIpv4(protocol), Version::V4)
            | (Checksum::OverIpv6(protocol), Version::V6) => {
                has(protocol).then(|| self.body_sum_ok())
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn header_sum_ok(&self) -> bool {
        match self.ip_headers() {
            _ if self.is_ipv6() => true,
            // The same sum, but unrolled for the usual length.
            header if header.len() == IPV4_HEADER => Sum::default().with(header).is_right(),
            header => Sum::default().with(header).is_right(),
        }
    }

    #[inline(always)]
    fn body_sum_ok(&self) -> bool {
        let mut body = self.body();
        match self.protocol() {
            _ if self.is_fragment() => return true,
            protocol::TCP => {}
            // Zero is "no checksum": IPv6 allows it too, for tunnels (RFC 6935).
            protocol::UDP if be16(body, 6) == 0 => return true,
            protocol::UDP => {
                body = body
                    .get(..UDP_HEADER + self.payload().len())
                    .unwrap_or(body)
            }
            protocol::GRE if matches!(body, [0x80..=0xff, ..]) => {
                return Sum::default().with(body).is_right();
            }
            other if other != icmp::protocol_of(self.version()) => return true,
            protocol::ICMP => return Sum::default().with(body).is_right(),
            _ => {}
        }
        let pseudo_header =
            |addresses: &[u8]| Sum::pseudo_header(addresses, self.protocol(), body.len());
        let sum = match self.version() {
            Version::V4 if self.ipv4_options().is_empty() => {
                pseudo_header(&field::<8>(self.bytes(), 12))
            }
            Version::V4 => {
                pseudo_header(&field::<4>(self.bytes(), 12)).with(&self.last_ipv4_stop())
            }
            Version::V6 => {
                pseudo_header(&field::<16>(self.bytes(), 8)).with(&self.last_ipv6_stop())
            }
        };
        sum.with(body).is_right()
    }

    /// The destination that the pseudo-header holds: the last stop, if there is a route to follow.
    #[cold]
    fn last_ipv4_stop(&self) -> [u8; 4] {
        const LOOSE_ROUTE: u8 = 131;
        const STRICT_ROUTE: u8 = 137;
        let last_stop = options(self.ipv4_options()).find_map(|option| match option {
            // The pointer counts from 1 at the option's first byte.
            (LOOSE_ROUTE | STRICT_ROUTE, [next, stops @ ..])
                if usize::from(*next) < 4 + stops.len() =>
            {
                stops.last_chunk()
            }
            _ => None,
        });
        last_stop
            .copied()
            .unwrap_or_else(|| field(self.bytes(), 16))
    }

    /// The same for IPv6.
    fn last_ipv6_stop(&self) -> [u8; 16] {
        let routes =
            Chain::new(self.ip_headers()).filter(|header| header.kind == extension::ROUTING);
        let last_stop = routes.filter_map(|route| match *route.bytes {
            [_, _, 0 | 2, 1..=255, _, _, _, _, ref stops @ ..] => stops.last_chunk(),
            // Segment routing lists its stops backwards.
            [_, _, 4, 1..=255, _, _, _, _, ref stops @ ..] => stops.first_chunk(),
            _ => None,
        });
        last_stop
            .last()
            .copied()
            .unwrap_or_else(|| field(self.bytes(), 24))
    }
}
