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
    /// Whether nothing passed.
    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.blocks == 0
    }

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

/// Evaluates `$body` with `$grader` bound to whichever grader suits the sieve and the kernel.
macro_rules! with_grader {
    ($sieve:expr, $simd:expr, $text:expr, $room:expr, |$grader:ident| $body:expr) => {
        match $sieve.trigrams.as_ref().filter(|_| $simd.by_nibbles()) {
            None => {
                let $grader = &mut $simd.grader::<SPAN>(&$sieve.tables);
                $body
            }
            Some(filter) => {
                let mut trigrams = filter.grader($simd, Share::Trigrams.bits(), $text, $room);
                if $sieve.has_buckets {
                    // The buckets are left with the anchors of under four bytes.
                    let buckets = $simd.grader::<{ SPAN - 1 }>(&$sieve.tables);
                    let $grader = &mut Either($simd, trigrams, buckets);
                    $body
                } else {
                    let $grader = &mut trigrams;
                    $body
                }
            }
        }
    };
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
        let graded = &text[start.saturating_sub(S::LANES)..end];
        with_grader!(self, simd, graded, room, |grader| grade_chunk(
            simd, grader, text, start, chunk
        ))
    }

    /// The same for a whole text of up to a block. Most are fields or heads, and cost little but the set-up.
    #[inline(always)]
    pub(super) fn sift_block<S: Simd>(
        &self,
        simd: S,
        text: &[u8],
        chunk: &mut Chunk,
        room: &mut Room,
    ) -> Sifted<S> {
        let (copy, grades) = (&mut chunk.copy[1], &mut chunk.grades[0]);
        let len = text.len().min(BLOCK);
        let padded = pad(simd, &text[..len], copy);
        let union = with_grader!(self, simd, padded, room, |grader| grade_tail(
            simd, grader, copy, len, grades
        ));
        let blocks = u64::from(simd.overlap(union, union) != 0);
        Sifted { blocks, union }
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
        pad(simd, tail, copy);
        let graded = grade_tail(simd, grader, copy, tail.len(), grades);
        union = simd.or(union, graded);
        blocks |= select_unpredictable(simd.overlap(graded, graded) != 0, bit, 0);
    }
    Sifted { blocks, union }
}

/// Copies and grades a block. Returns the union of the vectors of grades.
#[inline(always)]
fn grade_block<S: Simd>(
    simd: S,
    grader: &mut impl Grader<S::Vector>,
    bytes: &[u8; BLOCK],
    copy: &mut [u8; BLOCK],
    grades: &mut [u8; BLOCK],
) -> S::Vector {
    let mut union = simd.splat(0);
    for lane in lanes::<S>() {
        let graded = grader.grade(&bytes[lane..]);
        simd.store(simd.load(&bytes[lane..]), &mut copy[lane..]);
        simd.store(graded, &mut grades[lane..]);
        union = simd.or(union, graded);
    }
    union
}

/// Copies up to a block of bytes, and returns them padded to whole vectors.
#[inline(always)]
fn pad<'a, S: Simd>(simd: S, bytes: &[u8], copy: &'a mut [u8; BLOCK]) -> &'a [u8] {
    for lane in lanes::<S>() {
        if lane < bytes.len() {
            simd.store(simd.load(&bytes[lane..]), &mut copy[lane..]);
        }
    }
    &copy[..bytes.len().next_multiple_of(S::LANES)]
}

/// Grades the first `len` bytes of a padded block. Returns the union of the vectors of grades.
#[inline(always)]
fn grade_tail<S: Simd>(
    simd: S,
    grader: &mut impl Grader<S::Vector>,
    padded: &[u8; BLOCK],
    len: usize,
    grades: &mut [u8; BLOCK],
) -> S::Vector {
    let (mut union, inside) = (simd.splat(0), &INSIDE[BLOCK - len..][..BLOCK]);
    for lane in lanes::<S>() {
        let mut graded = simd.splat(0);
        if lane < len {
            graded = simd.and(grader.grade(&padded[lane..]), simd.load(&inside[lane..]));
        }
        simd.store(graded, &mut grades[lane..]);
        union = simd.or(union, graded);
    }
    union
}

/// Where each vector of a block begins.
#[inline(always)]
fn lanes<S: Simd>() -> impl Iterator<Item = usize> {
    (0..BLOCK / S::LANES).map(|vector| vector * S::LANES)
}

/// Loaded from `n` bytes before its middle, a mask of the first `n` lanes.
static INSIDE: [u8; 2 * BLOCK] = {
    let mut mask = [0; 2 * BLOCK];
    mask.split_at_mut(BLOCK)
        .0
        .copy_from_slice(&[u8::MAX; BLOCK]);
    mask
};
