//! IPv4 and IPv6 reassembly.
//!
//! Fragments are forwarded as they come, and the one that completes a datagram gets the
//! datagram's verdict. Inline, that is sound only while the receiver cannot build anything other
//! than what was inspected. So an overlap may not change a byte, nothing is evicted to make room,
//! and an id stays blocked for as long as the receiver may be left holding fragments of it.

mod budget;
mod reassembly;
mod receivers;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use hashlink::LinkedHashMap;

use crate::decode::ip::Version;
use crate::decode::{Fragment, Packet};
use crate::frame::Timestamp;
use budget::Budget;
use reassembly::Reassembly;
use receivers::{Receivers, Timing};

/// What became of a fragment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// Its datagram still has holes.
    Held,
    /// It completed its datagram, for [`Packet::reassembled`] to decode.
    Complete,
    /// It contradicts an earlier fragment, and must be dropped. Inline only.
    Conflict,
    /// Its id is blocked, and it must be dropped.
    Blocked,
    /// There is no room for it.
    OverLimit,
    /// It is cut short, too long or irregular. Inline, drop it: some receivers would use it.
    Malformed,
}

/// What to do about fragments that contradict each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    /// Refuse the later one: for traffic that we can drop.
    Refuse,
    /// Prefer the one that starts first, then the earlier one, as BSD and Suricata do.
    Resolve,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    addresses: [[u8; 16]; 2],
    id: u32,
    vlans: [u16; 2],
    depth: u8,
    /// IPv6 has none here: its fragments may disagree, and the first one's counts.
    ipv4_protocol: Option<u8>,
}

impl Key {
    fn new(packet: &Packet<'_>, fragment: Fragment) -> Self {
        Self {
            addresses: <[u128; 2]>::from(packet.addresses()).map(u128::to_ne_bytes),
            id: fragment.id,
            vlans: packet.vlans(),
            depth: packet.depth(),
            ipv4_protocol: (packet.version() == Version::V4).then_some(packet.protocol()),
        }
    }
}

struct Entry {
    deadline: Timestamp,
    /// `None` for a blocked id.
    open: Option<Receivers>,
}

/// The datagrams that one worker is putting together.
pub(crate) struct Defrag {
    /// In order of deadline.
    entries: LinkedHashMap<Key, Entry, RandomState>,
    max_entries: usize,
    budget: Budget,
    timeout: Duration,
    policy: Policy,
    /// By a hash of their address, how many fragments senders have sent.
    sent: Box<[u32]>,
    /// Other datagrams that the latest fragment completed.
    also_complete: Vec<Reassembly>,
}

impl Defrag {
    /// What an entry can cost: its list node, and its share of a table that has just doubled.
    const ENTRY_COST: usize = size_of::<(Key, Entry)>() + 64 + size_of::<Reassembly>();
    /// Senders that share a count only make pauses seem more frequent.
    const SENDERS: usize = 1024;
    /// Keeps one call short when a whole flood times out at once.
    const EXPIRED_AT_ONCE: usize = 64;

    /// Uses at most `memory` bytes, and forgets a datagram `timeout` after its latest fragment.
    pub(crate) fn new(memory: usize, timeout: Duration, policy: Policy) -> Self {
        let for_entries = memory / 4;
        Self {
            entries: LinkedHashMap::default(),
            max_entries: for_entries / Self::ENTRY_COST,
            budget: Budget::new(memory - for_entries),
            timeout,
            policy,
            sent: vec![0; Self::SENDERS].into(),
            also_complete: Vec::new(),
        }
    }

    /// Takes in a fragment. If it completes its datagram, `out` is replaced with that.
    pub(crate) fn push(
        &mut self,
        packet: &Packet<'_>,
        now: Timestamp,
        out: &mut Vec<u8>,
    ) -> Progress {
        let Some(fragment) = packet.fragment().filter(|&at| self.is_valid(packet, at)) else {
            return Progress::Malformed;
        };
        self.expire(now);
        self.also_complete
            .drain(..)
            .for_each(|unread| self.budget.give_back(unread));
        let key = Key::new(packet, fragment);
        let earlier = match self.entries.get(&key) {
            Some(entry) if entry.deadline < now => {
                self.remove(&key);
                None
            }
            Some(Entry { open: None, .. }) => return Progress::Blocked,
            Some(_) => self.entries.remove(&key).and_then(|entry| entry.open),
            None if self.entries.len() >= self.max_entries => return Progress::OverLimit,
            None => None,
        };
        let sender = self.entries.hasher().hash_one(key.addresses[0]) as usize % Self::SENDERS;
        self.sent[sender] = self.sent[sender].wrapping_add(1);
        let timing = Timing {
            time: now,
            place: self.sent[sender],
        };
        let mut receivers = earlier.unwrap_or_default();
        let insertion = receivers.take(
            (packet, fragment),
            timing,
            self.policy,
            &mut self.budget,
            &mut self.also_complete,
        );
        if receivers.is_empty() {
            receivers.release(&mut self.budget);
        } else {
            let (deadline, open) = (now + self.timeout, Some(receivers));
            self.entries.insert(key, Entry { deadline, open });
        }
        if insertion.spoils_id {
            self.block(packet, now);
        }
        match insertion
            .complete
            .map(|reassembly| self.write(reassembly, packet, out))
        {
            Some(false) => Progress::Malformed,
            _ => insertion.progress,
        }
    }

    /// Replaces `out` with a further datagram that `packet`, the latest fragment, completes for some
    /// receivers: one with fragments from before a pause. Gives `false` if there is no more.
    pub(crate) fn next_other_reading(&mut self, packet: &Packet<'_>, out: &mut Vec<u8>) -> bool {
        while let Some(reassembly) = self.also_complete.pop() {
            if self.write(reassembly, packet, out) {
                return true;
            }
        }
        false
    }

    fn write(&mut self, reassembly: Reassembly, packet: &Packet<'_>, out: &mut Vec<u8>) -> bool {
        let written = reassembly.write(packet.version(), out);
        self.budget.give_back(reassembly);
        written.is_some()
    }

    /// Refuses all further fragments of this one's datagram, until the timeout. Call it for every
    /// fragment that is dropped: the receiver still holds the others, and waits for a replacement.
    pub(crate) fn block(&mut self, packet: &Packet<'_>, now: Timestamp) {
        let Some(key) = packet.fragment().map(|fragment| Key::new(packet, fragment)) else {
            return;
        };
        // A block is not renewed, or an id that comes round again and again would never be freed.
        if self
            .entries
            .get(&key)
            .is_some_and(|entry| entry.open.is_none())
        {
            return;
        }
        self.remove(&key);
        if self.entries.len() < self.max_entries {
            let deadline = now + self.timeout;
            self.entries.insert(
                key,
                Entry {
                    deadline,
                    open: None,
                },
            );
        }
    }

    /// Forgets some of the datagrams that have timed out.
    pub(crate) fn expire(&mut self, now: Timestamp) {
        for _ in 0..Self::EXPIRED_AT_ONCE {
            match self.entries.front() {
                Some((&key, entry)) if entry.deadline < now => self.remove(&key),
                _ => break,
            }
        }
    }

    /// The bytes in use.
    pub(crate) fn memory(&self) -> usize {
        self.entries.len() * Self::ENTRY_COST + self.budget.used()
    }

    fn is_valid(&self, packet: &Packet<'_>, fragment: Fragment) -> bool {
        let len = packet.body().len();
        // Receivers cut short, or discard, what breaks the RFCs here, each in its own way.
        let regular = len > 0 && (len.is_multiple_of(8) || !fragment.more);
        packet.is_whole()
            && usize::from(fragment.offset) + len <= reassembly::MAX_BODY
            && (regular || self.policy == Policy::Resolve)
    }

    fn remove(&mut self, key: &Key) {
        if let Some(receivers) = self.entries.remove(key).and_then(|entry| entry.open) {
            receivers.release(&mut self.budget);
        }
    }
}
