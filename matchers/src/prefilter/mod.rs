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
mod chunk;
mod directory;
mod handover;
mod hashed;
mod list;
mod narrow;
mod plan;
mod runs;
mod search;
mod sieve;
mod tier;
mod wide;

pub(crate) use search::Spans;

use buckets::Buckets;
use chunk::{CHUNK, Chunk};
use handover::{Anchorage, Engine};
use plan::{Sampling, TIERS};
use runs::Families;
use search::Search;
use sieve::{Room, Sieve, Sifted};
use tier::{GaveUp, Lists, Tier};

use crate::{
    Options,
    kernel::{BLOCK, Isa, Simd, with_simd},
    pattern::PatternSet,
};

#[derive(Clone, Debug)]
pub(crate) struct Prefilter {
    isa: Isa,
    sieve: Sieve,
    /// From the longest patterns to the shortest.
    tiers: Box<[Tier]>,
    families: Families,
    anchorage: Anchorage,
}

/// Where a tier gave up.
#[derive(Clone, Copy)]
struct Stop {
    tier: usize,
    /// The first that it left undone.
    position: usize,
}

/// The prefilter's working memory.
#[derive(Clone, Debug)]
pub(crate) struct Workspace {
    chunk: Chunk,
    room: Room,
    lists: Lists,
}

impl Workspace {
    pub(crate) fn new() -> Self {
        Self {
            chunk: Chunk::new(),
            room: [0; _],
            lists: Lists::new(),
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
        let sampling = Sampling::choose(patterns, options);
        let families = Families::new(patterns);
        let plans = plan::tiers(patterns, &families, sampling, isa.by_nibbles());
        let mut buckets = Buckets::new(isa.by_nibbles());
        let phases = plans.first().map_or(1, |plan| plan.sampling.step);
        let mut anchorage = Anchorage::new(patterns.len(), phases);
        let mut tiers = Vec::new();
        for plan in &plans {
            let anchors = plan.pick_anchors(patterns, &mut buckets);
            for &anchor in &anchors {
                anchorage.add(anchor, tiers.len(), plan.sampling.step);
            }
            tiers.push(Tier::new(
                patterns,
                &families,
                plan,
                &anchors,
                engine_cycles,
            ));
        }
        Self {
            isa,
            sieve: buckets.finish(),
            tiers: tiers.into(),
            families,
            anchorage,
        }
    }

    /// How the longest patterns are sampled, if there are any.
    pub(crate) fn sampling(&self) -> Option<Sampling> {
        self.tiers.first().map(|tier| tier.sampling)
    }

    /// Reports every match. Returns the bytes that were compared with a pattern or handed to the engine.
    #[inline(always)]
    pub(crate) fn search(
        &self,
        patterns: &PatternSet,
        text: &[u8],
        workspace: &mut Workspace,
        engine: Engine,
        report: Spans,
    ) -> usize {
        let len = text.len();
        let search = &mut Search {
            patterns,
            families: &self.families,
            text,
            report,
            start: 0,
            passed: 0,
        };
        while search.start < len {
            let mut end = len.min(search.start + CHUNK);
            let (search_now, workspace) = (&mut *search, &mut *workspace);
            let stop = if len <= BLOCK {
                with_simd!(self.isa, |simd| self
                    .examine::<_, true>(simd, search_now, workspace))
            } else {
                with_simd!(self.isa, |simd| self
                    .examine::<_, false>(simd, search_now, workspace))
            };
            if let Some(stop) = stop {
                end = self.hand_over(search, stop, engine);
            }
            search.start = end;
        }
        search.passed.min(len)
    }

    /// Sifts the search's chunk. Most short texts end here.
    #[inline(always)]
    fn examine<S: Simd, const IS_ONE_BLOCK: bool>(
        &self,
        simd: S,
        search: &mut Search,
        workspace: &mut Workspace,
    ) -> Option<Stop> {
        let Workspace { chunk, room, lists } = workspace;
        let sifted = match IS_ONE_BLOCK {
            true => self.sieve.sift_block(simd, search.text, chunk, room),
            false => (self.sieve).sift(simd, search.text, search.start, chunk, room),
        };
        if sifted.is_empty() {
            return None;
        }
        // In a function of their own, the tiers leave the registers to the sieve.
        let chunk = &*chunk;
        simd.enter(
            #[inline(always)]
            move || self.run_tiers(simd, search, (chunk, sifted), lists),
        )
    }

    /// Runs each tier on a chunk that has been sifted, unless one gives up.
    #[inline(always)]
    fn run_tiers<S: Simd>(
        &self,
        simd: S,
        search: &mut Search,
        (chunk, sifted): (&Chunk, Sifted<S>),
        lists: &mut Lists,
    ) -> Option<Stop> {
        for (index, tier) in self.tiers.iter().enumerate() {
            if let Err(GaveUp(offset)) = tier.examine(simd, search, chunk, sifted, lists) {
                return Some(Stop {
                    tier: index,
                    position: search.start + usize::from(offset),
                });
            }
        }
        None
    }

    /// Has the engine finish the chunk, or a longer stretch. Returns where that ends.
    #[cold]
    fn hand_over(&self, search: &mut Search, stop: Stop, engine: Engine) -> usize {
        let end_after = |len| search.text.len().min(search.start + len);
        let mut done = [end_after(CHUNK); TIERS];
        done[stop.tier..self.tiers.len()].fill(search.start);
        done[stop.tier] = stop.position;
        // The engine reads past its stretch by a pattern's length: keep that a small part.
        let end = end_after((4 * search.patterns.longest()).next_multiple_of(CHUNK));
        search.passed += self.anchorage.hand_over(search, done, end, engine);
        end
    }

    pub(crate) fn bytes(&self) -> usize {
        let tables: usize = self.tiers.iter().map(Tier::heap_bytes).sum();
        size_of::<Self>()
            + size_of_val(&*self.tiers)
            + self.sieve.heap_bytes()
            + tables
            + self.families.heap_bytes()
            + self.anchorage.heap_bytes()
    }
}
