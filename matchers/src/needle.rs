//! The search for one literal.

use std::sync::LazyLock;

use crate::{
    BuildError, Case, Kernel,
    kernel::{Isa, Simd, with_simd},
    rarity,
};

/// The vectors that are tested together.
const GROUP: usize = 2;
/// With no more places to start than this, trying each is quicker than setting up vectors.
const FEW_STARTS: usize = 4;

/// How surprising each byte is in traffic.
static BYTE_RARITY: LazyLock<[u32; 256]> =
    LazyLock::new(|| std::array::from_fn(|byte| rarity(&[byte as u8], Case::Insensitive)));

/// A literal, with the places of two of its rarest bytes, which are sought a vector at a time.
///
/// `memchr`'s searcher works alike, but cannot ignore case and is ten times this size.
#[derive(Clone, Debug)]
pub struct Needle {
    bytes: Box<[u8]>,
    probes: [u16; 2],
    case: Case,
    isa: Isa,
}

impl Needle {
    /// Prepares the search for `bytes`, with the best kernel unless one is named. It fails only if
    /// this processor cannot run that one.
    pub fn new(bytes: Box<[u8]>, case: Case, kernel: Option<Kernel>) -> Result<Self, BuildError> {
        let kernel = kernel.unwrap_or_else(Kernel::detect);
        let surprisals = &*BYTE_RARITY;
        // Each rank has its place in its low bits, so that the greatest gives the place.
        let ranks = || {
            let rank = |(place, &byte): (u16, &u8)| {
                (byte, surprisals[usize::from(byte)] << 16 | u32::from(place))
            };
            (0..u16::MAX).zip(&bytes).map(rank)
        };
        let first = ranks().map(|(_, rank)| rank).max().unwrap_or(0) as u16;
        let rarest = bytes.get(usize::from(first)).copied();
        let others = ranks().filter(|&(_, rank)| rank as u16 != first);
        let second = others.map(|(byte, rank)| u32::from(Some(byte) != rarest) << 31 | rank);
        Ok(Self {
            probes: [first, second.max().map_or(first, |rank| rank as u16)],
            bytes,
            case,
            isa: Isa::new(kernel).ok_or(BuildError::Kernel(kernel))?,
        })
    }

    /// The literal, as written.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether its case matters.
    #[inline]
    pub fn case(&self) -> Case {
        self.case
    }

    /// Whether `bytes` are the literal.
    #[inline]
    pub fn equals(&self, bytes: &[u8]) -> bool {
        match self.case {
            Case::Insensitive => self.bytes.eq_ignore_ascii_case(bytes),
            Case::Sensitive => *self.bytes == *bytes,
        }
    }

    /// Where the literal first starts in `haystack`.
    #[inline]
    pub fn find(&self, haystack: &[u8]) -> Option<usize> {
        let starts = (haystack.len() + 1).checked_sub(self.bytes.len())?;
        if starts <= FEW_STARTS || self.bytes.is_empty() {
            return (0..starts).find(|&start| self.stands_at(haystack, start));
        }
        with_simd!(self.isa, |simd| self.seek(simd, haystack, starts))
    }

    #[inline(always)]
    fn stands_at(&self, haystack: &[u8], start: usize) -> bool {
        self.equals(&haystack[start..][..self.bytes.len()])
    }

    #[inline(always)]
    fn seek<S: Simd>(&self, simd: S, haystack: &[u8], starts: usize) -> Option<usize> {
        let [first, second] = self.probes.map(usize::from);
        let probes = [
            Probe::new(simd, self, first),
            Probe::new(simd, self, second),
        ];
        let (mut a, mut b) = (&haystack[first..][..starts], &haystack[second..][..starts]);
        loop {
            // Most of a long haystack has no hit, and one test can pass over several vectors.
            let stride = GROUP * S::LANES;
            while a.len() > stride && b.len() > stride {
                let mut any = 0;
                for at in (0..GROUP).map(|vector| vector * S::LANES) {
                    any |= hits(simd, &probes, &a[at..], &b[at..]);
                }
                if any != 0 {
                    break;
                }
                (a, b) = (&a[stride..], &b[stride..]);
            }
            let lanes = a.len().min(S::LANES);
            let mut left = hits(simd, &probes, a, b) & u64::MAX >> (64 - lanes);
            while left != 0 {
                let start = starts - a.len() + left.trailing_zeros() as usize;
                if self.stands_at(haystack, start) {
                    return Some(start);
                }
                left &= left - 1;
            }
            (a, b) = (&a[lanes..], &b[lanes..]);
            if a.is_empty() {
                return None;
            }
        }
    }
}

/// One byte of a needle, in every lane.
struct Probe<S: Simd> {
    case_bit: S::Vector,
    wanted: S::Vector,
}

impl<S: Simd> Probe<S> {
    #[inline(always)]
    fn new(simd: S, needle: &Needle, place: usize) -> Self {
        let byte = needle.bytes[place];
        let has_two_cases = needle.case == Case::Insensitive && byte.is_ascii_alphabetic();
        let case_bit = if has_two_cases { 0x20 } else { 0 };
        Self {
            case_bit: simd.splat(case_bit),
            wanted: simd.splat(byte | case_bit),
        }
    }

    /// Zero in each lane that has the byte.
    #[inline(always)]
    fn difference(&self, simd: S, bytes: &[u8]) -> S::Vector {
        simd.xor(simd.or(simd.load(bytes), self.case_bit), self.wanted)
    }
}

/// One bit for each lane in which `a` has the first probe's byte and `b` the second's.
#[inline(always)]
fn hits<S: Simd>(simd: S, [first, second]: &[Probe<S>; 2], a: &[u8], b: &[u8]) -> u64 {
    let difference = simd.or(first.difference(simd, a), second.difference(simd, b));
    simd.overlap(difference, difference) ^ u64::MAX >> (64 - S::LANES)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    #[test]
    fn every_kernel_equals_a_naive_search() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..4000 {
            // Zeros are what a short vector is padded with, and dots make stretches with no hit.
            let dots = [0, 8, 100][rng.usize(..3)];
            let alphabet = [&b"aAbB@`\0"[..], &vec![b'.'; dots]].concat();
            let (len, room) = (rng.usize(1..5), rng.usize(..600));
            let mut text = |len, letters| -> Vec<u8> {
                (0..len).map(|_| alphabet[rng.usize(..letters)]).collect()
            };
            let (bytes, haystack) = (text(len, 7), text(room, alphabet.len()));
            for case in [Case::Sensitive, Case::Insensitive] {
                let expected = haystack.windows(len).position(|window| match case {
                    Case::Sensitive => window == bytes,
                    Case::Insensitive => window.eq_ignore_ascii_case(&bytes),
                });
                for kernel in Kernel::ALL
                    .into_iter()
                    .filter(|kernel| kernel.is_available())
                {
                    let needle = Needle::new(bytes.clone().into(), case, Some(kernel)).unwrap();
                    assert_eq!(
                        needle.find(&haystack),
                        expected,
                        "{kernel}: {bytes:?} in {haystack:?}"
                    );
                }
            }
        }
    }
}
