//! Which worker has a frame's flow.
//!
//! With several workers, each frame's owner is worked out in software and the frame handed over if
//! it arrived elsewhere. RSS is programmed with the same function, so that hand-overs are rare.
//! Being right does not depend on the device, though: devices disagree about fragments, tunnels
//! and tags, and some hash on more than they are told to.
//!
//! When flows are spread by ports, RSS still hashes addresses, and only chooses who receives. That
//! keeps fragments in order with the other packets of their flow.

use std::array;

use baleen_dpdk::{Mbuf, Rss};
use baleen_inspect::steer::{self, Owner, Spreader};
use baleen_inspect::{Frame, Timestamp};

#[derive(Clone, Debug)]
pub(crate) enum Steering {
    /// There is one worker.
    None,
    Software {
        workers: usize,
    },
    Rss(Box<SymmetricRss>),
}

impl Steering {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Software { .. } => "software",
            Self::Rss(_) => "rss",
        }
    }

    /// Who must inspect a frame, or `None` if any one worker may.
    #[inline]
    pub(crate) fn owner_of(
        &self,
        spreader: &Spreader,
        mbuf: &Mbuf,
        now: Timestamp,
    ) -> Option<Owner> {
        match spreader.is_by_ports() {
            true => Some(spreader.owner(&Frame::ethernet(&mbuf.whole(), now))),
            false => (self.owner(&Frame::ethernet(mbuf.head(), now))).map(Owner::Worker),
        }
    }

    /// The same by the frame's addresses.
    #[inline]
    fn owner(&self, frame: &Frame<'_>) -> Option<usize> {
        match self {
            Self::None => None,
            Self::Software { workers } => Some(steer::worker_for(frame, *workers)),
            Self::Rss(rss) => steer::addresses(frame).map(|(from, to)| rss.queue(from, to)),
        }
    }

    /// What the devices must be told.
    pub(crate) fn rss(&self) -> Option<Rss<'_>> {
        match self {
            Self::Rss(rss) => Some(Rss {
                key: &KEY,
                queues: &rss.queues,
            }),
            Self::None | Self::Software { .. } => None,
        }
    }
}

/// With a key that repeats every 16 bits, the Toeplitz hash depends only on the XOR of the input's
/// 16-bit words. So it is the same both ways, and takes two table lookups to compute.
const KEY: [u8; 2] = [0x6d, 0x5a];

/// A Toeplitz hash of the two addresses, and a table from its low bits to queues.
#[derive(Clone, Debug)]
pub(crate) struct SymmetricRss {
    /// The low half of the hash of each value of a word's first byte, and of its second.
    hashes: [[u16; 256]; 2],
    /// Its length is a power of two.
    queues: Vec<u16>,
}

impl SymmetricRss {
    /// For devices whose tables have at least `entries` entries.
    pub(crate) fn new(workers: u16, entries: u16) -> Self {
        let key = u16::from_be_bytes(KEY);
        let hash = |first_bit: u32, byte: usize| {
            (0..8)
                .filter(|bit| byte & (0x80 >> bit) != 0)
                .fold(0, |hash, bit| hash ^ key.rotate_left(first_bit + bit))
        };
        Self {
            hashes: [0, 8].map(|first_bit| array::from_fn(|byte| hash(first_bit, byte))),
            queues: (0..workers).cycle().take(1 << entries.ilog2()).collect(),
        }
    }

    /// The prefix of an IPv4-mapped address is in both, and cancels.
    #[inline]
    fn queue(&self, source: u128, destination: u128) -> usize {
        let words = source ^ destination;
        let words = (words >> 64) as u64 ^ words as u64;
        let words = (words >> 32) as u32 ^ words as u32;
        let [first, second] = ((words >> 16) as u16 ^ words as u16).to_be_bytes();
        let hash = self.hashes[0][usize::from(first)] ^ self.hashes[1][usize::from(second)];
        self.queues[usize::from(hash) & (self.queues.len() - 1)].into()
    }
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

    use baleen_craft::{fragments, udp};

    use super::*;

    /// The hash as a device computes it, bit by bit.
    fn toeplitz(key: &[u8], input: &[u8]) -> u32 {
        let bit = |bytes: &[u8], at: usize| u32::from(bytes[at / 8] >> (7 - at % 8) & 1);
        let window = |at| (at..at + 32).fold(0, |window, at| window << 1 | bit(key, at));
        (0..input.len() * 8).fold(0, |hash, at| hash ^ (bit(input, at) * window(at)))
    }

    fn owner(steering: &Steering, frame: &[u8]) -> Option<usize> {
        steering.owner(&Frame::ethernet(frame, Timestamp::default()))
    }

    #[test]
    fn every_packet_of_a_flow_belongs_where_a_device_would_put_it() {
        let steering = Steering::Rss(Box::new(SymmetricRss::new(3, 128)));
        let rss = steering.rss().unwrap();
        let key = rss.key.repeat(20);
        let mut loads = [0; 3];
        for seed in 1..=300_u128 {
            let [a, b] =
                [seed, !seed].map(|n| n.wrapping_pow(7).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let (from, to, input): (SocketAddr, SocketAddr, _) = if seed % 2 == 0 {
                let [a, b] = [a, b].map(|n| Ipv4Addr::from_bits((n >> 40) as u32));
                (
                    (a, 1).into(),
                    (b, 2).into(),
                    [a.octets(), b.octets()].concat(),
                )
            } else {
                let [a, b] = [a, b].map(Ipv6Addr::from_bits);
                (
                    (a, 1).into(),
                    (b, 2).into(),
                    [a.octets(), b.octets()].concat(),
                )
            };
            let queue = usize::from(rss.queues[toeplitz(&key, &input) as usize % 128]);
            loads[queue] += 1;

            let mut frames = fragments(&udp(from, to, [0; 100]), 1, 64);
            frames.extend([udp(from, to, "there"), udp(to, from, "back")]);
            for frame in frames {
                assert_eq!(owner(&steering, &frame), Some(queue), "{from} {to}");
            }
        }
        assert!(loads.iter().all(|&flows| flows > 60), "{loads:?}");
        assert_eq!(owner(&steering, &baleen_craft::arp()), None);
    }
}
