//! From a hash to the slots that may hold its key.
//!
//! A general hash map would do, but for two things: it cannot be prefetched, and it stops to grow.

use std::ops::Range;

use prefetch_index::prefetch_index;

/// How many homes there are for each entry, until every cell is one.
const HOMES_PER_ENTRY: usize = 4;

/// An open-addressed table that is never more than half full.
///
/// It grows by linear hashing, a few cells with each new entry, so that few flows keep to few pages and
/// no insertion takes long. A search never wraps round: it ends at the last cell, which stays empty.
pub(super) struct Index {
    /// A hash in the upper half and its slot plus one in the lower; or 0.
    cells: Vec<u64>,
    /// How many of the cells a search may start at.
    homes: usize,
    most_homes: usize,
    /// One less than the power of two that `homes` is growing to.
    mask: usize,
    len: usize,
    /// Entries on their way to a new home.
    moving: Vec<u64>,
}

fn entry(hash: u32, slot: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(slot + 1)
}

#[inline(always)]
fn hash_of(entry: u64) -> u32 {
    (entry >> 32) as u32
}

impl Index {
    /// An index that may hold `slots` entries. It reserves address space for all, and so never moves.
    pub(super) fn new(slots: usize) -> Self {
        let most_homes = (slots * 2).next_power_of_two();
        let mut cells = Vec::with_capacity(most_homes + slots + 1);
        cells.push(0);
        Self {
            cells,
            homes: 1,
            most_homes,
            mask: 0,
            len: 0,
            moving: Vec::with_capacity(64),
        }
    }

    pub(super) fn addresses(&self) -> Range<usize> {
        let start = self.cells.as_ptr().addr();
        start..start + self.cells.capacity() * size_of::<u64>()
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        let at = hash as usize & self.mask;
        std::hint::select_unpredictable(at < self.homes, at, at & self.mask >> 1)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u32) {
        prefetch_index(&self.cells, self.home(hash));
    }

    /// The first slot under `hash` that `accept` takes.
    #[inline(always)]
    pub(super) fn find(&self, hash: u32, accept: impl Fn(u32) -> bool) -> Option<u32> {
        let mut at = self.home(hash);
        loop {
            let found = self.cells[at];
            let slot = (found as u32).checked_sub(1)?;
            if hash_of(found) == hash && accept(slot) {
                return Some(slot);
            }
            at += 1;
        }
    }

    pub(super) fn insert(&mut self, hash: u32, slot: u32) {
        self.len += 1;
        while self.homes < self.most_homes.min(self.len * HOMES_PER_ENTRY) {
            self.add_home();
        }
        self.place(entry(hash, slot));
    }

    pub(super) fn remove(&mut self, hash: u32, slot: u32) {
        let at = self.probe(hash, entry(hash, slot));
        self.len -= usize::from(self.cells[at] != 0);
        self.vacate(at);
    }

    /// Makes a home of the next cell, and moves to it the entries that now belong there.
    fn add_home(&mut self) {
        let (new, mask) = (self.homes, self.mask | self.homes);
        let mut at = new & mask >> 1;
        while self.cells[at] != 0 {
            if hash_of(self.cells[at]) as usize & mask == new {
                self.moving.push(self.cells[at]);
                self.vacate(at);
            } else {
                at += 1;
            }
        }
        (self.homes, self.mask) = (new + 1, mask);
        self.reach(new);
        while let Some(entry) = self.moving.pop() {
            self.place(entry);
        }
    }

    fn place(&mut self, entry: u64) {
        let at = self.probe(hash_of(entry), 0);
        self.cells[at] = entry;
        self.reach(at + 1);
    }

    /// Makes sure of a cell at `at`, which is at most the next.
    fn reach(&mut self, at: usize) {
        if at == self.cells.len() {
            self.cells.push(0);
        }
    }

    /// Empties a cell and moves later entries back over it, so that no search ends early.
    fn vacate(&mut self, mut hole: usize) {
        let mut at = hole;
        while self.cells[hole] != 0 {
            at += 1;
            let later = self.cells[at];
            if later == 0 || self.home(hash_of(later)) <= hole {
                self.cells[hole] = later;
                hole = at;
            }
        }
    }

    /// Where `wanted` lies in the run that `hash` starts, or else the gap that ends the run.
    fn probe(&self, hash: u32, wanted: u64) -> usize {
        let mut at = self.home(hash);
        while self.cells[at] != wanted && self.cells[at] != 0 {
            at += 1;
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
            hashes in prop::array::uniform16(prop_oneof![24..40_u32, any::<u32>()]),
            toggles in prop::collection::vec(0..16_u32, 0..200),
        ) {
            let mut index = Index::new(16);
            let (mut held, addresses) = ([false; 16], index.addresses());
            for slot in toggles {
                let at = slot as usize;
                held[at] = !held[at];
                if held[at] { index.insert(hashes[at], slot) } else { index.remove(hashes[at], slot) }
                prop_assert_eq!(&index.addresses(), &addresses);
                for (slot, (hash, held)) in (0..).zip(hashes.into_iter().zip(held)) {
                    prop_assert_eq!(index.find(hash, |found| found == slot).is_some(), held);
                }
            }
        }
    }
}
