//! Sorts patterns into tiers, and picks the anchors that stand for each pattern.

use std::ops::RangeInclusive;

use super::{
    buckets::Buckets,
    hashed::Hashed,
    narrow::Window,
    runs::{self, Families},
    sieve::{BUCKETS, Share},
};
use crate::{
    Options,
    kernel::SPAN,
    pattern::PatternSet,
    rarity::{self, Surprisal},
};

/// The most windows of a pattern that are weighed as anchors.
const CHOICES: usize = 48;

/// From this many patterns on, windows of four bytes recur often enough for wider ones to pay.
const MANY: usize = 4000;

/// Past this many anchors, a sieve that goes by nibbles passes so much that a trigram filter is faster.
const MOST_BY_NIBBLES: usize = 200;

/// How a tier samples a text: a fingerprint of `window` bytes at every `step`th position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sampling {
    pub(crate) window: usize,
    pub(crate) step: usize,
}

impl Sampling {
    /// Fills in what `options` leave open, as `scripts/bench matchers auto` shows to be fastest.
    ///
    /// The step is 1: the sieve has already picked the few positions worth a fingerprint, and a greater
    /// step would crowd it with further anchors. A wider window must cover every pattern, since a
    /// second tier would cost more than it gains.
    pub(super) fn choose(patterns: &PatternSet, options: &Options) -> Self {
        let step = options.step.unwrap_or(1);
        let pays = |&window: &usize| {
            patterns.len() >= MANY
                && patterns
                    .ids()
                    .all(|id| Self { window, step }.covers(patterns.bytes(id)))
        };
        let window = options
            .window
            .or_else(|| [8, 6].into_iter().find(pays))
            .unwrap_or(SPAN);
        Self { window, step }
    }

    /// The ends of the windows of `bytes` to choose anchors from.
    fn ends(self, bytes: &[u8]) -> RangeInclusive<usize> {
        match bytes.iter().position(|byte| *byte != bytes[0]) {
            Some(change) => self.window.max(change + 1)..=bytes.len().min(change + CHOICES),
            None => self.window.max(bytes.len().min(SPAN))..=bytes.len().min(SPAN),
        }
    }

    /// The ends that may be anchors, among those in one phase of the step.
    fn choices(self, bytes: &[u8], phase: usize) -> impl Iterator<Item = usize> {
        let uniform = runs::is_uniform(bytes);
        self.ends(bytes)
            .skip(phase)
            .step_by(self.step)
            .filter(move |&end| uniform || runs::ends_on_a_change(&bytes[..end]))
    }

    /// Whether a match of `bytes` holds a sampled anchor wherever it lies.
    fn covers(self, bytes: &[u8]) -> bool {
        (0..self.step).all(|phase| self.choices(bytes, phase).next().is_some())
    }
}

/// A window of a pattern, whose fingerprints stand for the pattern.
#[derive(Clone, Copy, Debug)]
pub(super) struct Anchor {
    pub(super) pattern: u32,
    /// The offset in the pattern just past the window.
    pub(super) end: u32,
}

impl Anchor {
    /// The pattern's bytes, and the anchor's end in them.
    pub(super) fn place(self, patterns: &PatternSet) -> (&[u8], usize) {
        (patterns.bytes(self.pattern), self.end as usize)
    }
}

/// Patterns that are sampled alike.
pub(super) struct TierPlan {
    pub(super) sampling: Sampling,
    pub(super) buckets: Share,
    patterns: Vec<u32>,
}

/// The most tiers that patterns are sorted into.
pub(super) const TIERS: usize = 3;

/// Puts each pattern in the first tier that covers it: the one asked for, then one with the sieve's
/// own window, then one that covers any pattern.
pub(super) fn tiers(
    patterns: &PatternSet,
    families: &Families,
    wanted: Sampling,
    by_nibbles: bool,
) -> Vec<TierPlan> {
    let len = |id: u32| patterns.bytes(id).len();
    let mut rest: Vec<u32> = patterns
        .ids()
        .filter(|&id| families.needs_anchor(patterns, id))
        .collect();
    // Short patterns have the fewest anchors to choose from, so they choose first.
    rest.sort_by_key(|&id| len(id));
    let Some(&shortest) = rest.first() else {
        return Vec::new();
    };

    let every_position = |window| Sampling { window, step: 1 };
    let samplings: [_; TIERS] = [wanted, every_position(SPAN), every_position(len(shortest))];
    let mut tiers = Vec::new();
    for sampling in samplings {
        let patterns: Vec<_> = rest
            .extract_if(.., |&mut id| sampling.covers(patterns.bytes(id)))
            .collect();
        if !patterns.is_empty() {
            tiers.push(TierPlan {
                sampling,
                buckets: Share::Trigrams,
                patterns,
            });
        }
    }
    assert!(rest.is_empty(), "the last tier covers any pattern");
    let has_grams = |tier: &TierPlan| tier.sampling.window >= SPAN;
    let grams = tiers.iter().filter(|tier| has_grams(tier));
    let grams: usize = grams
        .map(|tier| tier.patterns.len() * tier.sampling.step)
        .sum();
    if by_nibbles && grams > MOST_BY_NIBBLES {
        let others = tiers.iter_mut().filter(|tier| !has_grams(tier));
        share_buckets(others.collect(), BUCKETS - 1);
    } else {
        share_buckets(tiers.iter_mut().collect(), BUCKETS);
    }
    tiers
}

/// Gives each tier a bucket, then each further bucket to the tier that is most crowded.
fn share_buckets(tiers: Vec<&mut TierPlan>, buckets: usize) {
    let mut shares = vec![1; tiers.len()];
    for _ in tiers.len()..buckets {
        let crowding = |index: &usize| {
            let (tier, share) = (&tiers[*index], shares[*index]);
            // An anchor shorter than the sieve leaves it less to go by.
            let weight = if tier.sampling.window < SPAN { 64 } else { 1 };
            if tier.patterns.len() > share {
                weight * tier.patterns.len() / (share * share * share) + 1
            } else {
                0
            }
        };
        if let Some(neediest) = (0..tiers.len()).max_by_key(crowding) {
            shares[neediest] += 1;
        }
    }
    let mut first = 0;
    for (tier, share) in tiers.into_iter().zip(shares) {
        tier.buckets = Share::Buckets(first..first + share);
        first += share;
    }
}

// What a position costs when it gets to a later stage, in units of one that only passes the sieve.
const WIDE_COST: f32 = 4.0;
const CONFIRM_COST: f32 = 32.0;
/// The cost of each other anchor with the same window, whose wide fingerprint is then cut to fit both.
const SHARING_COST: f32 = 1e-5;

impl TierPlan {
    /// Picks each pattern's cheapest anchors, one for each phase of the step, and adds them to the sieve.
    pub(super) fn pick_anchors(&self, patterns: &PatternSet, sieve: &mut Buckets) -> Vec<Anchor> {
        let Sampling { window, step } = self.sampling;
        let narrow = Window::new(window);
        let mut anchors = Vec::with_capacity(self.patterns.len() * step);
        let mut sharers = Hashed::new(8 * anchors.capacity(), 0u8);
        let (mut surprisals, mut choices) = (Vec::new(), Vec::new());
        for &pattern in &self.patterns {
            let (bytes, case) = (patterns.bytes(pattern), patterns.case(pattern));
            surprisals.clear();
            surprisals
                .extend(rarity::surprisals(bytes, case).take(self.sampling.ends(bytes).end() + 8));

            let slot = |end| narrow.fingerprint((bytes, end));

            for phase in 0..step {
                choices.clear();
                for end in self.sampling.choices(bytes, phase) {
                    let sharing = SHARING_COST * f32::from(sharers.view().get(slot(end)));
                    choices.push((traffic_cost(&surprisals, end, window) + sharing, end));
                }
                let end = sieve.add_cheapest(bytes, case, &mut choices, &self.buckets);
                let sharing = sharers.get_mut(slot(end));
                *sharing = sharing.saturating_add(1);
                anchors.push(Anchor {
                    pattern,
                    end: end as u32,
                });
            }
        }
        anchors
    }
}

/// The work that ordinary traffic causes past the sieve, for the window that ends at `end`.
fn traffic_cost(surprisals: &[Surprisal], end: usize, window: usize) -> f32 {
    let chance = |start: usize, end: usize| {
        let first = (start + SPAN).min(end);
        let rest: u32 = surprisals[first..end]
            .iter()
            .map(|surprisal| surprisal.byte)
            .sum();
        rarity::probability(surprisals[first - 1].gram + rest)
    };
    WIDE_COST * chance(end - window, end)
        + CONFIRM_COST * chance(end.saturating_sub(8), surprisals.len().min(end + 8))
}
