//! The search for one literal.

use baleen_matchers::{Case, rarity};
use std::sync::LazyLock;
use wide::u8x16;

const LANES: usize = 16;
/// The vectors that are tested together.
const GROUP: usize = 4;

/// How surprising each byte is in traffic.
static BYTE_RARITY: LazyLock<[u32; 256]> =
    LazyLock::new(|| std::array::from_fn(|byte| rarity(&[byte as u8], Case::Insensitive)));

/// A literal, with the places of two of its rarest bytes, which are sought sixteen at a time.
///
/// `memchr`'s searcher works alike, but cannot ignore case and is ten times this size.
#[derive(Clone, Debug)]
pub struct Needle {
    bytes: Box<[u8]>,
    probes: [u16; 2],
    nocase: bool,
}

impl Needle {
    /// Prepares the search for `bytes`.
    pub fn new(bytes: Box<[u8]>, nocase: bool) -> Self {
        let surprises = &*BYTE_RARITY;
        // Each rank has its place in its low bits, so that the greatest gives the place.
        let ranks = || {
            let rank = |(place, &byte): (u16, &u8)| {
                (byte, surprises[usize::from(byte)] << 16 | u32::from(place))
            };
            (0..u16::MAX).zip(&bytes).map(rank)
        };
        let first = ranks().map(|(_, rank)| rank).max().unwrap_or(0) as u16;
        let rarest = bytes.get(usize::from(first)).copied();
        let others = ranks().filter(|&(_, rank)| rank as u16 != first);
        let second = others.map(|(byte, rank)| u32::from(Some(byte) != rarest) << 31 | rank);
        Self {
            probes: [first, second.max().map_or(first, |rank| rank as u16)],
            bytes,
            nocase,
        }
    }

    /// The literal, as written.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether ASCII case is ignored.
    pub fn nocase(&self) -> bool {
        self.nocase
    }

    #[inline]
    pub(crate) fn equals(&self, bytes: &[u8]) -> bool {
        if self.nocase {
            self.bytes.eq_ignore_ascii_case(bytes)
        } else {
            *self.bytes == *bytes
        }
    }

    /// Where the literal first starts in `haystack`.
    pub(crate) fn find(&self, haystack: &[u8]) -> Option<usize> {
        let starts = (haystack.len() + 1).checked_sub(self.bytes.len())?;
        let stands_at = |&start: &usize| self.equals(&haystack[start..][..self.bytes.len()]);
        if starts < LANES || self.bytes.is_empty() {
            let place = usize::from(self.probes[0]);
            let could_start = |start: &usize| {
                self.bytes
                    .get(place)
                    .is_none_or(|byte| byte.eq_ignore_ascii_case(&haystack[start + place]))
            };
            return (0..starts).filter(could_start).find(stands_at);
        }
        let [first, second] = self
            .probes
            .map(|place| Probe::new(self, place.into(), haystack, starts));
        let confirm = |block: usize, hits: u8x16| {
            let mut mask = hits.to_bitmask();
            std::iter::from_fn(|| {
                let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
                mask &= mask - 1;
                Some(block + lane)
            })
            .find(stands_at)
        };
        let hits = |a, b| first.hits(a) & second.hits(b);
        let (a, b) = (first.bytes.as_chunks().0, second.bytes.as_chunks().0);
        // Most of a long haystack has no hit, and one test can pass over several vectors.
        let groups = a.chunks(GROUP).zip(b.chunks(GROUP));
        for (group, (a, b)) in groups.enumerate() {
            if let (Some(a), Some(b)) = (a.first_chunk::<GROUP>(), b.first_chunk::<GROUP>())
                && (0..GROUP)
                    .fold(u8x16::ZERO, |any, at| any | hits(&a[at], &b[at]))
                    .to_bitmask()
                    == 0
            {
                continue;
            }
            for (number, (a, b)) in (group * GROUP..).zip(a.iter().zip(b)) {
                if let Some(start) = confirm(number * LANES, hits(a, b)) {
                    return Some(start);
                }
            }
        }
        confirm(
            starts - LANES,
            first.hits(first.bytes.last_chunk()?) & second.hits(second.bytes.last_chunk()?),
        )
    }
}

/// One byte of a needle, and the haystack's byte that it meets at each start.
struct Probe<'a> {
    bytes: &'a [u8],
    case_bit: u8x16,
    wanted: u8x16,
}

impl<'a> Probe<'a> {
    #[inline(always)]
    fn new(needle: &Needle, place: usize, haystack: &'a [u8], starts: usize) -> Self {
        let byte = needle.bytes[place];
        let case_bit = if needle.nocase && byte.is_ascii_alphabetic() {
            0x20
        } else {
            0
        };
        Self {
            bytes: &haystack[place..][..starts],
            case_bit: u8x16::splat(case_bit),
            wanted: u8x16::splat(byte | case_bit),
        }
    }

    #[inline(always)]
    fn hits(&self, block: &[u8; LANES]) -> u8x16 {
        (u8x16::from_array(*block) | self.case_bit).simd_eq(self.wanted)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn text(len: std::ops::Range<usize>) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(prop::sample::select(&b"aAbB@`"[..]), len)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn equals_a_naive_search(bytes in text(1..5), haystack in text(0..200), nocase: bool) {
            let same = |window: &[u8]| if nocase { window.eq_ignore_ascii_case(&bytes) } else { window == bytes };
            let expected = haystack.windows(bytes.len()).position(same);
            prop_assert_eq!(Needle::new(bytes.into(), nocase).find(&haystack), expected);
        }
    }
}
