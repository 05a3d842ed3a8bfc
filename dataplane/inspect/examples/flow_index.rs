//! Times the flow index beside `hashbrown::HashTable`, each used as the flow table would use it:
//! `cargo run --release -p baleen-inspect --example flow_index`.

#[expect(dead_code, reason = "the flow table uses more of it")]
#[path = "../src/flow/index.rs"]
mod index;
#[cfg(test)]
#[path = "../src/testing.rs"]
mod testing;

use std::hint::black_box;
use std::time::{Duration, Instant};

use hashbrown::HashTable;
use prefetch_index::prefetch_index;

const BURST: usize = 32;
const FETCH_AHEAD: usize = 6;
const LOOKUPS: usize = 1 << 23;

/// As large as a flow, with its hash for a key.
#[derive(Clone, Copy)]
#[repr(align(128))]
struct Flow(u32);

trait Lookups {
    fn insert(&mut self, hash: u32, slot: u32);
    fn prefetch(&self, hash: u32);
    fn find(&self, hash: u32) -> Option<u32>;
}

impl Lookups for index::Index {
    fn insert(&mut self, hash: u32, slot: u32) {
        self.insert(hash, slot);
    }

    fn prefetch(&self, hash: u32) {
        self.prefetch(hash);
    }

    fn find(&self, hash: u32) -> Option<u32> {
        self.find(hash, |_| true)
    }
}

/// hashbrown reads both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Lookups for HashTable<(u32, u32)> {
    fn insert(&mut self, hash: u32, slot: u32) {
        self.insert_unique(widened(hash), (hash, slot), |entry| widened(entry.0));
    }

    /// It does not say where a hash's bucket lies.
    fn prefetch(&self, _: u32) {}

    fn find(&self, hash: u32) -> Option<u32> {
        self.find(widened(hash), |entry| entry.0 == hash)
            .map(|entry| entry.1)
    }
}

/// The nanoseconds of one look-up, and the longest insertion.
fn time(mut index: impl Lookups, flows: &[Flow], packets: &[u32]) -> (f64, Duration) {
    let insertions = (0..).zip(flows).map(|(slot, flow)| {
        let began = Instant::now();
        index.insert(flow.0, slot);
        began.elapsed()
    });
    let longest = insertions.max().unwrap_or_default();
    let began = Instant::now();
    for burst in packets.chunks(BURST) {
        burst.iter().for_each(|&hash| index.prefetch(hash));
        let mut slots = [0; BURST];
        for at in 0..BURST + FETCH_AHEAD {
            if let Some(&hash) = burst.get(at) {
                slots[at] = index.find(hash).unwrap_or(0) as usize;
                prefetch_index(flows, slots[at]);
            }
            if let Some(due) = at.checked_sub(FETCH_AHEAD) {
                black_box(flows[slots[due]].0);
            }
        }
    }
    (
        began.elapsed().as_nanos() as f64 / packets.len() as f64,
        longest,
    )
}

fn main() {
    println!(
        "| Flows | Look-up, ours | hashbrown | Longest insertion, ours | hashbrown |\n| ---: | ---: | ---: | ---: | ---: |"
    );
    let mut random = fastrand::Rng::with_seed(1);
    for count in [10_000, 100_000, 1_000_000] {
        let flows: Vec<_> = (0..count).map(|_| Flow(random.u32(..))).collect();
        let packets: Vec<_> = (0..LOOKUPS)
            .map(|_| flows[random.usize(..count)].0)
            .collect();
        let ours = time(index::Index::new(1 << 20), &flows, &packets);
        let theirs = time(HashTable::new(), &flows, &packets);
        println!(
            "| {count} | {:.1} ns | {:.1} ns | {:.0?} | {:.0?} |",
            ours.0, theirs.0, ours.1, theirs.1
        );
    }
}
