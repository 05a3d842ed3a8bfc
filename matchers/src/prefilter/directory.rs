//! The last stage: from a wide fingerprint to the patterns that have it, and comparison with them.

use super::{
    chunk::{AROUND, Chunk, Place},
    hashed::Hashed,
    list::{self, ROUND},
    plan::Anchor,
    runs::Families,
};
use crate::pattern::PatternSet;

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

/// An offset in the chunk, and the first entry to try there.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lead {
    pub(super) offset: u16,
    first: u32,
}

/// An anchor, with enough of its pattern to settle most comparisons in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// The pattern's bytes around the anchor: all of them, if they fit.
    probe: u128,
    /// The bits of `probe` that a match has too.
    significant: u128,
    /// The pattern's number or, if it is `uniform`, its family's.
    pub(super) pattern: u32,
    pub(super) len: u32,
    /// The offset in the pattern just past the anchor.
    pub(super) end: u32,
    /// How far before that the probe starts.
    back: u8,
    /// Whether the pattern is one byte repeated.
    pub(super) uniform: bool,
    /// Whether this is its slot's last entry.
    pub(super) last: bool,
}

impl Directory {
    pub(super) fn new(
        patterns: &PatternSet,
        families: &Families,
        anchors: &[Anchor],
        fingerprint: impl Fn(Anchor) -> u32,
    ) -> Self {
        let mut hashed: Vec<_> = anchors
            .iter()
            .map(|&anchor| (fingerprint(anchor), anchor))
            .collect();
        hashed.sort_unstable_by_key(|&(hash, _)| hash);

        let mut slots = Hashed::new(anchors.len(), Slot::default());
        let mut entries = Vec::with_capacity(anchors.len());
        for (index, &(hash, anchor)) in hashed.iter().enumerate() {
            let last = hashed
                .get(index + 1)
                .is_none_or(|next| slots.index(next.0) != slots.index(hash));
            let slot = slots.get_mut(hash);
            if slot.summary == 0 {
                slot.first = index as u32;
            }
            slot.summary |= summary(hash);
            entries.push(Entry::new(patterns, families, anchor, last));
        }
        Self {
            slots,
            entries: entries.into(),
        }
    }

    /// Leads for those of `offsets` whose fingerprints some entry may have.
    #[inline(always)]
    pub(super) fn look_up<'a>(
        &self,
        offsets: &[u16],
        fingerprint: impl Fn(u16) -> u32,
        room: &'a mut [Lead; ROUND],
    ) -> &'a [Lead] {
        let slots = self.slots.view();
        list::filter_map(
            offsets,
            room,
            #[inline(always)]
            |offset| {
                let hash = fingerprint(offset);
                let Slot {
                    summary: present,
                    first,
                } = slots.get(hash);
                (summary(hash) & !present == 0, Lead { offset, first })
            },
        )
    }

    /// The entries from a lead's first on. Those of its slot end with the next that is `last`.
    #[inline(always)]
    pub(super) fn entries(&self, lead: Lead) -> &[Entry] {
        &self.entries[lead.first as usize..]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.slots.heap_bytes() + size_of_val(&*self.entries)
    }
}

#[inline(always)]
fn summary(hash: u32) -> u32 {
    1 << (hash % 32) | 1 << ((hash >> 5) % 32)
}

impl Entry {
    fn new(patterns: &PatternSet, families: &Families, anchor: Anchor, last: bool) -> Self {
        let (bytes, end) = anchor.place(patterns);
        let start = end
            .saturating_sub(AROUND / 2)
            .min(bytes.len().saturating_sub(AROUND));
        let probe: [u8; AROUND] = (bytes, end).read(end - start);
        let case = patterns.case(anchor.pattern);
        let family = families.led_by(patterns, anchor.pattern);
        let inside = u128::MAX >> (8 * AROUND.saturating_sub(bytes.len()));
        let significant = probe.map(|byte| case.significant_bits(byte));
        Self {
            probe: u128::from_le_bytes(probe),
            significant: u128::from_le_bytes(significant) & inside,
            pattern: family.unwrap_or(anchor.pattern),
            len: bytes.len() as u32,
            end: anchor.end,
            back: (end - start) as u8,
            uniform: family.is_some(),
            last,
        }
    }

    /// Whether the probe matches with the anchor's last byte at `offset`. It may reach outside the text.
    #[inline(always)]
    pub(super) fn probe_matches(&self, chunk: &Chunk, offset: u16) -> bool {
        (u128::from_le_bytes((chunk, offset).read(self.back.into())) ^ self.probe)
            & self.significant
            == 0
    }

    #[inline(always)]
    pub(super) fn probe_is_whole(&self) -> bool {
        self.len as usize <= AROUND
    }
}
