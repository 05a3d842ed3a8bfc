//! The approximate fingerprint prefilter (after Ramaswamy, Kencl and Iannaccone).
//!
//! Each pattern is represented by an *anchor*: a rare window of it, or one for each phase of the
//! step. A text's positions then go through four stages, each dearer and reached by fewer:
//!
//! 1. the [`sieve`], on every position, in vector registers;
//! 2. a [`narrow`] fingerprint of the window, in a bit table;
//! 3. a [`wide`] fingerprint of up to sixteen bytes around it, in the [`directory`];
//! 4. comparison with the patterns that have that fingerprint.
//!
//! Where candidates are so dense that this is slower than the engine, the engine takes over.

mod buckets;
mod chunk;
mod directory;
mod hashed;
mod narrow;
mod plan;
mod runs;
mod sieve;
mod wide;

mod tier;

pub(crate) use plan::Sampling;
pub(crate) use sieve::Sifted;

use std::ops::Range;

use buckets::Buckets;
use chunk::{CHUNK, Chunk};
use plan::TIERS;
use sieve::Sieve;
use tier::{Candidates, Tier};

use crate::{
    Report,
    kernel::{Isa, Simd, with_simd},
    pattern::PatternSet,
};

/// With more patterns than this, a sieve that goes by nibbles passes so much that the portable one is faster.
const MOST_BY_NIBBLES: usize = 4000;

/// Whether a search must report each match in a run of one byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repeats {
    Wanted,
    Needless,
}

/// An exact search of a whole text.
pub(crate) type Fallback<'a> = &'a mut dyn FnMut(&[u8], Report);

#[derive(Clone, Debug)]
pub(crate) struct Prefilter {
    isa: Isa,
    sieve: Sieve,
    /// From the longest patterns to the shortest.
    tiers: Box<[Tier]>,
    /// Each pattern's tier.
    tier_of: Box<[u8]>,
    /// Where each pattern's anchor ends, for each phase of the first tier's step.
    anchor_ends: Box<[u32]>,
    /// The greatest of those.
    deepest: usize,
}

/// The prefilter's working memory.
#[derive(Clone, Debug)]
pub(crate) struct Workspace {
    chunk: Chunk,
    candidates: Candidates,
}

impl Workspace {
    pub(crate) fn new() -> Self {
        Self {
            chunk: Chunk::new(),
            candidates: Candidates::new(),
        }
    }
}

/// One search, part of the way through its text.
pub(crate) struct Search<'a, 'r> {
    patterns: &'a PatternSet,
    text: &'a [u8],
    repeats: Repeats,
    report: Report<'r>,
    /// What a byte costs the engine at best, on text that is dense with candidates.
    engine_cycles: usize,
    /// Where the current chunk starts.
    start: usize,
    /// The bytes compared with a pattern or handed to the engine so far.
    passed: usize,
}

impl<'a, 'r> Search<'a, 'r> {
    #[inline(always)]
    pub(crate) fn new(
        patterns: &'a PatternSet,
        text: &'a [u8],
        repeats: Repeats,
        engine_cycles: usize,
        report: Report<'r>,
    ) -> Self {
        Self {
            patterns,
            text,
            repeats,
            report,
            engine_cycles,
            start: 0,
            passed: 0,
        }
    }
}

impl Prefilter {
    pub(crate) fn new(patterns: &PatternSet, sampling: Sampling, isa: Isa) -> Self {
        let plans = plan::tiers(patterns, sampling);
        let phases = plans.first().map_or(1, |plan| plan.sampling.step);
        let mut buckets = Buckets::new(if isa.by_nibbles() && patterns.len() > MOST_BY_NIBBLES {
            Isa::PORTABLE
        } else {
            isa
        });
        let mut anchor_ends = vec![0; patterns.len() * phases];
        let mut tier_of = vec![0; patterns.len()];
        let mut tiers = Vec::new();
        for plan in &plans {
            let anchors = plan.pick_anchors(patterns, &mut buckets);
            for anchor in &anchors {
                tier_of[anchor.pattern as usize] = tiers.len() as u8;
                // A match that starts at `phase` is found by the anchor whose last byte is then sampled.
                for phase in (0..phases).filter(|phase| {
                    (phase + anchor.end as usize - 1).is_multiple_of(plan.sampling.step)
                }) {
                    anchor_ends[anchor.pattern as usize * phases + phase] = anchor.end;
                }
            }
            tiers.push(Tier::new(patterns, plan, &anchors));
        }
        Self {
            isa,
            sieve: buckets.finish(),
            tiers: tiers.into(),
            tier_of: tier_of.into(),
            deepest: anchor_ends.iter().max().map_or(0, |&end| end as usize),
            anchor_ends: anchor_ends.into(),
        }
    }

    /// How the longest patterns are sampled, if there are any.
    pub(crate) fn sampling(&self) -> Option<Sampling> {
        self.tiers.first().map(|tier| tier.sampling)
    }

    /// Sifts the first chunk of `text`. Returns `None` if that is all of it, and nothing passed.
    ///
    /// Most texts end here, so this is kept apart from all that [`Self::finish`] has to set up.
    #[inline(never)]
    pub(crate) fn begin(&self, text: &[u8], workspace: &mut Workspace) -> Option<Sifted> {
        let chunk = &mut workspace.chunk;
        let sifted = self.sieve.sift(text, 0, chunk);
        let shed = text.len() <= CHUNK && (sifted.blocks == 0 || self.dismisses(sifted, chunk));
        (!shed).then_some(sifted)
    }

    /// Whether the candidates in a text's only chunk are few, and none has a narrow fingerprint.
    #[inline(always)]
    fn dismisses(&self, sifted: Sifted, chunk: &Chunk) -> bool {
        let Sifted { blocks, buckets } = sifted;
        let two_at_most =
            |blocks: u64| (blocks & (blocks - 1)).is_power_of_two() || blocks.is_power_of_two();
        two_at_most(blocks)
            && with_simd!(self.isa, |simd| {
                for tier in &self.tiers {
                    if buckets & tier.buckets != 0 && !tier.dismisses(simd, chunk, blocks) {
                        return false;
                    }
                }
                true
            })
    }

    /// Reports every match in a text that [`Self::begin`] did not shed. Returns the bytes that got past.
    #[inline(always)]
    pub(crate) fn finish(
        &self,
        mut sifted: Sifted,
        mut search: Search,
        workspace: &mut Workspace,
        engine: Fallback,
    ) -> usize {
        let Workspace { chunk, candidates } = workspace;
        let text = search.text;
        loop {
            let start = search.start;
            let mut end = text.len().min(start + CHUNK);
            if sifted.blocks != 0 {
                chunk.fill_margins(text, start);
                // Once a tier gives up, the engine will cover the rest of the chunk: the later tiers leave it all.
                let mut done = [start; TIERS];
                let finished = self.tiers.iter().zip(&mut done).all(|(tier, done)| {
                    *done = end;
                    if sifted.buckets & tier.buckets != 0 {
                        let (search, chunk, candidates) = (&mut search, &*chunk, &mut *candidates);
                        *done = with_simd!(self.isa, |simd| tier.examine(
                            simd,
                            search,
                            chunk,
                            sifted.blocks,
                            candidates
                        ))
                        .unwrap_or(end);
                    }
                    *done == end
                });
                if !finished {
                    // The engine reads past its stretch by a pattern's length: keep that a small part.
                    end = text
                        .len()
                        .min(start + (4 * search.patterns.longest()).next_multiple_of(CHUNK));
                    search.passed += self.hand_over(
                        search.patterns,
                        text,
                        done.map(|done| done..end),
                        engine,
                        search.report,
                    );
                }
            }
            if end == text.len() {
                return search.passed.min(end);
            }
            search.start = end;
            sifted = self.sieve.sift(text, end, chunk);
        }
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
        let from = undone[..self.tiers.len()]
            .iter()
            .fold(usize::MAX, |from, range| from.min(range.start))
            .saturating_sub(self.deepest);
        let to = text.len().min(undone[0].end + patterns.longest());
        let phases = self.tiers[0].sampling.step;
        engine(&text[from..to], &mut |pattern, end| {
            let len = patterns.bytes(pattern).len();
            let start = from + end - len;
            let phase = if phases == 1 { 0 } else { start % phases };
            let anchor = start + self.anchor_ends[pattern as usize * phases + phase] as usize - 1;
            let tier = usize::from(self.tier_of[pattern as usize]);
            if undone[tier].contains(&anchor) {
                report(pattern, from + end);
            }
        });
        to - from
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Sieve>()
            + self.tiers.iter().map(Tier::heap_bytes).sum::<usize>()
            + self.tier_of.len()
            + size_of_val(&*self.anchor_ends)
    }
}
