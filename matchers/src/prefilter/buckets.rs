//! Deals anchors into the sieve's buckets so that little ordinary traffic passes.

use std::ops::Range;

use super::{
    chunk::Place,
    sieve::{BUCKETS, Share, Sieve},
};
use crate::{
    Case,
    kernel::{GradeTables, SPAN, TrigramFilter},
    rarity,
};

/// A probability in plain data, and in compressed or encrypted data.
type Shares = [f32; 2];
/// What each kind of data counts for.
const WEIGHTS: Shares = [1.0, 2.0];

/// The sieve while it is being filled.
pub(super) struct Buckets {
    digits: Vec<Digit>,
    /// The buckets with an anchor of under four bytes, which may lie at the very start of a text.
    open: u8,
    /// For the trigram filter.
    grams: Vec<[u8; SPAN]>,
}

/// The bits of one of the four bytes that a kernel looks up together: all eight, or a nibble.
struct Digit {
    /// How far before an anchor's last byte it lies.
    back: usize,
    mask: u8,
    /// The probability of each value.
    shares: [Shares; 256],
    /// The buckets that allow each value.
    allowed: [u8; 256],
    /// The probability that each bucket allows the digit, in each kind of data.
    passing: [[f32; BUCKETS]; 2],
}

impl Buckets {
    pub(super) fn new(by_nibbles: bool) -> Self {
        let masks: &[u8] = if by_nibbles { &[0x0f, 0xf0] } else { &[0xff] };
        let digits =
            (0..SPAN).flat_map(|back| masks.iter().map(move |&mask| Digit::new(back, mask)));
        Self {
            digits: digits.collect(),
            open: 0,
            grams: Vec::new(),
        }
    }

    /// Adds the anchor that costs least with its growth of the sieve, and returns its end. Each of the
    /// `choices` is a cost past the sieve, and an end in `bytes`.
    pub(super) fn add_cheapest(
        &mut self,
        bytes: &[u8],
        case: Case,
        choices: &mut [(f32, usize)],
        share: &Share,
    ) -> usize {
        let Share::Buckets(buckets) = share else {
            let cheapest = choices.iter().min_by_key(|(cost, _)| cost.to_bits());
            let &(_, end) = cheapest.expect("the tier covers the pattern");
            self.grams.push((bytes, end).read(SPAN));
            return end;
        };
        // The sieve is the dearest part to price, so it is asked only while it could matter.
        choices.sort_unstable_by_key(|&(cost, _)| cost.to_bits());
        let mut best = (f32::MAX, 0, buckets.start);
        for &(cost, end) in &*choices {
            if cost >= best.0 {
                break;
            }
            let (bucket, growth) = self.cheapest(&bytes[..end], case, buckets);
            if cost + growth < best.0 {
                best = (cost + growth, end, bucket);
            }
        }
        let (_, end, bucket) = best;
        self.add(&bytes[..end], case, bucket);
        end
    }

    /// The one of `buckets` in which an anchor at the end of `prefix` lets the least further traffic
    /// pass, and how much that is.
    fn cheapest(&self, prefix: &[u8], case: Case, buckets: &Range<usize>) -> (usize, f32) {
        let mut before = WEIGHTS.map(|weight| [weight; BUCKETS]);
        let mut after = before;
        for digit in &self.digits {
            let grown = digit.passing_with(prefix, case);
            for kind in 0..2 {
                for bucket in 0..BUCKETS {
                    before[kind][bucket] *= digit.passing[kind][bucket];
                    after[kind][bucket] *= grown[kind][bucket];
                }
            }
        }
        let growth = |bucket: usize| {
            (after[0][bucket] - before[0][bucket]) + (after[1][bucket] - before[1][bucket])
        };
        buckets.clone().map(|bucket| (bucket, growth(bucket))).fold(
            (buckets.start, f32::MAX),
            |best, next| {
                if next.1 < best.1 { next } else { best }
            },
        )
    }

    /// Makes `bucket` pass the end of `prefix`.
    fn add(&mut self, prefix: &[u8], case: Case, bucket: usize) {
        if prefix.len() < SPAN {
            self.open |= 1 << bucket;
        }
        for digit in &mut self.digits {
            match digit.values(prefix, case) {
                Some(values) => values
                    .into_iter()
                    .for_each(|value| digit.allow(value, bucket)),
                None => (0..=u8::MAX).for_each(|byte| digit.allow(byte & digit.mask, bucket)),
            }
        }
    }

    pub(super) fn finish(&self) -> Sieve {
        let mut tables = [[u8::MAX; 256]; SPAN];
        for digit in &self.digits {
            for (byte, entry) in tables[SPAN - 1 - digit.back].iter_mut().enumerate() {
                *entry &= digit.allowed[byte & usize::from(digit.mask)];
            }
        }
        let trigrams = || TrigramFilter::new(self.grams.iter().copied());
        Sieve {
            has_buckets: tables[SPAN - 1] != [0; 256],
            tables: GradeTables::new(tables, self.open),
            trigrams: (!self.grams.is_empty()).then(trigrams),
        }
    }
}

impl Digit {
    fn new(back: usize, mask: u8) -> Self {
        let mut shares = [[0.0; 2]; 256];
        for byte in 0..=u8::MAX {
            let [plain, compressed] = &mut shares[usize::from(byte & mask)];
            *plain += rarity::frequency(byte);
            *compressed += 1.0 / 256.0;
        }
        Self {
            back,
            mask,
            shares,
            allowed: [0; 256],
            passing: [[0.0; BUCKETS]; 2],
        }
    }

    /// The digit in either case, or `None` if `prefix` is too short to have it.
    #[inline]
    fn values(&self, prefix: &[u8], case: Case) -> Option<[u8; 2]> {
        let byte = prefix[prefix.len().checked_sub(self.back + 1)?];
        Some(case.spellings(byte).map(|byte| byte & self.mask))
    }

    /// What `passing` would be in each bucket, were the end of `prefix` added to it.
    #[inline]
    fn passing_with(&self, prefix: &[u8], case: Case) -> [[f32; BUCKETS]; 2] {
        let Some([value, other]) = self.values(prefix, case) else {
            return self
                .passing
                .map(|passing| passing.map(|share| share.max(1.0)));
        };
        let mut passing = self.passing;
        for (value, counts) in [(value, true), (other, other != value)] {
            let missing = if counts {
                !self.allowed[usize::from(value)]
            } else {
                0
            };
            for (passing, share) in passing.iter_mut().zip(self.shares[usize::from(value)]) {
                for (passing, bit) in passing.iter_mut().zip(BITS[usize::from(missing)]) {
                    *passing += share * bit;
                }
            }
        }
        passing
    }

    fn allow(&mut self, value: u8, bucket: usize) {
        let allowed = &mut self.allowed[usize::from(value)];
        if *allowed & 1 << bucket == 0 {
            *allowed |= 1 << bucket;
            for (passing, share) in self.passing.iter_mut().zip(self.shares[usize::from(value)]) {
                passing[bucket] += share;
            }
        }
    }
}

/// The bits of each byte as factors, so that all buckets are priced at once without a branch.
static BITS: [[f32; BUCKETS]; 256] = {
    let mut bits = [[0.0; BUCKETS]; 256];
    let mut at = 0;
    while at < 256 * BUCKETS {
        bits[at / BUCKETS][at % BUCKETS] = ((at / BUCKETS) >> (at % BUCKETS) & 1) as f32;
        at += 1;
    }
    bits
};
