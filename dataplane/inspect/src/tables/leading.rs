//! Short, common literals that must lie within the first few bytes.
//!
//! A search would find these all over, and slow down for every other literal. Here they are looked up
//! by their place, so a byte costs one load unless some literal has that very byte there.

use baleen_matchers::{Case, rarity};

use super::Trigger;

/// The literals of one group that must lie at the very start.
#[derive(Clone)]
pub struct LeadingLiterals {
    /// For each byte, a bit for each offset at which it is some pin's key.
    offsets: [u16; 256],
    /// How many offsets have a key.
    reach: usize,
    /// Sorted by key.
    pins: Box<[Pin]>,
}

/// A literal in one of the places that its rule allows.
#[derive(Clone, Copy)]
struct Pin {
    /// The offset and the value of its rarest byte.
    key: (u8, u8),
    start: u8,
    len: u8,
    bytes: [u8; LeadingLiterals::LONGEST],
    case: Case,
    trigger: Trigger,
}

impl LeadingLiterals {
    /// The offset by which its literals end.
    pub(crate) const REACH: usize = u16::BITS as usize;
    const LONGEST: usize = 8;

    /// Whether a literal is short enough, and near enough to the start.
    pub fn takes(bytes: &[u8], trigger: &Trigger) -> bool {
        (1..=Self::LONGEST).contains(&bytes.len()) && trigger.latest_end as usize <= Self::REACH
    }

    /// Indexes literals that it [takes](Self::takes).
    pub fn new<'a>(literals: impl IntoIterator<Item = (&'a [u8], Case, Trigger)>) -> Self {
        let mut pins = Vec::new();
        for (literal, case, trigger) in literals {
            assert!(Self::takes(literal, &trigger), "not a leading literal");
            let (len, mut bytes) = (literal.len(), [0; Self::LONGEST]);
            bytes[..len].copy_from_slice(literal);
            let rarest = (0..len).max_by_key(|&at| rarity(&bytes[at..=at], case));
            let rarest = rarest.unwrap_or(0);
            let spellings = (0..=u8::MAX).filter(|&byte| same(&[byte], &[bytes[rarest]], case));
            let ends = len.max(trigger.earliest_end as usize)..=trigger.latest_end as usize;
            for byte in spellings {
                pins.extend(ends.clone().map(|end| Pin {
                    key: ((end - len + rarest) as u8, byte),
                    start: (end - len) as u8,
                    len: len as u8,
                    bytes,
                    case,
                    trigger,
                }));
            }
        }
        pins.sort_by_key(|pin| pin.key);
        let mut offsets = [0; 256];
        for pin in &pins {
            offsets[usize::from(pin.key.1)] |= 1 << pin.key.0;
        }
        Self {
            offsets,
            reach: pins.last().map_or(0, |pin| usize::from(pin.key.0) + 1),
            pins: pins.into(),
        }
    }

    /// Offers `found` the trigger of each literal that is in its place, and the offset just past it.
    #[inline(always)]
    pub(crate) fn find(&self, bytes: &[u8], mut found: impl FnMut(&Trigger, usize)) {
        let keys = |(at, &byte): (usize, &u8)| self.offsets[usize::from(byte)] & 1 << at;
        let mut keyed = match bytes.first_chunk::<{ Self::REACH }>() {
            Some(whole) => whole.iter().enumerate().map(keys).sum::<u16>(),
            None => bytes.iter().take(self.reach).enumerate().map(keys).sum(),
        };
        while keyed != 0 {
            let at = keyed.trailing_zeros() as u8;
            keyed &= keyed - 1;
            let key = (at, bytes[usize::from(at)]);
            let first = self.pins.partition_point(|pin| pin.key < key);
            for pin in self.pins[first..].iter().take_while(|pin| pin.key == key) {
                let (start, len) = (usize::from(pin.start), usize::from(pin.len));
                let is_there = |text| same(text, &pin.bytes[..len], pin.case);
                if bytes.get(start..start + len).is_some_and(is_there) {
                    found(&pin.trigger, start + len);
                }
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.pins)
    }
}

#[inline(always)]
fn same(text: &[u8], literal: &[u8], case: Case) -> bool {
    std::iter::zip(text, literal).all(|(a, b)| match case {
        Case::Sensitive => a == b,
        Case::Insensitive => a.eq_ignore_ascii_case(b),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tables::RuleId;

    fn text(len: std::ops::Range<usize>) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(prop::sample::select(&b"aAz\0 "[..]), len)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn equals_a_naive_search(
            literals in prop::collection::vec((text(1..6), any::<bool>(), 0..17_u32, 0..17_u32), 0..12),
            haystack in text(0..24),
        ) {
            let mut expected = Vec::new();
            let literals = (0..).zip(&literals).map(|(rule, (bytes, nocase, earliest_end, latest_end))| {
                for (end, window) in (bytes.len()..).zip(haystack.windows(bytes.len())) {
                    let is_there = window == bytes || (*nocase && window.eq_ignore_ascii_case(bytes));
                    if is_there && (*earliest_end..=*latest_end).contains(&(end as u32)) {
                        expected.push((rule, end));
                    }
                }
                let case = if *nocase { Case::Insensitive } else { Case::Sensitive };
                (&bytes[..], case, Trigger::new(RuleId(rule), *earliest_end..=*latest_end))
            });
            let mut found = Vec::new();
            LeadingLiterals::new(literals).find(&haystack, |trigger, end| found.push((trigger.rule.0, end)));
            found.sort_unstable();
            prop_assert_eq!(found, expected);
        }
    }
}
