//! Runs of one byte, which would otherwise make a candidate of every position.
//!
//! Binary data is full of zeros and text of spaces, and rules look for both. So a position may be
//! skipped if its byte repeats the four before it. That hides nothing from a pattern with two different
//! bytes, as it is anchored on a change of byte. A *uniform* pattern is anchored at its start, and is
//! reported only where a run begins, for the whole run at once. Those that repeat the same byte are a
//! *family*, and only its shortest needs an anchor.

use super::{chunk::Chunk, search::Spans};
use crate::{
    kernel::{BLOCK, SPAN, Simd},
    pattern::PatternSet,
};

/// Whether all `bytes` are the same. A caseless pattern is in lower case, so this holds for it too.
pub(super) fn is_uniform(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == bytes[0])
}

/// Whether no position is skipped at which `prefix` ends.
pub(super) fn ends_on_a_change(prefix: &[u8]) -> bool {
    !is_uniform(&prefix[prefix.len().saturating_sub(SPAN)..])
}

/// Takes the positions within runs out of a block's `candidates`.
///
/// Skipping is optional, so this looks for runs only where three candidates stand in a row.
#[inline(always)]
pub(super) fn skip<S: Simd>(simd: S, candidates: u64, chunk: &Chunk, block: usize) -> u64 {
    if candidates & candidates >> 1 & candidates >> 2 == 0 {
        return candidates;
    }
    let bytes = &chunk.copy.as_flattened()[(block + 1) * BLOCK - SPAN..][..SPAN + BLOCK];
    // The first positions of a chunk stay: what lies before them may be no text.
    let mut changes = if block == 0 { !(u64::MAX << SPAN) } else { 0 };
    for lane in (0..BLOCK).step_by(S::LANES) {
        let last = simd.load(&bytes[lane + SPAN..]);
        let mut different = simd.splat(0);
        for earlier in lane..lane + SPAN {
            different = simd.or(different, simd.xor(simd.load(&bytes[earlier..]), last));
        }
        changes |= simd.overlap(different, different) << lane;
    }
    candidates & changes
}

/// The byte of a uniform pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Repeated {
    byte: u8,
    /// The bits in which another byte must equal it.
    significant: u8,
}

impl Repeated {
    fn first_of(patterns: &PatternSet, pattern: u32) -> Self {
        let byte = patterns.bytes(pattern)[0];
        let significant = patterns.case(pattern).significant_bits(byte);
        Self { byte, significant }
    }

    /// The length of the run that begins at `start`, or zero if one is under way there.
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, text: &[u8], start: usize) -> usize {
        let before = text[..start].last();
        if before.is_some_and(|before| (before ^ self.byte) & self.significant == 0) {
            return 0;
        }
        let (byte, significant) = (simd.splat(self.byte), simd.splat(self.significant));
        let mut end = start;
        while end < text.len() {
            let others = simd.overlap(simd.xor(simd.load(&text[end..]), byte), significant);
            if others != 0 {
                end += others.trailing_zeros() as usize;
                break;
            }
            end += S::LANES;
        }
        end.min(text.len()) - start
    }
}

/// The uniform patterns: family by family, and from the shortest to the longest in each.
#[derive(Clone, Debug)]
pub(super) struct Families(Box<[Member]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    repeats: Repeated,
    len: usize,
    pattern: u32,
}

impl Families {
    pub(super) fn new(patterns: &PatternSet) -> Self {
        let uniform = patterns.ids().filter(|&id| is_uniform(patterns.bytes(id)));
        let member = |pattern| Member {
            repeats: Repeated::first_of(patterns, pattern),
            len: patterns.bytes(pattern).len(),
            pattern,
        };
        let mut members: Box<[_]> = uniform.map(member).collect();
        members.sort_unstable();
        Self(members)
    }

    /// Whether a pattern needs an anchor: it does, unless a shorter one stands for its family.
    pub(super) fn needs_anchor(&self, patterns: &PatternSet, pattern: u32) -> bool {
        !is_uniform(patterns.bytes(pattern)) || self.led_by(patterns, pattern).is_some()
    }

    /// The family of which `pattern` is the shortest, if any.
    pub(super) fn led_by(&self, patterns: &PatternSet, pattern: u32) -> Option<u32> {
        let bytes = patterns.bytes(pattern);
        // This spares nearly every pattern the search.
        if bytes.first() != bytes.last() {
            return None;
        }
        let repeats = Repeated::first_of(patterns, pattern);
        let first = self.0.partition_point(|member| member.repeats < repeats);
        (self.0.get(first)?.pattern == pattern).then_some(first as u32)
    }

    /// Calls `report` for each pattern of a family that fits in the run that begins at `start`, if one
    /// does, with its first and last ends.
    #[inline(always)]
    pub(super) fn report<S: Simd>(
        &self,
        simd: S,
        family: u32,
        text: &[u8],
        start: usize,
        report: Spans,
    ) {
        let members = &self.0[family as usize..];
        let repeats = members[0].repeats;
        let run = repeats.run(simd, text, start);
        for member in members {
            if member.repeats != repeats || member.len > run {
                break;
            }
            report(member.pattern, start + member.len, start + run);
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}
