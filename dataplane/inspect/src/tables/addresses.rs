//! Rules found by address.

use std::net::Ipv4Addr;

use baleen_config::AddressSet;

use super::{RuleId, Signature};

/// A set with a range wider than this says too little to index by.
const WIDEST_RANGE: u128 = 1 << 100;

/// The first and the last address of IPv4.
const IPV4: (u128, u128) = (
    Ipv4Addr::UNSPECIFIED.to_ipv6_mapped().to_bits(),
    Ipv4Addr::BROADCAST.to_ipv6_mapped().to_bits(),
);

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
    /// A bit for each /16 of IPv4 that no range touches. That spares most flows the search.
    untouched: Vec<u64>,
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
            untouched: untouched_blocks(&ranges),
        }
    }

    fn holding(&self, address: u128) -> impl Iterator<Item = RuleId> {
        let block = block_of(address);
        let is_untouched = (IPV4.0..=IPV4.1).contains(&address)
            && (self.untouched.get(block / 64)).is_some_and(|word| word >> (block % 64) & 1 != 0);
        let begun = match is_untouched {
            true => &[],
            false => &self.rests[..self.firsts.partition_point(|&first| first <= address)],
        };
        let in_reach = begun
            .iter()
            .rev()
            .take_while(move |range| range.reach >= address);
        in_reach
            .filter(move |range| range.last >= address)
            .map(|range| range.rule)
    }
}

/// The number of an IPv4 address's /16.
fn block_of(address: u128) -> usize {
    (address as u32 >> 16) as usize
}

/// A bit for each /16 that none of the sorted `ranges` touches.
fn untouched_blocks(ranges: &[(u128, u128, RuleId)]) -> Vec<u64> {
    let (mut untouched, mut done) = (vec![u64::MAX; (1 << 16) / 64], 0);
    for &(first, last, _) in ranges {
        let (first, last) = (first.max(IPV4.0), last.min(IPV4.1));
        if first <= last {
            for block in block_of(first).max(done)..=block_of(last) {
                untouched[block / 64] &= !(1 << (block % 64));
                done = block + 1;
            }
        }
    }
    untouched
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// At the edges of blocks, and on both sides of IPv4's.
    fn address() -> impl Strategy<Value = u128> {
        let block = prop::sample::select(&[0, 1, 2, 63, 64, 65_535, 65_536][..]);
        (block, 0..3_u128).prop_map(|(block, by): (u128, _)| IPV4.0 + (block << 16) + by - 1)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn finds_just_the_ranges_that_hold_an_address(
            ends in prop::collection::vec((address(), address()), 0..5),
            addresses in prop::collection::vec(address(), 20),
        ) {
            let range = |(rule, &(a, b)): (u32, &(u128, u128))| (a.min(b), a.max(b), RuleId(rule));
            let all: Vec<_> = (0..).zip(&ends).map(range).collect();
            let ranges = Ranges::new(all.clone());
            for address in addresses {
                let mut found: Vec<_> = ranges.holding(address).collect();
                found.sort_unstable();
                let holding = all.iter().filter(|range| (range.0..=range.1).contains(&address));
                prop_assert_eq!(found, holding.map(|range| range.2).collect::<Vec<_>>());
            }
        }
    }
}
