//! Spares a plain response body its second search.
//!
//! Such bytes are both stream and `file.data`. So the search of the stream seeks the literals of
//! `file.data` too, and notes roughly where it saw any. The body is then searched only there.

use std::cell::Cell;
use std::ops::Range;

use crate::tables::Ends;

/// The bytes that one bit stands for.
const STRETCH: u64 = 256;
/// How many of the latest stretches are remembered.
const STRETCHES: u64 = 256;
const WORD: u64 = u64::BITS as u64;

/// Where literals of `file.data` end in the latest bytes of a stream.
#[derive(Debug, Default)]
pub(super) struct Sightings {
    /// That of the tables whose literals were sought.
    generation: u16,
    /// The offsets at which none can have been missed.
    covered: Range<u64>,
    /// A ring of stretches.
    bits: [Cell<u64>; (STRETCHES / WORD) as usize],
}

impl Sightings {
    /// Notes that the literals are about to be sought at `offsets`.
    #[inline]
    pub(super) fn cover(&mut self, offsets: Range<u64>, generation: u16) {
        if (self.covered.end, self.generation) != (offsets.start, generation) {
            (self.covered.start, self.generation) = (offsets.start, generation);
        }
        let entered = offsets.start.div_ceil(STRETCH)..offsets.end.div_ceil(STRETCH);
        let forgotten = entered.end.saturating_sub(STRETCHES) * STRETCH;
        self.covered = self.covered.start.max(forgotten)..offsets.end;
        for stretch in entered {
            let (word, bit) = self.bit(stretch);
            word.set(word.get() & !bit);
        }
    }

    /// Notes a literal that has been found.
    #[inline]
    pub(super) fn note(&self, ends: Ends) {
        for stretch in (ends.first - 1) / STRETCH..ends.last.div_ceil(STRETCH) {
            let (word, bit) = self.bit(stretch);
            word.set(word.get() | bit);
        }
    }

    /// The parts of `offsets` in which the last byte of a literal may lie, if that is known.
    #[inline]
    pub(super) fn within(
        &self,
        offsets: Range<u64>,
        generation: u16,
    ) -> Option<impl Iterator<Item = Range<u64>>> {
        let is_covered = self.covered.start <= offsets.start && offsets.end <= self.covered.end;
        let is_marked = |&stretch: &u64| {
            let (word, bit) = self.bit(stretch);
            word.get() & bit != 0
        };
        let mut stretches = offsets.start / STRETCH..offsets.end.div_ceil(STRETCH);
        let runs = std::iter::from_fn(move || {
            let first = stretches.find(is_marked)?;
            let end = stretches.find(|stretch| !is_marked(stretch));
            Some(offsets.start.max(first * STRETCH)..end.map_or(offsets.end, |end| end * STRETCH))
        });
        (is_covered && self.generation == generation).then_some(runs)
    }

    #[inline]
    fn bit(&self, stretch: u64) -> (&Cell<u64>, u64) {
        let word = stretch % STRETCHES / WORD;
        (&self.bits[word as usize], 1 << (stretch % WORD))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn nothing_is_known_of_other_bytes_or_other_tables() {
        let mut sightings = Sightings::default();
        sightings.cover(0..1000, 1);
        assert_eq!(sightings.within(0..1000, 1).map(Iterator::count), Some(0));
        assert!(sightings.within(0..1001, 1).is_none());
        assert!(sightings.within(0..1000, 2).is_none());
        sightings.cover(1001..2000, 1);
        assert!(sightings.within(1000..2000, 1).is_none());
        sightings.cover(2000..3000, 2);
        assert!(sightings.within(1999..3000, 2).is_none());
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn no_literal_is_lost_as_the_ring_turns(
            pieces in prop::collection::vec((prop_oneof![1..600_u64, 1..90_000_u64], any::<u64>()), 1..20),
            back in 1..100_000_u64,
        ) {
            let (mut sightings, mut end, mut seen) = (Sightings::default(), 0, Vec::new());
            for (len, place) in pieces {
                sightings.cover(end..end + len, 1);
                let last = end + place % len + 1;
                sightings.note(Ends { first: last, last });
                seen.push(last - 1);
                end += len;
                let asked = end.saturating_sub(back)..end;
                let runs: Option<Vec<_>> = sightings.within(asked.clone(), 1).map(Iterator::collect);
                prop_assert!(runs.is_some() || back > (STRETCHES - 1) * STRETCH);
                for offset in seen.iter().filter(|offset| asked.contains(offset)) {
                    prop_assert!(runs.iter().all(|runs| runs.iter().any(|run| run.contains(offset))));
                }
            }
        }
    }
}
