//! A Bloom filter that turns away most values that a list lacks, with one load.
//!
//! The index of a long list lies far beyond the caches, and its pages beyond the TLB. This takes a
//! tenth of the room, in huge pages where the kernel has them.

use std::io;

use memmap2::MmapMut;

/// With these, about one in thirty of the values that a list lacks gets past.
const BITS_PER_VALUE: usize = 8;
const PROBES: u32 = 4;

const WORD: usize = size_of::<u64>();
const HUGE_PAGE: usize = 2 << 20;

pub(super) struct Filter {
    memory: MmapMut,
    /// Where the words begin in it, and how many there are.
    start: usize,
    words: usize,
}

impl Filter {
    /// An empty filter with room for so many values.
    pub(super) fn new(values: usize) -> io::Result<Self> {
        let words = (values * BITS_PER_VALUE / u64::BITS as usize).max(1);
        // Only pages that are touched take memory, so those around the aligned ones cost nothing.
        let is_large = words * WORD >= HUGE_PAGE / 4;
        let memory = MmapMut::map_anon(words * WORD + if is_large { 2 * HUGE_PAGE } else { 0 })?;
        let mut start = 0;
        if is_large {
            start = memory.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
            // A kernel that refuses leaves it in small pages, which are only slower.
            #[cfg(target_os = "linux")]
            let _ = memory.advise(memmap2::Advice::HugePage);
        }
        Ok(Self {
            memory,
            start,
            words,
        })
    }

    pub(super) fn insert(&mut self, hash: u64) {
        let (at, bits) = self.place(hash);
        let word = self.word(at) | bits;
        self.memory[at..at + WORD].copy_from_slice(&word.to_ne_bytes());
    }

    #[inline]
    pub(super) fn may_hold(&self, hash: u64) -> bool {
        let (at, bits) = self.place(hash);
        self.word(at) & bits == bits
    }

    /// The offset of a hash's word, by its high bits; and its bits there, by its low ones.
    #[inline]
    fn place(&self, hash: u64) -> (usize, u64) {
        let word = ((u128::from(hash) * self.words as u128) >> u64::BITS) as usize;
        let bit = |probe: u32| 1_u64 << ((hash >> (6 * probe)) % 64);
        let bits = (0..PROBES).map(bit).fold(0, |bits, bit| bits | bit);
        (self.start + word * WORD, bits)
    }

    #[inline]
    fn word(&self, at: usize) -> u64 {
        let bytes = self.memory[at..].first_chunk();
        bytes.map_or(u64::MAX, |bytes| u64::from_ne_bytes(*bytes))
    }
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use super::*;

    #[test]
    fn it_holds_all_of_its_values_and_few_others() {
        let hash = |value: usize| foldhash::quality::FixedState::default().hash_one(value);
        for values in [0, 1, 1000, 600_000] {
            let mut filter = Filter::new(values).unwrap();
            (0..values).for_each(|value| filter.insert(hash(value)));
            assert!((0..values).all(|value| filter.may_hold(hash(value))));
            let others = values..values + 10_000;
            assert!(others.filter(|&it| filter.may_hold(hash(it))).count() < 500);
        }
    }
}
