//! The first stage: which positions could end an anchor, judged for a whole vector at once.
//!
//! Anchors are dealt into eight buckets. A bucket keeps, for each of an anchor's last four bytes,
//! the set of values that its anchors have there. A position passes if, for some bucket, each of the
//! four bytes that end there is in its set.

use std::hint::select_unpredictable;

use super::chunk::{CHUNK, Chunk};
use crate::kernel::{BLOCK, GradeTables, Grader, Isa, Simd, with_simd};

pub(super) const BUCKETS: usize = u8::BITS as usize;

#[derive(Clone, Debug)]
pub(super) struct Sieve {
    pub(super) isa: Isa,
    /// A position's grade is the buckets that pass it.
    pub(super) tables: GradeTables,
}

/// What passed in a chunk.
#[derive(Clone, Copy)]
pub(crate) struct Sifted {
    /// One bit for each block in which anything did.
    pub(super) blocks: u64,
    /// At least the buckets that passed anything.
    pub(super) buckets: u8,
}

impl Sieve {
    /// Copies and grades the chunk of `text` that begins at `start`.
    #[inline(always)]
    pub(super) fn sift(&self, text: &[u8], start: usize, chunk: &mut Chunk) -> Sifted {
        let tables = &self.tables;
        if text.len() < BLOCK {
            // Setting up the loop would take longer than the work.
            with_simd!(self.isa, |simd| sift_short(simd, tables, text, chunk))
        } else {
            with_simd!(self.isa, |simd| sift_long(simd, tables, text, start, chunk))
        }
    }
}

#[inline(always)]
fn sift_short<S: Simd>(simd: S, tables: &GradeTables, text: &[u8], chunk: &mut Chunk) -> Sifted {
    let text = &text[..text.len() % BLOCK];
    let union = grade_block(
        simd,
        &mut simd.grader(tables),
        text,
        &mut chunk.copy[1],
        &mut chunk.grades[0],
    );
    // Working out which buckets passed would take as long as the grading did.
    Sifted {
        blocks: u64::from(simd.overlap(union, union) != 0),
        buckets: u8::MAX,
    }
}

#[inline(always)]
fn sift_long<S: Simd>(
    simd: S,
    tables: &GradeTables,
    text: &[u8],
    start: usize,
    chunk: &mut Chunk,
) -> Sifted {
    let grader = &mut simd.grader(tables);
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
    Sifted::new(simd, blocks, union)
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

impl Sifted {
    #[inline(always)]
    fn new<S: Simd>(simd: S, blocks: u64, union: S::Vector) -> Self {
        if blocks == 0 {
            return Self { blocks, buckets: 0 };
        }
        let mut lanes = [0; BLOCK];
        simd.store(union, &mut lanes);
        Self {
            blocks,
            buckets: lanes[..S::LANES].iter().fold(0, |all, lane| all | lane),
        }
    }
}
