//! The first stage: which positions could end an anchor, judged for a whole vector at once.
//!
//! Anchors are dealt into eight buckets. A bucket keeps, for each of an anchor's last four bytes,
//! the set of values that its anchors have there. A position passes if, for some bucket, each of the
//! four bytes that end there is in its set.
//!
//! A kernel that looks bytes up by nibbles fills its sets with a few hundred anchors. So where there are
//! more, those of four bytes go into a [`TrigramFilter`], which stands in for the last bucket.

use std::{hint::select_unpredictable, ops::Range};

use super::chunk::{CHUNK, Chunk};
use crate::kernel::{BLOCK, GradeTables, Grader, SPAN, Simd, TrigramFilter};

pub(super) const BUCKETS: usize = u8::BITS as usize;

/// A position's grade is the buckets that pass it.
#[derive(Clone, Debug)]
pub(super) struct Sieve {
    pub(super) trigrams: Option<TrigramFilter>,
    /// Whether `tables` pass anything.
    pub(super) has_buckets: bool,
    pub(super) tables: GradeTables,
}

/// Where the trigram filter works on a chunk, and the vector before it.
pub(super) type Room = [u8; BLOCK + CHUNK];

/// The part of the sieve that a tier's anchors go into.
pub(super) enum Share {
    Buckets(Range<usize>),
    Trigrams,
}

impl Share {
    /// Its bits in a grade.
    pub(super) fn bits(&self) -> u8 {
        match self {
            Self::Buckets(buckets) => buckets.clone().map(|bucket| 1 << bucket).sum(),
            Self::Trigrams => 1 << (BUCKETS - 1),
        }
    }
}

/// What passed in a chunk.
#[derive(Clone, Copy)]
pub(super) struct Sifted<S: Simd> {
    /// One bit for each block in which anything did.
    blocks: u64,
    /// Of all the vectors of grades.
    union: S::Vector,
}

impl<S: Simd> Sifted<S> {
    /// One bit for each block in which `buckets` may have passed something.
    #[inline(always)]
    pub(super) fn blocks_for(self, simd: S, buckets: u8) -> u64 {
        if simd.overlap(self.union, simd.splat(buckets)) == 0 {
            0
        } else {
            self.blocks
        }
    }
}

impl Sieve {
    /// Copies and grades the chunk of `text` that begins at `start`.
    #[inline(always)]
    pub(super) fn sift<S: Simd>(
        &self,
        simd: S,
        text: &[u8],
        start: usize,
        chunk: &mut Chunk,
        room: &mut Room,
    ) -> Sifted<S> {
        // Grading alone would not run far enough ahead to hide the wait for a text that is not in the cache.
        let end = text.len().min(start + CHUNK);
        for line in text[start..end].chunks(BLOCK).skip(1) {
            simd.prefetch(line);
        }
        chunk.fill_margins(text, start);
        let Some(trigrams) = self.trigrams.as_ref().filter(|_| simd.by_nibbles()) else {
            return grade_chunk(
                simd,
                &mut simd.grader::<SPAN>(&self.tables),
                text,
                start,
                chunk,
            );
        };
        let graded = &text[start.saturating_sub(S::LANES)..end];
        let mut trigrams = trigrams.grader(simd, Share::Trigrams.bits(), graded, room);
        if self.has_buckets {
            // The buckets are left with the anchors of under four bytes.
            let mut both = Either(simd, trigrams, simd.grader::<{ SPAN - 1 }>(&self.tables));
            grade_chunk(simd, &mut both, text, start, chunk)
        } else {
            grade_chunk(simd, &mut trigrams, text, start, chunk)
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.trigrams.as_ref().map_or(0, TrigramFilter::heap_bytes)
    }
}

/// Gives the buckets that either of two graders does.
struct Either<S, A, B>(S, A, B);

impl<S: Simd, A: Grader<S::Vector>, B: Grader<S::Vector>> Grader<S::Vector> for Either<S, A, B> {
    #[inline(always)]
    fn grade(&mut self, bytes: &[u8]) -> S::Vector {
        self.0.or(self.1.grade(bytes), self.2.grade(bytes))
    }
}

#[inline(always)]
fn grade_chunk<S: Simd>(
    simd: S,
    grader: &mut impl Grader<S::Vector>,
    text: &[u8],
    start: usize,
    chunk: &mut Chunk,
) -> Sifted<S> {
    if start > 0 {
        grader.grade(&text[start - S::LANES..]);
    }
    let (whole, tail) = text[start..text.len().min(start + CHUNK)].as_chunks::<BLOCK>();
    let mut outputs = chunk.copy[1..].iter_mut().zip(&mut chunk.grades);
    let (mut union, mut blocks, mut bit) = (simd.splat(0), 0, 1);
    for (block, (copy, grades)) in whole.iter().zip(&mut outputs) {
        let graded = grade_block(simd, grader, block, copy, grades);
        union = simd.or(union, graded);
        blocks |= select_unpredictable(simd.overlap(graded, graded) != 0, bit, 0);
        bit <<= 1;
    }
    if let (false, Some((copy, grades))) = (tail.is_empty(), outputs.next()) {
        let graded = grade_block(simd, grader, tail, copy, grades);
        union = simd.or(union, graded);
        blocks |= select_unpredictable(simd.overlap(graded, graded) != 0, bit, 0);
    }
    Sifted { blocks, union }
}

/// Copies and grades up to a block of bytes. Returns the union of the vectors of grades.
#[inline(always)]
fn grade_block<S: Simd>(
    simd: S,
    grader: &mut impl Grader<S::Vector>,
    bytes: &[u8],
    copy: &mut [u8; BLOCK],
    grades: &mut [u8; BLOCK],
) -> S::Vector {
    let mut union = simd.splat(0);
    for lane in (0..BLOCK).step_by(S::LANES) {
        let mut graded = simd.splat(0);
        if lane < bytes.len() {
            graded = grader.grade(&bytes[lane..]);
            simd.store(simd.load(&bytes[lane..]), &mut copy[lane..]);
            if bytes.len() < BLOCK {
                graded = simd.and(graded, simd.load(&INSIDE[BLOCK - (bytes.len() - lane)..]));
            }
        }
        simd.store(graded, &mut grades[lane..]);
        union = simd.or(union, graded);
    }
    union
}

/// Loaded from `n` bytes before its middle, a mask of the first `n` lanes.
static INSIDE: [u8; 2 * BLOCK] = {
    let mut mask = [0; 2 * BLOCK];
    mask.split_at_mut(BLOCK)
        .0
        .copy_from_slice(&[u8::MAX; BLOCK]);
    mask
};
