//! Exclusion-based matching (Anagnostakis, Antonatos, Markatos and Polychronakis).
//!
//! A pattern cannot be in a text that lacks one of its pairs of bytes. So one pass records the
//! text's pairs, and only the patterns that this fails to rule out are searched for.

use crate::{Report, pattern::PatternSet};

const ELEMENT_BITS: u32 = 13;

/// The pairs of bytes in one text, ignoring case, each hashed to a 13-bit element.
///
/// A cell holds the number of the last text that had its element, so the map is cleared only when
/// those numbers wrap.
#[derive(Clone, Debug)]
pub struct OccurrenceMap {
    cells: Box<[u8; 1 << ELEMENT_BITS]>,
    /// Never zero, which marks a cleared cell.
    stamp: u8,
}

impl OccurrenceMap {
    /// The map of an empty text.
    pub fn new() -> Self {
        Self {
            cells: Box::new([0; 1 << ELEMENT_BITS]),
            stamp: 1,
        }
    }

    /// Makes this the map of `text`.
    pub fn record(&mut self, text: &[u8]) {
        self.stamp = self.stamp.checked_add(1).unwrap_or_else(|| {
            self.cells.fill(0);
            1
        });
        let (cells, stamp) = (&mut *self.cells, self.stamp);
        elements(text).for_each(|element| cells[element] = stamp);
    }

    /// False only if the recorded text does not hold `pattern`, in any case.
    #[inline]
    pub fn may_contain(&self, pattern: &[u8]) -> bool {
        elements(pattern).all(|element| self.cells[element] == self.stamp)
    }

    /// Reports every match in `text`.
    pub(crate) fn search(&mut self, patterns: &PatternSet, text: &[u8], report: Report) {
        self.record(text);
        for id in patterns.ids() {
            let pattern = patterns.bytes(id);
            if pattern.len() <= text.len() && self.may_contain(pattern) {
                horspool(patterns, id, text, report);
            }
        }
    }
}

impl Default for OccurrenceMap {
    fn default() -> Self {
        Self::new()
    }
}

#[inline]
fn elements(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let lower = |byte: u8| usize::from(byte.to_ascii_lowercase());
    bytes
        .array_windows()
        .map(move |&[first, second]| lower(first) << (ELEMENT_BITS - 8) ^ lower(second))
}

/// Boyer-Moore-Horspool. Few patterns get this far, so the shifts are not worth storing.
fn horspool(patterns: &PatternSet, id: u32, text: &[u8], report: Report) {
    let (last, rest) = patterns
        .bytes(id)
        .split_last()
        .expect("patterns are not empty");
    let capped = |shift: usize| u8::try_from(shift).unwrap_or(u8::MAX);
    let mut shifts = [capped(rest.len() + 1); 256];
    for (at, byte) in rest.iter().enumerate() {
        for byte in [byte.to_ascii_lowercase(), byte.to_ascii_uppercase()] {
            shifts[usize::from(byte)] = capped(rest.len() - at);
        }
    }
    let mut at = rest.len();
    while let Some(&byte) = text.get(at) {
        if byte.eq_ignore_ascii_case(last) && patterns.starts(id, &text[at - rest.len()..]) {
            report(id, at + 1);
        }
        at += usize::from(shifts[usize::from(byte)]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_text_is_forgotten_when_its_stamp_comes_round_again() {
        let mut map = OccurrenceMap::new();
        map.record(b"Secret");
        assert!(map.may_contain(b"sECRET"));
        for _ in 0..600 {
            map.record(b"other");
            assert!(map.may_contain(b"other"));
            assert!(!map.may_contain(b"secret"));
            assert!(!map.may_contain(b"never seen"));
        }
    }
}
