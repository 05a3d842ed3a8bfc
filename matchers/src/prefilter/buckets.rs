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

/// Less traffic than this is not worth the search for two buckets to merge.
const WORTH_A_MERGE: f32 = 2e-4;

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
    /// The values that some bucket allows.
    used: Vec<u8>,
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
        let (_, end, mut bucket) = best;
        if end < SPAN {
            bucket = self
                .make_way(&bytes[..end], case, buckets)
                .unwrap_or(bucket);
        }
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

    /// Empties one of `buckets` for the end of `prefix` by merging it with another, if less traffic then
    /// passes than with the anchor in any of them as they are.
    ///
    /// The first anchors get a bucket each, however alike they are. Short ones pass so much that it matters.
    fn make_way(&mut self, prefix: &[u8], case: Case, buckets: &Range<usize>) -> Option<usize> {
        let (_, growth) = self.cheapest(prefix, case, buckets);
        let saved = growth - self.passing(|digit| digit.passing_alone(prefix, case));
        if saved < WORTH_A_MERGE {
            return None;
        }
        let of = |set: u8| self.passing(|digit| digit.passing_any(set));
        let alone: [f32; BUCKETS] = std::array::from_fn(|bucket| of(1 << bucket));
        let pairs =
            (buckets.clone()).flat_map(|last| (buckets.start..last).map(move |it| (it, last)));
        let (cost, kept, emptied) = pairs
            .map(|(a, b)| (of(1 << a | 1 << b) - alone[a] - alone[b], a, b))
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        (cost < saved).then(|| {
            self.open = merged(self.open, kept, emptied);
            (self.digits.iter_mut()).for_each(|digit| digit.merge(kept, emptied));
            emptied
        })
    }

    /// The traffic that passes all digits, if `shares` of it passes each.
    fn passing(&self, shares: impl Fn(&Digit) -> Shares) -> f32 {
        let both = |all: Shares, one: Shares| [all[0] * one[0], all[1] * one[1]];
        self.digits
            .iter()
            .map(shares)
            .fold(WEIGHTS, both)
            .iter()
            .sum()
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
            used: Vec::new(),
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

    /// What would pass a bucket that held only the end of `prefix`.
    fn passing_alone(&self, prefix: &[u8], case: Case) -> Shares {
        match self.values(prefix, case) {
            Some([value, other]) if value == other => self.share_of([value]),
            Some(values) => self.share_of(values),
            None => [1.0; 2],
        }
    }

    /// What passes any of a `set` of buckets.
    fn passing_any(&self, set: u8) -> Shares {
        let is_allowed = |&value: &u8| self.allowed[usize::from(value)] & set != 0;
        self.share_of(self.used.iter().copied().filter(is_allowed))
    }

    fn share_of(&self, values: impl IntoIterator<Item = u8>) -> Shares {
        let shares = values
            .into_iter()
            .map(|value| self.shares[usize::from(value)]);
        shares.fold([0.0; 2], |sum, one| [sum[0] + one[0], sum[1] + one[1]])
    }

    fn merge(&mut self, kept: usize, emptied: usize) {
        self.allowed = self.allowed.map(|set| merged(set, kept, emptied));
        let shares = self.passing_any(1 << kept);
        for (passing, share) in self.passing.iter_mut().zip(shares) {
            (passing[kept], passing[emptied]) = (share, 0.0);
        }
    }

    fn allow(&mut self, value: u8, bucket: usize) {
        let allowed = &mut self.allowed[usize::from(value)];
        if *allowed == 0 {
            self.used.push(value);
        }
        if *allowed & 1 << bucket == 0 {
            *allowed |= 1 << bucket;
            for (passing, share) in self.passing.iter_mut().zip(self.shares[usize::from(value)]) {
                passing[bucket] += share;
            }
        }
    }
}

/// A `set` of buckets, once one has been emptied into another.
fn merged(set: u8, kept: usize, emptied: usize) -> u8 {
    set & !(1 << emptied) | (set >> emptied & 1) << kept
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
