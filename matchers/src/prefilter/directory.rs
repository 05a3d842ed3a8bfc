//! From a wide fingerprint to the patterns that have it.

use super::{fingerprint::Hashed, plan::Anchor};

/// A tier's anchors, by wide fingerprint.
#[derive(Clone, Debug)]
pub(super) struct Directory {
    slots: Hashed<Slot>,
    /// In the order of their slots.
    entries: Box<[Entry]>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    /// A Bloom filter of the slot's fingerprints.
    summary: u32,
    first: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) pattern: u32,
    /// More bits of the fingerprint.
    check: u16,
    /// The offset in the pattern just past the anchor.
    pub(super) end: u8,
    /// Whether this is its slot's last entry.
    last: bool,
}

impl Directory {
    pub(super) fn new(anchors: &[Anchor], fingerprint: impl Fn(Anchor) -> u64) -> Self {
        let mut hashed: Vec<_> = anchors
            .iter()
            .map(|&anchor| (fingerprint(anchor), anchor))
            .collect();
        hashed.sort_unstable_by_key(|&(hash, _)| hash);

        let mut slots = Hashed::new(anchors.len() / 2, Slot::default());
        let mut entries = Vec::with_capacity(anchors.len());
        for (index, &(hash, Anchor { pattern, end })) in hashed.iter().enumerate() {
            let last = hashed
                .get(index + 1)
                .is_none_or(|next| slots.index(next.0) != slots.index(hash));
            let slot = slots.get_mut(hash);
            if slot.summary == 0 {
                slot.first = index as u32;
            }
            slot.summary |= summary(hash);
            entries.push(Entry {
                pattern,
                check: check(hash),
                end,
                last,
            });
        }
        Self {
            slots,
            entries: entries.into(),
        }
    }

    #[inline(always)]
    pub(super) fn may_have(&self, hash: u64) -> bool {
        summary(hash) & !self.slots.get(hash).summary == 0
    }

    /// Calls `visit` with the entries that agree with `hash`, which [`Self::may_have`] accepted.
    /// Returns how many entries it looked at.
    #[inline(always)]
    pub(super) fn for_each(&self, hash: u64, mut visit: impl FnMut(Entry)) -> usize {
        let mut seen = 0;
        for &entry in &self.entries[self.slots.get(hash).first as usize..] {
            seen += 1;
            if entry.check == check(hash) {
                visit(entry);
            }
            if entry.last {
                break;
            }
        }
        seen
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.slots.heap_bytes() + size_of_val(&*self.entries)
    }
}

#[inline(always)]
fn summary(hash: u64) -> u32 {
    1 << (hash >> 32 & 31) | 1 << (hash >> 37 & 31)
}

#[inline(always)]
fn check(hash: u64) -> u16 {
    (hash >> 16) as u16
}
