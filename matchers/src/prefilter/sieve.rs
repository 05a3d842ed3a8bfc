//! The first stage: which positions could end an anchor, judged in vector registers.
//!
//! Anchors are dealt into eight buckets. A bucket keeps, for each of an anchor's last four bytes,
//! the set of values that its anchors have there. A position passes if, for some bucket, each of the
//! four bytes that end there is in its set.

use std::hint::select_unpredictable;

use super::chunk::{CHUNK, Chunk};
use crate::kernel::{BLOCK, ByteTable, Simd};

/// The bytes that the sieve looks at.
pub(super) const SPAN: usize = 4;
pub(super) const BUCKETS: usize = u8::BITS as usize;

#[derive(Clone, Debug)]
pub(super) struct Sieve {
    /// The buckets that allow each value, for each of the four bytes.
    tables: [ByteTable; SPAN],
    /// The buckets with an anchor of under four bytes, which may lie at the very start of a text.
    open: u8,
}

/// What passed in a chunk.
#[derive(Clone, Copy)]
pub(crate) struct Sifted {
    /// One bit for each block in which anything did.
    pub(super) blocks: u64,
    /// The buckets that passed anything.
    pub(super) buckets: u8,
}

impl Sieve {
    pub(super) fn new(tables: [[u8; 256]; SPAN], open: u8) -> Self {
        Self {
            tables: tables.map(ByteTable::new),
            open,
        }
    }

    /// Copies and grades the chunk of `text` that begins at `start`.
    #[inline(always)]
    pub(super) fn sift<S: Simd>(
        &self,
        simd: S,
        text: &[u8],
        start: usize,
        chunk: &mut Chunk,
    ) -> Sifted {
        let mut pass = self.begin(simd);
        if start > 0 {
            pass.grade(simd.load(&text[start - S::LANES..]));
        }

        let (whole, tail) = text[start..text.len().min(start + CHUNK)].as_chunks::<BLOCK>();
        let mut outputs = chunk.copy[1..].iter_mut().zip(&mut chunk.grades);
        let (mut union, mut blocks, mut bit) = (simd.splat(0), 0, 1);
        let mut add = |grades| {
            union = simd.or(union, grades);
            blocks |= select_unpredictable(simd.overlap(grades, grades) != 0, bit, 0);
            bit <<= 1;
        };
        for (block, (copy, grades)) in whole.iter().zip(&mut outputs) {
            add(pass.grade_block(block, copy, grades));
        }
        if let (false, Some((copy, grades))) = (tail.is_empty(), outputs.next()) {
            add(pass.grade_block(tail, copy, grades));
        }
        Sifted::new(simd, blocks, union)
    }

    /// [`Self::sift`] for a whole text of under a block, where setting up a loop would take longer than the work.
    #[inline(always)]
    pub(super) fn sift_short<S: Simd>(&self, simd: S, text: &[u8], chunk: &mut Chunk) -> Sifted {
        let union = self.begin(simd).grade_block(
            &text[..text.len() % BLOCK],
            &mut chunk.copy[1],
            &mut chunk.grades[0],
        );
        Sifted::new(simd, u64::from(simd.overlap(union, union) != 0), union)
    }

    #[inline(always)]
    fn begin<S: Simd>(&self, simd: S) -> Pass<'_, S> {
        let [a, b, c, d] = &self.tables;
        Pass {
            simd,
            tables: [simd.table(a), simd.table(b), simd.table(c), simd.table(d)],
            carried: [simd.splat(self.open); SPAN - 1],
        }
    }
}

/// Loaded from `n` bytes before its middle, a mask of the first `n` lanes.
static INSIDE: [u8; 2 * BLOCK] = {
    let mut mask = [0; 2 * BLOCK];
    mask.split_at_mut(BLOCK)
        .0
        .copy_from_slice(&[u8::MAX; BLOCK]);
    mask
};

/// The sieve in registers, part of the way through a text.
struct Pass<'a, S: Simd> {
    simd: S,
    tables: [S::Table<'a>; SPAN],
    /// The previous vector's buckets after one, two and three bytes.
    carried: [S::Vector; SPAN - 1],
}

impl<S: Simd> Pass<'_, S> {
    /// Copies and grades up to a block of bytes. Returns the union of the vectors of grades.
    #[inline(always)]
    fn grade_block(
        &mut self,
        bytes: &[u8],
        copy: &mut [u8; BLOCK],
        grades: &mut [u8; BLOCK],
    ) -> S::Vector {
        let simd = self.simd;
        let mut union = simd.splat(0);
        for lane in (0..BLOCK).step_by(S::LANES) {
            let mut graded = simd.splat(0);
            if lane < bytes.len() {
                let vector = simd.load(&bytes[lane..]);
                simd.store(vector, &mut copy[lane..]);
                graded = self.grade(vector);
                if bytes.len() < BLOCK {
                    graded = simd.and(graded, simd.load(&INSIDE[BLOCK - (bytes.len() - lane)..]));
                }
            }
            simd.store(graded, &mut grades[lane..]);
            union = simd.or(union, graded);
        }
        union
    }

    #[inline(always)]
    fn grade(&mut self, bytes: S::Vector) -> S::Vector {
        let simd = self.simd;
        let mut buckets = simd.look_up(&self.tables[0], bytes);
        for (table, carried) in self.tables[1..].iter().zip(&mut self.carried) {
            let so_far = simd.shift_in(std::mem::replace(carried, buckets), buckets);
            buckets = simd.and(so_far, simd.look_up(table, bytes));
        }
        buckets
    }
}

impl Sifted {
    #[inline(always)]
    fn new<S: Simd>(simd: S, blocks: u64, union: S::Vector) -> Self {
        let mut lanes = [0; BLOCK];
        if blocks == 0 {
            return Self { blocks, buckets: 0 };
        }
        simd.store(union, &mut lanes);
        Self {
            blocks,
            buckets: lanes[..S::LANES].iter().fold(0, |all, lane| all | lane),
        }
    }
}
