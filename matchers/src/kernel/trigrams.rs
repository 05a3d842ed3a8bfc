//! A filter of 4-grams that answers for two positions with one load.
//!
//! The 4-grams that end at two neighbouring positions share three bytes. Their hash picks a slot of
//! two small Bloom filters: one for the byte before the trigram, and one for the byte after it.
//!
//! ```text
//! text      . . a b c d e .
//! trigram         b c d        picks the slot
//! 4-grams       a b c d        `a` is sought in its first byte
//!                 b c d e      `e` is sought in its second
//! ```

#![allow(unsafe_code)]

use super::{BLOCK, Grader, SPAN, Simd};

/// Clears the bit that tells the cases apart. It merges other bytes too, which a hash can afford.
pub(crate) const FOLD: u8 = !0x20;
/// For the first two bytes of a trigram, and for its third.
pub(super) const FACTORS: [u16; 2] = [0x9e37, 0x6b43];
/// The two bits that stand for a byte in a slot, by its low nibble.
pub(super) const MARKS: [u8; 16] = [
    0x03, 0x0c, 0x30, 0xc0, 0x06, 0x18, 0x60, 0x81, 0x05, 0x0a, 0x50, 0xa0, 0x14, 0x28, 0x41, 0x82,
];
/// Before it is rounded up to a power of two.
const SLOTS_PER_GRAM: usize = 4;

/// A set of 4-grams, which may seem to hold a few more. It ignores case.
#[derive(Clone, Debug)]
pub(crate) struct TrigramFilter {
    /// One for each 16-bit hash, less `shift` bits.
    slots: Box<[u16]>,
    shift: u32,
}

impl TrigramFilter {
    pub(crate) fn new(grams: impl ExactSizeIterator<Item = [u8; SPAN]>) -> Self {
        let len = (SLOTS_PER_GRAM * grams.len())
            .clamp(2, 1 << u16::BITS)
            .next_power_of_two();
        let (mut slots, shift) = (vec![0; len], u16::BITS - len.ilog2());
        let slot = |trigram| usize::from(hash(trigram) >> shift);
        for [a, b, c, d] in grams {
            slots[slot([b, c, d])] |= u16::from_le_bytes([mark(a), 0]);
            slots[slot([a, b, c])] |= u16::from_le_bytes([0, mark(d)]);
        }
        Self {
            slots: slots.into(),
            shift,
        }
    }

    /// Gives `grade` to each position that passes. The grader takes the vectors of `text` in order.
    ///
    /// All the trigrams are hashed first, into `room`. A loop that loaded each slot straight after
    /// hashing for it would fill the processor with instructions that wait.
    #[inline(always)]
    pub(crate) fn grader<'a, S: Simd>(
        &'a self,
        simd: S,
        grade: u8,
        text: &[u8],
        room: &'a mut [u8],
    ) -> impl Grader<S::Vector> + use<'a, S> {
        let room = &mut room[..text.len().next_multiple_of(S::LANES)];
        let (mut before, shift) = (simd.splat(0), self.shift);
        let (whole, mut indices) = (text.chunks_exact(S::LANES), room.chunks_exact_mut(S::LANES));
        let tail = whole.remainder();
        for (bytes, indices) in whole.zip(&mut indices) {
            let bytes = simd.load(bytes);
            simd.store(simd.hash_trigrams(before, bytes, shift), indices);
            before = bytes;
        }
        if let Some(indices) = indices.next() {
            simd.store(simd.hash_trigrams(before, simd.load(tail), shift), indices);
        }
        ByTrigrams {
            simd,
            slots: &self.slots,
            indices: room,
            grade: simd.splat(grade),
            before: simd.splat(0),
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.slots)
    }
}

#[inline(always)]
fn mark(byte: u8) -> u8 {
    MARKS[usize::from(byte % 16)]
}

#[inline(always)]
fn hash(trigram: [u8; 3]) -> u16 {
    let [a, b, c] = trigram.map(|byte| byte & FOLD);
    let first = u16::from_le_bytes([a, b]).wrapping_mul(FACTORS[0]);
    first.wrapping_add(u16::from(c).wrapping_mul(FACTORS[1]))
}

struct ByTrigrams<'a, S: Simd> {
    simd: S,
    slots: &'a [u16],
    /// Into `slots`: two bytes for each pair of positions that is still to be graded.
    indices: &'a [u8],
    grade: S::Vector,
    before: S::Vector,
}

impl<S: Simd> Grader<S::Vector> for ByTrigrams<'_, S> {
    #[inline(always)]
    fn grade(&mut self, bytes: &[u8]) -> S::Vector {
        let (simd, bytes, indices) = (self.simd, self.simd.load(bytes), self.indices);
        let before = std::mem::replace(&mut self.before, bytes);
        self.indices = &indices[S::LANES..];
        // SAFETY: `grader` wrote all the indices, each a 16-bit hash shifted to suit these slots.
        let slots = unsafe { simd.gather(self.slots, indices) };
        simd.and(simd.test_marks(before, bytes, slots), self.grade)
    }
}

/// What [`Simd::hash_trigrams`] means, one pair of lanes at a time.
pub(super) fn hash_pairs<S: Simd>(simd: S, vectors: [S::Vector; 2], shift: u32) -> S::Vector {
    map_pairs(simd, vectors, simd.splat(0), |[_, b, c, d, _], _| {
        (hash([b, c, d]) >> shift).to_le_bytes()
    })
}

/// What [`Simd::test_marks`] means, one pair of lanes at a time.
pub(super) fn test_pairs<S: Simd>(simd: S, vectors: [S::Vector; 2], slots: S::Vector) -> S::Vector {
    map_pairs(simd, vectors, slots, |[a, .., e], [first, second]| {
        [mark(a) & !first, mark(e) & !second].map(|missing| if missing == 0 { u8::MAX } else { 0 })
    })
}

/// Maps each pair of `pairs`, along with the five bytes that end with the same pair of `bytes`.
fn map_pairs<S: Simd>(
    simd: S,
    [before, bytes]: [S::Vector; 2],
    pairs: S::Vector,
    map: impl Fn([u8; SPAN + 1], [u8; 2]) -> [u8; 2],
) -> S::Vector {
    let (mut text, mut lanes) = ([0; 2 * BLOCK], [0; BLOCK]);
    simd.store(before, &mut text);
    simd.store(bytes, &mut text[S::LANES..]);
    simd.store(pairs, &mut lanes);
    let windows = text[S::LANES + 1 - SPAN..2 * S::LANES].array_windows();
    for (&window, pair) in windows.step_by(2).zip(lanes.as_chunks_mut().0) {
        *pair = map(window, *pair);
    }
    simd.load(&lanes)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::{
        Kernel,
        kernel::{Isa, Portable, with_simd},
    };

    fn grades<S: Simd>(simd: S, filter: &TrigramFilter, text: &[u8]) -> Vec<u8> {
        let room = &mut vec![0; text.len()];
        let (mut grader, mut grades) = (filter.grader(simd, 1, text, room), vec![0; text.len()]);
        for at in (0..text.len()).step_by(S::LANES) {
            simd.store(grader.grade(&text[at..]), &mut grades[at..]);
        }
        grades
    }

    #[test]
    fn every_kernel_passes_each_gram_and_the_same_few_others() {
        let text = &mut [0; 2048];
        Rng::with_seed(1).fill(text);
        let grams: Vec<_> = text.array_windows().copied().step_by(7).collect();
        let (filter, text) = (&TrigramFilter::new(grams.iter().copied()), &*text);

        let expected = grades(Portable, filter, text);
        assert!(
            expected[SPAN - 1..]
                .iter()
                .step_by(7)
                .all(|&grade| grade == 1)
        );
        assert!(expected.iter().filter(|&&grade| grade == 1).count() < grams.len() + 50);
        for isa in Kernel::ALL.into_iter().filter_map(Isa::new) {
            assert_eq!(
                with_simd!(isa, |simd| grades(simd, filter, text)),
                expected,
                "{isa:?}"
            );
        }
    }
}
