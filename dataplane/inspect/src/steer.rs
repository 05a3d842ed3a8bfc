//! Chooses the worker for a frame, where the device does not.
//!
//! Only the outermost pair of addresses counts. Later fragments carry no ports and no inner
//! header, so any finer key would part a flow's fragmented packets from its others, and whoever
//! can make a packet too big for a link or a tunnel could hide it from the worker with the flow.

use crate::decode::ip::Version;
use crate::decode::{link, plain_ethernet};
use crate::frame::Frame;

/// The worker, below `workers`, that must inspect this frame.
///
/// Both directions of a flow get the same one, as do its fragments and all that one tunnel
/// carries. Frames without an IP header go to worker 0.
#[inline]
pub fn worker_for(frame: &Frame<'_>, workers: usize) -> usize {
    addresses(frame).map_or(0, |(source, destination)| {
        let hash = mix(mix_address(source).wrapping_add(mix_address(destination)));
        ((u128::from(hash) * workers as u128) >> 64) as usize
    })
}

/// The source and destination of a frame's outermost IP header, those of IPv4 as `::ffff:a.b.c.d`.
#[inline]
pub fn addresses(frame: &Frame<'_>) -> Option<(u128, u128)> {
    match plain_ethernet(frame) {
        Some(bytes) => addresses_in(Version::V4, bytes),
        None => find_addresses(frame),
    }
}

#[inline(never)]
fn find_addresses(frame: &Frame<'_>) -> Option<(u128, u128)> {
    let network = link::find_network(frame.link.into(), frame.data).ok()?;
    addresses_in(network.version, network.bytes)
}

#[inline(always)]
fn addresses_in(version: Version, bytes: &[u8]) -> Option<(u128, u128)> {
    Some(version.addresses(bytes.get(..version.fixed_header())?))
}

#[inline(always)]
fn mix_address(address: u128) -> u64 {
    mix(mix((address >> 64) as u64) ^ address as u64)
}

/// Not keyed: one pair of hosts can load one worker anyway, and runs stay repeatable.
#[inline(always)]
fn mix(word: u64) -> u64 {
    const GOLDEN_RATIO: u128 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from(word) * GOLDEN_RATIO;
    (product >> 64) as u64 ^ product as u64
}

#[cfg(test)]
mod tests {
    use baleen_craft::{Link, Tunnel, arp, fragments, ping, udp};

    use super::*;
    use crate::frame::Timestamp;

    fn worker(frame: &[u8], workers: usize) -> usize {
        worker_for(&Frame::ethernet(frame, Timestamp::default()), workers)
    }

    fn hosts(n: u16) -> [(String, String); 2] {
        let [high, low] = n.to_be_bytes();
        [
            (format!("10.0.{high}.{low}"), "10.9.9.9".into()),
            (format!("fd00:{n:x}::1"), "fd00::2".into()),
        ]
    }

    #[test]
    fn all_that_passes_between_two_hosts_goes_to_one_worker() {
        let inner = udp("192.168.0.1:1", "192.168.0.2:2", [0; 100]);
        for (a, b) in (0..50).flat_map(hosts) {
            let tunnelled = Tunnel::Vxlan.wrap(&b, &a, &inner);
            let mut frames = fragments(&tunnelled, 1, 64);
            frames.extend([
                tunnelled,
                ping(&b, &a, ""),
                Link::QinQ(1, 2).frame(&ping(&a, &b, "")),
            ]);
            for frame in frames {
                assert_eq!(worker(&frame, 7), worker(&ping(&a, &b, ""), 7));
            }
        }
    }

    #[test]
    fn neighbouring_hosts_spread_evenly() {
        for (version, workers) in [(0, 2), (0, 5), (1, 2), (1, 8)] {
            let mut loads = vec![0; workers];
            for n in 0..4000 {
                let (a, b) = &hosts(n)[version];
                loads[worker(&ping(a, b, ""), workers)] += workers;
            }
            assert!(
                loads.iter().all(|load| (3400..4600).contains(load)),
                "{loads:?}"
            );
        }
    }

    #[test]
    fn frames_without_addresses_go_to_the_first_worker() {
        assert_eq!(worker(&arp(), 8), 0);
        assert_eq!(worker(&ping("::1", "::2", "")[..53], 8), 0);
    }
}
