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
mod chunk;
mod directory;
mod fingerprint;
mod hashed;
mod plan;
mod runs;
mod sieve;

mod tier;

pub(crate) use plan::Sampling;

use std::ops::Range;

use buckets::Buckets;
use chunk::{CHUNK, Chunk};
use plan::TIERS;
use sieve::Sieve;
use tier::{Candidates, Tier};

use crate::{Report, kernel::Simd, pattern::PatternSet};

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
    sieve: Sieve,
    /// From the longest patterns to the shortest.
    tiers: Box<[Tier]>,
    /// Each pattern's tier.
    tier_of: Box<[u8]>,
    /// Where each pattern's anchor ends, for each phase of the first tier's step.
    anchor_ends: Box<[u32]>,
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
    pub(crate) patterns: &'a PatternSet,
    pub(crate) text: &'a [u8],
    pub(crate) repeats: Repeats,
    pub(crate) report: Report<'r>,
    /// Where the current chunk starts.
    pub(crate) start: usize,
    /// The bytes compared with a pattern or handed to the engine so far.
    pub(crate) passed: usize,
}

impl Prefilter {
    /// Builds the tables for a kernel that looks bytes up whole, or by nibbles.
    pub(crate) fn new(patterns: &PatternSet, sampling: Sampling, by_nibbles: bool) -> Self {
        let plans = plan::tiers(patterns, sampling);
        let phases = plans.first().map_or(1, |plan| plan.sampling.step);
        let mut buckets = Buckets::new(by_nibbles);
        let mut anchor_ends = vec![0; patterns.len() * phases];
        let mut tier_of = vec![0; patterns.len()];
        let mut tiers = Vec::new();
        for plan in &plans {
            let anchors = plan.pick_anchors(patterns, &mut buckets);
            for anchor in &anchors {
                tier_of[anchor.pattern as usize] = tiers.len() as u8;
                // A match that starts at `phase` is found by the anchor whose last byte is then sampled.
                for phase in (0..phases)
                    .filter(|phase| (phase + anchor.end as usize - 1) % plan.sampling.step == 0)
                {
                    anchor_ends[anchor.pattern as usize * phases + phase] = anchor.end;
                }
            }
            tiers.push(Tier::new(patterns, plan, &anchors));
        }
        Self {
            sieve: buckets.finish(),
            tiers: tiers.into(),
            tier_of: tier_of.into(),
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
        mut search: Search,
        workspace: &mut Workspace,
        engine: Fallback,
    ) -> usize {
        let Workspace { chunk, candidates } = workspace;
        let text = search.text;
        while search.start < text.len() {
            let start = search.start;
            let mut end = text.len().min(start + CHUNK);
            let sifted = self.sieve.sift(simd, &text[..end], start, chunk);
            if sifted.blocks != 0 {
                chunk.fill_margins(simd, text, start);
                let mut done = [end; TIERS];
                for (tier, done) in self.tiers.iter().zip(&mut done) {
                    if sifted.touches(simd, tier.buckets) {
                        *done = simd
                            .enter(
                                #[inline(always)]
                                || {
                                    tier.examine(
                                        simd,
                                        &mut search,
                                        chunk,
                                        sifted.blocks,
                                        candidates,
                                    )
                                },
                            )
                            .unwrap_or(end);
                    }
                }
                if done.iter().any(|&done| done < end) {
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
            search.start = end;
        }
        search.passed.min(text.len())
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
            .saturating_sub(patterns.longest());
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
