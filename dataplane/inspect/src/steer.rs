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
    let addresses = match plain_ethernet(frame) {
        Some(bytes) => addresses(Version::V4, bytes),
        None => find_addresses(frame),
    };
    addresses.map_or(0, |(source, destination)| {
        let hash = mix(mix_address(source).wrapping_add(mix_address(destination)));
        ((u128::from(hash) * workers as u128) >> 64) as usize
    })
}

#[inline(never)]
fn find_addresses(frame: &Frame<'_>) -> Option<(u128, u128)> {
    let network = link::find_network(frame.link.into(), frame.data).ok()?;
    addresses(network.version, network.bytes)
}

#[inline(always)]
fn addresses(version: Version, bytes: &[u8]) -> Option<(u128, u128)> {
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
