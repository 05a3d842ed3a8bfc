//! The approximate fingerprint prefilter (after Ramaswamy, Kencl and Iannaccone).
//!
//! Each pattern is represented by an *anchor*: a rare window of it, or one for each phase of the
//! step. A text's positions then go through four stages, each dearer and reached by fewer:
//!
//! 1. the [`sieve`], on every position;
//! 2. a [`narrow`] fingerprint of the window, in a Bloom filter;
//! 3. a [`wide`] fingerprint of up to sixteen bytes around it;
//! 4. comparison with the patterns that the [`directory`] has under that fingerprint.
//!
//! Where candidates are so dense that this is slower than the engine, there is a [`handover`].

mod buckets;
mod candidates;
mod chunk;
mod directory;
mod handover;
mod hashed;
mod narrow;
mod plan;
mod runs;
mod search;
mod sieve;
mod tier;
mod wide;

pub(crate) use search::{Query, Spans};
pub(crate) use sieve::Sifted;

use buckets::Buckets;
use candidates::Candidates;
use chunk::{CHUNK, Chunk};
use handover::{Anchorage, Engine};
use plan::{Sampling, TIERS};
use search::Search;
use sieve::Sieve;
use tier::Tier;

use crate::{
    Options,
    kernel::{Isa, Simd, with_simd},
    pattern::PatternSet,
};

/// Past this many patterns, a sieve that goes by nibbles passes so much that the portable one wins.
const MOST_BY_NIBBLES: usize = 500;

#[derive(Clone, Debug)]
pub(crate) struct Prefilter {
    isa: Isa,
    sieve: Sieve,
    /// From the longest patterns to the shortest.
    tiers: Box<[Tier]>,
    anchorage: Anchorage,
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

impl Prefilter {
    /// `engine_cycles` is what a byte costs the engine that takes over from it.
    pub(crate) fn new(
        patterns: &PatternSet,
        options: &Options,
        isa: Isa,
        engine_cycles: usize,
    ) -> Self {
        let plans = plan::tiers(patterns, Sampling::choose(patterns, options));
        let saturated = isa.by_nibbles() && patterns.len() > MOST_BY_NIBBLES;
        let mut buckets = Buckets::new(if saturated { Isa::PORTABLE } else { isa });
        let phases = plans.first().map_or(1, |plan| plan.sampling.step);
        let mut anchorage = Anchorage::new(patterns.len(), phases);
        let mut tiers = Vec::new();
        for plan in &plans {
            let anchors = plan.pick_anchors(patterns, &mut buckets);
            for &anchor in &anchors {
                anchorage.add(anchor, tiers.len(), plan.sampling.step);
            }
            tiers.push(Tier::new(patterns, plan, &anchors, engine_cycles));
        }
        Self {
            isa,
            sieve: buckets.finish(),
            tiers: tiers.into(),
            anchorage,
        }
    }

    /// How the longest patterns are sampled, if there are any.
    pub(crate) fn sampling(&self) -> Option<Sampling> {
        self.tiers.first().map(|tier| tier.sampling)
    }

    /// Sifts the first chunk of `text`. Returns `None` if that is all of it, and it is clean.
    ///
    /// Most texts end here, so this is kept apart from all that [`Self::finish`] has to set up.
    #[inline(never)]
    pub(crate) fn begin(&self, text: &[u8], workspace: &mut Workspace) -> Option<Sifted> {
        let chunk = &mut workspace.chunk;
        let sifted = self.sieve.sift(text, 0, chunk);
        let shed = text.len() <= CHUNK && (sifted.blocks == 0 || self.dismisses(sifted, chunk));
        (!shed).then_some(sifted)
    }

    /// Whether at most two blocks have candidates, and none of those has a narrow fingerprint.
    #[inline(always)]
    fn dismisses(&self, Sifted { blocks, buckets }: Sifted, chunk: &Chunk) -> bool {
        let without_first = |bits: u64| bits & bits.wrapping_sub(1);
        without_first(without_first(blocks)) == 0
            && with_simd!(self.isa, |simd| {
                for tier in &self.tiers {
                    if buckets & tier.buckets != 0 && !tier.dismisses(simd, chunk, blocks) {
                        return false;
                    }
                }
                true
            })
    }

    /// Reports every match in a text that [`Self::begin`] did not shed. Returns the bytes that were
    /// compared with a pattern or handed to the engine.
    #[inline(always)]
    pub(crate) fn finish(
        &self,
        mut sifted: Sifted,
        query: &mut Query,
        workspace: &mut Workspace,
        engine: Engine,
    ) -> usize {
        let text = query.text;
        let mut search = Search {
            query,
            start: 0,
            passed: 0,
        };
        loop {
            let mut end = text.len().min(search.start + CHUNK);
            if let Some(done) = self.examine(sifted, &mut search, end, workspace) {
                // The engine reads past its stretch by a pattern's length: keep that a small part.
                let stretch = (4 * search.query.patterns.longest()).next_multiple_of(CHUNK);
                end = text.len().min(search.start + stretch);
                search.passed += self.anchorage.hand_over(search.query, done, end, engine);
            }
            if end == text.len() {
                return search.passed.min(end);
            }
            search.start = end;
            sifted = self.sieve.sift(text, end, &mut workspace.chunk);
        }
    }

    /// Runs each tier on the chunk up to `end`. If one gives up, returns how far each has come.
    #[inline(always)]
    fn examine(
        &self,
        Sifted { blocks, buckets }: Sifted,
        search: &mut Search,
        end: usize,
        workspace: &mut Workspace,
    ) -> Option<[usize; TIERS]> {
        if blocks == 0 {
            return None;
        }
        workspace
            .chunk
            .fill_margins(search.query.text, search.start);
        for (index, tier) in self.tiers.iter().enumerate() {
            if buckets & tier.buckets == 0 {
                continue;
            }
            let (search_now, Workspace { chunk, candidates }) = (&mut *search, &mut *workspace);
            if let Some(stop) = with_simd!(self.isa, |simd| tier
                .examine(simd, search_now, chunk, blocks, candidates))
            {
                let mut done = [end; TIERS];
                done[index..self.tiers.len()].fill(search.start);
                done[index] = stop;
                return Some(done);
            }
        }
        None
    }

    pub(crate) fn bytes(&self) -> usize {
        let tables: usize = self.tiers.iter().map(Tier::heap_bytes).sum();
        size_of::<Self>() + size_of_val(&*self.tiers) + tables + self.anchorage.heap_bytes()
    }
}
