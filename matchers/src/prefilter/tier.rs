//! Takes a chunk's positions through the stages, for one tier of patterns.

use super::{
    chunk::{CHUNK, Chunk},
    directory::{Directory, Lead},
    list::ROUND,
    narrow::{Window, Windows},
    plan::{Anchor, Sampling, TierPlan},
    runs::{self, Families},
    search::Search,
    sieve::Sifted,
    wide::Extents,
};
use crate::{
    kernel::{BLOCK, Simd, set_bits},
    pattern::PatternSet,
};

/// Rough costs in cycles, by which a tier notices that the engine would be faster than it is.
mod cycles {
    pub(super) const NARROW_FINGERPRINT: usize = 3;
    pub(super) const WIDE_FINGERPRINT: usize = 10;
    pub(super) const PROBE: usize = 5;
    /// How far a tier may fall behind the engine before it gives up.
    pub(super) const SLACK: usize = 512;

    /// Of comparing a pattern that is longer than its probe.
    pub(super) const fn comparison(len: u32) -> usize {
        24 + len as usize / 8
    }
}

/// Room for the candidates that pass each stage.
#[derive(Clone, Debug)]
pub(super) struct Lists {
    sifted: [u16; CHUNK],
    narrow: [u16; ROUND],
    wide: [Lead; ROUND],
}

impl Lists {
    pub(super) fn new() -> Self {
        Self {
            sifted: [0; CHUNK],
            narrow: [0; ROUND],
            wide: [Lead::default(); ROUND],
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tier {
    /// The tier's buckets in the sieve, as bits.
    buckets: u8,
    pub(super) sampling: Sampling,
    windows: Windows,
    extents: Extents,
    directory: Directory,
    /// What a byte costs the engine, on text that is dense with candidates.
    engine_cycles: usize,
    /// A bit at each multiple of the step.
    sampled: u64,
}

/// The tier proved slower than the engine. This is the first offset in the chunk that it left undone.
pub(super) struct GaveUp(pub(super) u16);

impl Tier {
    pub(super) fn new(
        patterns: &PatternSet,
        families: &Families,
        plan: &TierPlan,
        anchors: &[Anchor],
        engine_cycles: usize,
    ) -> Self {
        let window = Window::new(plan.sampling.window);
        let extents = Extents::new(patterns, anchors, window);
        Self {
            buckets: plan.buckets.bits(),
            sampling: plan.sampling,
            windows: Windows::new(patterns, anchors, window),
            directory: Directory::new(patterns, families, anchors, |anchor| {
                extents.fingerprinter()(anchor.place(patterns))
            }),
            extents,
            engine_cycles,
            sampled: (0..BLOCK)
                .step_by(plan.sampling.step)
                .map(|bit| 1 << bit)
                .sum(),
        }
    }

    /// Reports the matches whose anchors end in the search's chunk.
    #[inline(always)]
    pub(super) fn examine<S: Simd>(
        &self,
        simd: S,
        search: &mut Search,
        chunk: &Chunk,
        sifted: Sifted<S>,
        lists: &mut Lists,
    ) -> Result<(), GaveUp> {
        let blocks = sifted.blocks_for(simd, self.buckets);
        if blocks == 0 {
            return Ok(());
        }
        let count = self.list(simd, search.start, chunk, blocks, &mut lists.sifted);
        let mut cost = 0;
        for round in lists.sifted[..count].chunks(ROUND) {
            self.keep_up(cost, round[0])?;
            let offsets = self.windows.keep(chunk, round, &mut lists.narrow);
            if !offsets.is_empty() {
                let (search, cost, leads) = (&mut *search, &mut cost, &mut lists.wide);
                // Most texts never get here, so this is a function of its own.
                simd.enter(
                    #[inline(always)]
                    move || self.settle(simd, search, chunk, offsets, leads, cost),
                )?;
            }
            cost +=
                cycles::NARROW_FINGERPRINT * round.len() + cycles::WIDE_FINGERPRINT * offsets.len();
        }
        Ok(())
    }

    /// Lists the sampled positions that passed the tier's buckets, in the chunk at `start`.
    #[inline(always)]
    fn list<S: Simd>(
        &self,
        simd: S,
        start: usize,
        chunk: &Chunk,
        blocks: u64,
        list: &mut [u16; CHUNK],
    ) -> usize {
        let (buckets, step, mut count) = (self.buckets, self.sampling.step, 0);
        for block in set_bits(blocks) {
            let passed = chunk.passed(simd, block, buckets);
            if passed == 0 {
                continue;
            }
            let mut bits = runs::skip(simd, passed, chunk, block);
            if step > 1 {
                let first = start + block * BLOCK;
                bits &= self.sampled << (first.next_multiple_of(step) - first);
            }
            let room = list[count..]
                .first_chunk_mut()
                .expect("earlier blocks list no more than their own positions");
            simd.list_bits(bits, (block * BLOCK) as u16, room);
            count += bits.count_ones() as usize;
        }
        count
    }

    /// Reports the matches whose anchors end at `offsets`, and adds the cycles of comparing to `cost`.
    #[inline(always)]
    fn settle<S: Simd>(
        &self,
        simd: S,
        search: &mut Search,
        chunk: &Chunk,
        offsets: &[u16],
        room: &mut [Lead; ROUND],
        cost: &mut usize,
    ) -> Result<(), GaveUp> {
        let fingerprint = self.extents.fingerprinter();
        let mut spent = *cost;
        for &lead in self.directory.look_up(
            offsets,
            #[inline(always)]
            |offset| fingerprint((chunk, offset)),
            room,
        ) {
            self.keep_up(spent, lead.offset)?;
            search.passed += self.sampling.window;
            for entry in self.directory.entries(lead) {
                spent += cycles::PROBE;
                if entry.probe_matches(chunk, lead.offset) {
                    search.confirm(simd, entry, lead.offset);
                    if !entry.probe_is_whole() {
                        spent += cycles::comparison(entry.len);
                    }
                }
                if entry.last {
                    break;
                }
            }
        }
        *cost = spent;
        Ok(())
    }

    /// Fails if the engine would have reached `offset` well within `cost` cycles.
    #[inline(always)]
    fn keep_up(&self, cost: usize, offset: u16) -> Result<(), GaveUp> {
        if cost > cycles::SLACK + self.engine_cycles * usize::from(offset) {
            return Err(GaveUp(offset));
        }
        Ok(())
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.windows.heap_bytes() + self.extents.heap_bytes() + self.directory.heap_bytes()
    }
}
