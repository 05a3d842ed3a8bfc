//! Recognises a capture that was taken on a host with checksum offload on.

use std::collections::HashMap;

use super::{decode, protocol};
use crate::frame::{ChecksumStatus, Frame};

/// Whether a sample of a capture's frames shows that checksums were left to hardware.
///
/// Such a host's packets are captured before their checksums are filled in, so nearly all of them
/// are wrong. Someone who slips in wrong ones to mislead us has to send right ones too.
pub fn checksums_look_offloaded<'a>(sample: impl IntoIterator<Item = Frame<'a>>) -> bool {
    const TUNNEL_DEPTH: u8 = 4;
    let mut senders = HashMap::<u128, ExpiringCount>::new();
    for frame in sample
        .into_iter()
        .filter(|frame| frame.checksum == ChecksumStatus::Unknown)
    {
        let layers = std::iter::successors(decode(&frame).ok(), |outer| {
            outer.inner(TUNNEL_DEPTH).ok()?
        });
        for packet in layers {
            if matches!(packet.protocol(), protocol::TCP | protocol::UDP) && !packet.is_fragment() {
                let tally = senders.entry(packet.addresses().0).or_default();
                tally.packets += 1;
                tally.wrong += usize::from(!packet.checksum_ok());
            }
        }
    }
    let offloading = senders
        .values()
        .filter(|tally| tally.wrong * 10 >= tally.packets * 9);
    let wrong: usize = offloading.map(|tally| tally.wrong).sum();
    let packets: usize = senders.values().map(|tally| tally.packets).sum();
    // A download's few acknowledgments are enough, a stray damaged packet is not.
    wrong * 50 > packets
}

#[derive(Default)]
struct ExpiringCount {
    packets: usize,
    wrong: usize,
}
