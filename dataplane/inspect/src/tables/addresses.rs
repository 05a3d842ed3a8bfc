//! Rules found by address.

use baleen_config::AddressSet;

use super::{RuleId, Signature};

/// A set with a range wider than this says too little to index by.
const WIDEST_RANGE: u128 = 1 << 100;

/// Narrows the rules on addresses alone, such as lists of known bad hosts, to the few that an
/// address may match.
#[derive(Default)]
pub struct AddressIndex {
    by_source: Ranges,
    by_destination: Ranges,
    unindexed: Vec<RuleId>,
}

/// Ranges that may overlap, in order of their first address.
#[derive(Default)]
struct Ranges {
    firsts: Vec<u128>,
    rests: Vec<Rest>,
}

struct Rest {
    last: u128,
    /// The greatest last address of this range and those before it.
    reach: u128,
    rule: RuleId,
}

impl AddressIndex {
    /// Indexes each rule by the side of its header that holds fewer addresses.
    pub fn new<'a>(rules: impl IntoIterator<Item = (RuleId, &'a Signature)>) -> Self {
        let (mut sources, mut destinations, mut unindexed) = (Vec::new(), Vec::new(), Vec::new());
        for (rule, signature) in rules {
            let (source, destination) = (
                &signature.source.addresses,
                &signature.destination.addresses,
            );
            let by_source = size(source) <= size(destination);
            let narrower = if by_source { source } else { destination };
            let ranges = narrower
                .ranges()
                .iter()
                .map(|&(first, last)| (first, last, rule));
            if size(narrower) > WIDEST_RANGE {
                unindexed.push(rule);
                continue;
            }
            if by_source || signature.bidirectional {
                sources.extend(ranges.clone());
            }
            if !by_source || signature.bidirectional {
                destinations.extend(ranges);
            }
        }
        Self {
            by_source: Ranges::new(sources),
            by_destination: Ranges::new(destinations),
            unindexed,
        }
    }

    /// Every rule that may match these addresses, some perhaps twice.
    pub(crate) fn candidates(
        &self,
        source: u128,
        destination: u128,
    ) -> impl Iterator<Item = RuleId> {
        let indexed = self
            .by_source
            .holding(source)
            .chain(self.by_destination.holding(destination));
        indexed.chain(self.unindexed.iter().copied())
    }
}

fn size(set: &AddressSet) -> u128 {
    let sizes = set
        .ranges()
        .iter()
        .map(|(first, last)| (last - first).saturating_add(1));
    sizes.fold(0, u128::saturating_add)
}

impl Ranges {
    fn new(mut ranges: Vec<(u128, u128, RuleId)>) -> Self {
        ranges.sort_unstable();
        let rests = ranges.iter().scan(0, |reach, &(_, last, rule)| {
            *reach = last.max(*reach);
            Some(Rest {
                last,
                reach: *reach,
                rule,
            })
        });
        Self {
            rests: rests.collect(),
            firsts: ranges.iter().map(|range| range.0).collect(),
        }
    }

    fn holding(&self, address: u128) -> impl Iterator<Item = RuleId> {
        let begun = &self.rests[..self.firsts.partition_point(|&first| first <= address)];
        let in_reach = begun
            .iter()
            .rev()
            .take_while(move |range| range.reach >= address);
        in_reach
            .filter(move |range| range.last >= address)
            .map(|range| range.rule)
    }
}
