//! The approximate fingerprint prefilter (after Ramaswamy, Kencl and Iannaccone).
//!
//! Each pattern is represented by an *anchor*: a rare window of it, or one for each phase of the
//! step. A text's positions then go through four stages, each dearer and reached by fewer:
//!
//! 1. the [`sieve`], on every position, in vector registers;
//! 2. a narrow [`fingerprint`] of the window, in a bit table;
//! 3. a wide fingerprint of up to sixteen bytes around it, in the [`directory`];
//! 4. comparison with the patterns that have that fingerprint.
//!
//! Where candidates are so dense that this is slower than the engine, the engine takes over.

mod buckets;
mod directory;
mod fingerprint;
mod plan;
mod sieve;
mod text;
mod tier;

pub(crate) use plan::Sampling;

use std::ops::Range;

use buckets::Buckets;
use plan::REACH;
use sieve::{CHUNK, Grades, Sieve};
use text::Words;
use tier::{BATCH, Chunk, Tier};

use crate::{Report, kernel::Simd, pattern::PatternSet};

/// The most tiers that patterns are sorted into.
const TIERS: usize = 3;

/// An exact search of a whole text.
pub(crate) type Fallback<'a> = &'a mut dyn FnMut(&[u8], Report);

#[derive(Clone, Debug)]
pub(crate) struct Prefilter {
    sieve: Sieve,
    /// From the longest patterns to the shortest.
    tiers: Box<[Tier]>,
    /// Where each pattern's anchor ends, for each phase of the first tier's step.
    anchor_ends: Box<[u8]>,
}

/// The prefilter's working memory.
#[derive(Clone, Debug)]
pub(crate) struct Workspace {
    grades: Grades,
    lists: Lists,
}

/// The positions in a chunk that passed each stage.
#[derive(Clone, Debug)]
struct Lists {
    sifted: [u16; CHUNK],
    narrowed: [u16; CHUNK],
    widened: [(u16, u64); BATCH],
}

impl Workspace {
    pub(crate) fn new() -> Self {
        Self {
            grades: Grades::new(),
            lists: Lists {
                sifted: [0; CHUNK],
                narrowed: [0; CHUNK],
                widened: [(0, 0); BATCH],
            },
        }
    }
}

impl Prefilter {
    /// Builds the tables for the kernel `S`.
    pub(crate) fn new(patterns: &PatternSet, sampling: Sampling, by_nibbles: bool) -> Self {
        let plans = plan::tiers(patterns, sampling);
        let phases = plans.first().map_or(1, |plan| plan.sampling.step);
        let mut buckets = Buckets::new(by_nibbles);
        let mut anchor_ends = vec![0; patterns.len() * phases];
        let mut tiers = Vec::new();
        for plan in &plans {
            let anchors = plan.pick_anchors(patterns, &mut buckets);
            for anchor in &anchors {
                // A match that starts at `phase` is found by the anchor whose last byte is then sampled.
                for phase in (0..phases)
                    .filter(|phase| (phase + usize::from(anchor.end) - 1) % plan.sampling.step == 0)
                {
                    anchor_ends[anchor.pattern as usize * phases + phase] = anchor.end;
                }
            }
            tiers.push(Tier::new(patterns, plan, &anchors));
        }
        Self {
            sieve: buckets.finish(),
            tiers: tiers.into(),
            anchor_ends: anchor_ends.into(),
        }
    }

    /// How the longest patterns are sampled, if there are any.
    pub(crate) fn sampling(&self) -> Option<Sampling> {
        self.tiers.first().map(|tier| tier.sampling)
    }

    /// Reports every match in `text`. Returns the bytes compared or handed to `engine`.
    #[inline(always)]
    pub(crate) fn search<S: Simd>(
        &self,
        simd: S,
        patterns: &PatternSet,
        text: &[u8],
        workspace: &mut Workspace,
        engine: Fallback,
        report: Report,
    ) -> usize {
        let Workspace { grades, lists } = workspace;
        let (mut start, mut passed) = (0, 0);
        while start < text.len() {
            let mut end = text.len().min(start + CHUNK);
            let sifted = self.sieve.sift(simd, &text[..end], start, grades);
            if sifted.blocks != 0 {
                let mut spare = [0; 8];
                let chunk = Chunk {
                    text,
                    words: Words::new(text, &mut spare),
                    start,
                    grades,
                    blocks: sifted.blocks,
                };
                let mut done = [end; TIERS];
                for (tier, done) in self.tiers.iter().zip(&mut done) {
                    if sifted.touches(simd, tier.buckets) {
                        *done = tier
                            .examine(simd, &chunk, patterns, lists, &mut passed, report)
                            .unwrap_or(end);
                    }
                }
                if done != [end; TIERS] {
                    // The engine reads past its stretch by a pattern's length: keep that a small part.
                    end = text
                        .len()
                        .min(start + (4 * patterns.longest()).next_multiple_of(CHUNK));
                    passed +=
                        self.hand_over(patterns, text, done.map(|done| done..end), engine, report);
                }
            }
            start = end;
        }
        passed.min(text.len())
    }

    /// Has the engine report the matches whose anchors' last bytes lie in their tier's `undone`.
    #[cold]
    fn hand_over(
        &self,
        patterns: &PatternSet,
        text: &[u8],
        undone: [Range<usize>; TIERS],
        engine: Fallback,
        report: Report,
    ) -> usize {
        let from = undone
            .iter()
            .fold(usize::MAX, |from, range| from.min(range.start))
            .saturating_sub(REACH);
        let to = text.len().min(undone[0].end + patterns.longest());
        let phases = self.tiers[0].sampling.step;
        engine(&text[from..to], &mut |pattern, end| {
            let len = patterns.bytes(pattern).len();
            let start = from + end - len;
            let phase = if phases == 1 { 0 } else { start % phases };
            let anchor =
                start + usize::from(self.anchor_ends[pattern as usize * phases + phase]) - 1;
            let tier = self
                .tiers
                .iter()
                .take_while(|tier| len < tier.sampling.shortest())
                .count();
            if undone[tier].contains(&anchor) {
                report(pattern, from + end);
            }
        });
        to - from
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Sieve>()
            + self.tiers.iter().map(Tier::heap_bytes).sum::<usize>()
            + self.anchor_ends.len()
    }
}
