//! Hands a stretch of text to the engine, so that no match is lost or reported twice.
//!
//! The prefilter finds a match at its anchor, and the engine at its end. So each match that the
//! engine finds is traced back to its anchor, to see whether the prefilter got that far.

use super::{
    plan::{Anchor, TIERS},
    search::Search,
};
use crate::{Report, kernel::Portable};

/// The exact engine.
pub(crate) type Engine<'a> = &'a mut dyn FnMut(&[u8], Report);

/// Where the prefilter would find each pattern.
#[derive(Clone, Debug)]
pub(super) struct Anchorage {
    /// For each pattern, if it has anchors.
    tiers: Box<[Option<u8>]>,
    /// For each pattern and each phase of its start, the end of the anchor that is then sampled.
    ends: Box<[u32]>,
    phases: usize,
    /// The greatest of `ends`.
    deepest: usize,
}

impl Anchorage {
    /// Every tier's step must be 1 or `phases`.
    pub(super) fn new(patterns: usize, phases: usize) -> Self {
        Self {
            tiers: vec![None; patterns].into(),
            ends: vec![0; patterns * phases].into(),
            phases,
            deepest: 0,
        }
    }

    pub(super) fn add(&mut self, anchor: Anchor, tier: usize, step: usize) {
        let (pattern, end) = (anchor.pattern as usize, anchor.end as usize);
        self.tiers[pattern] = Some(tier as u8);
        self.deepest = self.deepest.max(end);
        for phase in (0..self.phases).filter(|phase| (phase + end - 1).is_multiple_of(step)) {
            self.ends[pattern * self.phases + phase] = anchor.end;
        }
    }

    /// Has `engine` report the matches whose anchors' last bytes lie from where their tier is `done`
    /// up to `end`. Returns how many bytes it read.
    #[cold]
    pub(super) fn hand_over(
        &self,
        search: &mut Search,
        done: [usize; TIERS],
        end: usize,
        engine: Engine,
    ) -> usize {
        let Search {
            patterns,
            families,
            text,
            report,
            ..
        } = search;
        let from = done
            .into_iter()
            .fold(end, usize::min)
            .saturating_sub(self.deepest);
        let to = text.len().min(end + patterns.longest());
        engine(&text[from..to], &mut |pattern, match_end| {
            let Some(tier) = self.tiers[pattern as usize] else {
                return;
            };
            let (bytes, match_end) = (patterns.bytes(pattern), from + match_end);
            let start = match_end - bytes.len();
            let phase = if self.phases == 1 {
                0
            } else {
                start % self.phases
            };
            let anchor = start + self.ends[pattern as usize * self.phases + phase] as usize - 1;
            if (done[usize::from(tier)]..end).contains(&anchor) {
                match families.led_by(patterns, pattern) {
                    Some(family) => families.report(Portable, family, text, start, *report),
                    None => report(pattern, match_end, match_end),
                }
            }
        });
        to - from
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.tiers) + size_of_val(&*self.ends)
    }
}
