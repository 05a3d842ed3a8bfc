//! From a hash to the slots that may hold its key.
//!
//! A general hash map would do, but for two things: it cannot be prefetched, and it stops to grow.

use prefetch_index::prefetch_index;

/// An open-addressed table of fixed size that is never more than half full.
pub(super) struct Index {
    /// A hash in the upper half and its slot plus one in the lower; or 0.
    entries: Vec<u64>,
}

fn entry(hash: u32, slot: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(slot + 1)
}

impl Index {
    /// An index that may hold `slots` entries.
    pub(super) fn new(slots: usize) -> Self {
        Self {
            entries: vec![0; (slots * 2).next_power_of_two().max(2)],
        }
    }

    #[inline(always)]
    fn wrap(&self, at: usize) -> usize {
        at & (self.entries.len() - 1)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u32) {
        prefetch_index(&self.entries, self.wrap(hash as usize));
    }

    /// The first slot under `hash` that `accept` takes.
    #[inline(always)]
    pub(super) fn find(&self, hash: u32, accept: impl Fn(u32) -> bool) -> Option<u32> {
        let mut at = hash as usize;
        loop {
            let found = self.entries[self.wrap(at)];
            let slot = (found as u32).checked_sub(1)?;
            if (found >> 32) as u32 == hash && accept(slot) {
                return Some(slot);
            }
            at += 1;
        }
    }

    pub(super) fn insert(&mut self, hash: u32, slot: u32) {
        let at = self.probe(hash, 0);
        self.entries[at] = entry(hash, slot);
    }

    /// Removes an entry and moves later ones back over it, so that no search ends early.
    pub(super) fn remove(&mut self, hash: u32, slot: u32) {
        let mut hole = self.probe(hash, entry(hash, slot));
        let mut at = hole;
        while self.entries[hole] != 0 {
            at = self.wrap(at + 1);
            let later = self.entries[at];
            let displacement = self.wrap(at.wrapping_sub((later >> 32) as usize));
            if later == 0 || displacement >= self.wrap(at.wrapping_sub(hole)) {
                self.entries[hole] = later;
                hole = at;
            }
        }
    }

    /// Where `wanted` lies in the run that `hash` starts, or else the gap that ends the run.
    fn probe(&self, hash: u32, wanted: u64) -> usize {
        let mut at = self.wrap(hash as usize);
        while self.entries[at] != wanted && self.entries[at] != 0 {
            at = self.wrap(at + 1);
        }
        at
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn finds_just_what_it_holds(
            hashes in prop::array::uniform16(24..40_u32),
            toggles in prop::collection::vec(0..16_u32, 0..200),
        ) {
            let mut index = Index::new(16);
            let mut held = [false; 16];
            for slot in toggles {
                let at = slot as usize;
                held[at] = !held[at];
                if held[at] { index.insert(hashes[at], slot) } else { index.remove(hashes[at], slot) }
                for (slot, (hash, held)) in (0..).zip(hashes.into_iter().zip(held)) {
                    prop_assert_eq!(index.find(hash, |found| found == slot).is_some(), held);
                }
            }
        }
    }
}
