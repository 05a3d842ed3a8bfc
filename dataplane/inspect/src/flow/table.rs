//! One worker's flows.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::ops::Range;
use std::{mem, slice};

use baleen_config::{Config, FlowConfig};
use prefetch_index::prefetch_index;

use super::index::Index;
use super::{End, Flow, FlowKey};
use crate::Timestamp;
use crate::decode::Packet;

/// The most flows that a table takes, whatever the configuration asks.
const MOST_FLOWS: usize = 1 << 28;
/// How many flows are looked at in search of one that can make way.
const EVICTION_TRIES: usize = 64;
/// How long the search for idle flows takes to go round the table.
const SWEEP_NANOS: u64 = 1_000_000_000;
/// The most flows that it looks at in one call.
const SWEEP_STRIDE: u64 = 2048;

/// A flow's place in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(u32);

/// All that finding a packet's flow takes, worked out ahead so that memory can be prefetched.
#[derive(Debug)]
pub(crate) struct Lookup {
    pub(crate) key: FlowKey,
    pub(crate) sender: End,
    hash: u32,
    /// The slot that was prefetched, which spares a second search of the index if it is the one.
    guess: Cell<Slot>,
}

/// A flow, and what only some flows need. It fills two cache lines. A vacant one has a blank key.
#[repr(C, align(128))]
struct Entry<T> {
    flow: Flow,
    extra: Option<Box<T>>,
}

const _: () = assert!(size_of::<Entry<()>>() == 128);

/// A table of fixed capacity. It never removes a flow itself: it names the flows that should go,
/// and the owner ends them.
pub(crate) struct FlowTable<T> {
    index: Index,
    entries: Vec<Entry<T>>,
    vacant: Vec<Slot>,
    capacity: usize,
    hasher: foldhash::fast::RandomState,
    timeouts: FlowConfig,
    sweep_hand: usize,
    swept_at: Timestamp,
    eviction_hand: usize,
}

impl<T> FlowTable<T> {
    /// Reserves address space for every flow. Memory is touched only as flows come.
    pub(crate) fn new(config: &Config) -> Self {
        let capacity = config.limits.flows.clamp(1, MOST_FLOWS);
        Self {
            index: Index::new(capacity),
            entries: Vec::with_capacity(capacity),
            vacant: Vec::with_capacity(capacity),
            capacity,
            hasher: foldhash::fast::RandomState::default(),
            timeouts: config.flow.clone(),
            sweep_hand: 0,
            swept_at: Timestamp::default(),
            eviction_hand: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len() - self.vacant.len()
    }

    /// The addresses of the index and of the entries, neither of which ever moves.
    pub(crate) fn addresses(&self) -> [Range<usize>; 2] {
        let start = self.entries.as_ptr().addr();
        [
            self.index.addresses(),
            start..start + self.capacity * size_of::<Entry<T>>(),
        ]
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len() == self.capacity
    }

    /// The first stage of a lookup: hashes the key.
    #[inline(always)]
    pub(crate) fn prepare(&self, packet: &Packet<'_>) -> Lookup {
        let (key, sender) = FlowKey::of(packet);
        Lookup {
            key,
            sender,
            hash: self.hash(&key),
            guess: Cell::new(Slot(0)),
        }
    }

    /// The second: prefetches its part of the index.
    #[inline(always)]
    pub(crate) fn prefetch_index(&self, lookup: &Lookup) {
        self.index.prefetch(lookup.hash);
    }

    /// The third: prefetches the flow that the index points to.
    #[inline(always)]
    pub(crate) fn prefetch_flow(&self, lookup: &Lookup) {
        if let Some(slot) = self.index.find(lookup.hash, |_| true)
            && let Some(entry) = self.entries.get(slot as usize)
        {
            lookup.guess.set(Slot(slot));
            prefetch_index(slice::from_ref(&entry.flow), 0);
            prefetch_index(slice::from_ref(&entry.extra), 0);
        }
    }

    #[inline(always)]
    pub(crate) fn find(&self, lookup: &Lookup) -> Option<Slot> {
        let holds_key = |slot| {
            self.flow(Slot(slot))
                .is_some_and(|flow| flow.key == lookup.key)
        };
        if holds_key(lookup.guess.get().0) {
            return Some(lookup.guess.get());
        }
        self.index.find(lookup.hash, holds_key).map(Slot)
    }

    /// The flow with this key, for a lookup that is too rare to stage.
    pub(crate) fn get(&self, key: FlowKey) -> Option<&Flow> {
        self.flow(self.find(&Lookup {
            key,
            sender: End::Low,
            hash: self.hash(&key),
            guess: Cell::new(Slot(0)),
        })?)
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, slot: Slot) -> Option<(&mut Flow, &mut Option<Box<T>>)> {
        let entry = self.entries.get_mut(slot.0 as usize)?;
        (!entry.flow.key.is_blank()).then_some((&mut entry.flow, &mut entry.extra))
    }

    #[inline(always)]
    pub(crate) fn has_timed_out(&self, slot: Slot, now: Timestamp) -> bool {
        self.flow(slot)
            .is_some_and(|flow| flow.has_timed_out(now, &self.timeouts))
    }

    /// Adds a flow for a key that the table lacks, unless it is full.
    pub(crate) fn insert(&mut self, lookup: &Lookup, now: Timestamp) -> Option<Slot> {
        if self.is_full() {
            return None;
        }
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(Entry {
                flow: Flow::default(),
                extra: None,
            });
            Slot(self.entries.len() as u32 - 1)
        });
        self.entries[slot.0 as usize].flow = Flow::new(lookup.key, lookup.sender, now);
        self.index.insert(lookup.hash, slot.0);
        Some(slot)
    }

    /// Forgets a flow, and gives back what else it had.
    pub(crate) fn remove(&mut self, slot: Slot) -> Option<Box<T>> {
        let (flow, extra) = self.get_mut(slot)?;
        let (key, extra) = (mem::take(flow).key, extra.take());
        self.index.remove(self.hash(&key), slot.0);
        self.vacant.push(slot);
        extra
    }

    /// Every slot that may hold a flow.
    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> + use<T> {
        (0..self.entries.len() as u32).map(Slot)
    }

    /// The slots that are due a look for a timeout: a share of the table that grows with the time
    /// since the last call, so that no call is long and every flow has its turn.
    #[inline]
    pub(crate) fn sweep(&mut self, now: Timestamp) -> impl Iterator<Item = Slot> + use<T> {
        let elapsed = now
            .as_nanos()
            .abs_diff(self.swept_at.as_nanos())
            .min(SWEEP_NANOS);
        let due = (elapsed * self.entries.len() as u64 / SWEEP_NANOS).min(SWEEP_STRIDE) as usize;
        if due > 0 {
            self.swept_at = now;
        }
        let first = if self.sweep_hand < self.entries.len() {
            self.sweep_hand
        } else {
            0
        };
        self.sweep_hand = (first + due).min(self.entries.len());
        (first as u32..self.sweep_hand as u32).map(Slot)
    }

    /// A flow that can make way for a new one. An open, answered flow never does.
    pub(crate) fn expendable(&mut self, now: Timestamp) -> Option<Slot> {
        (0..EVICTION_TRIES).find_map(|_| {
            self.eviction_hand = (self.eviction_hand + 1).checked_rem(self.entries.len())?;
            let slot = Slot(self.eviction_hand as u32);
            (self.flow(slot)?.is_expendable() || self.has_timed_out(slot, now)).then_some(slot)
        })
    }

    #[inline(always)]
    fn flow(&self, slot: Slot) -> Option<&Flow> {
        Some(&self.entries.get(slot.0 as usize)?.flow).filter(|flow| !flow.key.is_blank())
    }

    #[inline(always)]
    fn hash(&self, key: &FlowKey) -> u32 {
        let hash = self.hasher.hash_one(key);
        (hash >> 32) as u32 ^ hash as u32
    }
}
