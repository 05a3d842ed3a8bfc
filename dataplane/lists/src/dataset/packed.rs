//! The entries that a file held. They never change, so they lie end to end in one allocation.

use std::hash::BuildHasher;
use std::io;

use foldhash::quality::RandomState;
use hashbrown::{HashTable, hash_table};

use super::Entry;
use super::filter::Filter;

/// An entry begins with the lengths of its value and of its JSON, and its score, two bytes each.
const HEAD: usize = 6;

/// Entries as they are read, before they have an index.
#[derive(Default)]
pub(super) struct Records {
    bytes: Vec<u8>,
    count: usize,
    has_scores: bool,
}

pub(super) struct Packed {
    records: Records,
    /// The offset of each value's first entry.
    index: HashTable<u32>,
    filter: Filter,
    hasher: RandomState,
}

impl Records {
    pub(super) fn push(&mut self, value: &[u8], entry: Entry<'_>) -> Result<(), String> {
        let short = |len: usize| u16::try_from(len).map_err(|_| "the entry is over 64 KiB");
        let head = [short(value.len())?, short(entry.json.len())?, entry.score];
        u32::try_from(self.bytes.len()).map_err(|_| "the dataset is over 4 GiB")?;
        self.bytes
            .extend_from_slice(head.map(u16::to_ne_bytes).as_flattened());
        self.bytes.extend_from_slice(value);
        self.bytes.extend_from_slice(entry.json);
        self.count += 1;
        self.has_scores |= entry.score > 0;
        Ok(())
    }

    #[inline]
    fn at(&self, offset: u32) -> (&[u8], Entry<'_>) {
        let (head, rest) = self.bytes[offset as usize..].split_at(HEAD);
        let number = |at: usize| u16::from_ne_bytes([head[at], head[at + 1]]);
        let (value, rest) = rest.split_at(number(0).into());
        (
            value,
            Entry {
                json: &rest[..number(2).into()],
                score: number(4),
            },
        )
    }

    fn iter(&self) -> impl Iterator<Item = (u32, &[u8], Entry<'_>)> {
        (0..self.count).scan(0, |next: &mut usize, _| {
            let offset = *next as u32;
            let (value, entry) = self.at(offset);
            *next += HEAD + value.len() + entry.json.len();
            Some((offset, value, entry))
        })
    }
}

impl Packed {
    /// Indexes `records`. Of two entries with one value, the first counts.
    pub(super) fn new(mut records: Records) -> io::Result<Self> {
        records.bytes.shrink_to_fit();
        let (mut index, hasher) = (
            HashTable::with_capacity(records.count),
            RandomState::default(),
        );
        let mut filter = Filter::new(records.count)?;
        for (offset, value, _) in records.iter() {
            let hash = hasher.hash_one(value);
            filter.insert(hash);
            let is_same = |&other: &u32| records.at(other).0 == value;
            let rehash = |&other: &u32| hasher.hash_one(records.at(other).0);
            if let hash_table::Entry::Vacant(place) = index.entry(hash, is_same, rehash) {
                place.insert(offset);
            }
        }
        Ok(Self {
            records,
            index,
            filter,
            hasher,
        })
    }

    #[inline]
    pub(super) fn get(&self, value: &[u8]) -> Option<Entry<'_>> {
        Some(self.records.at(self.offset_of(value)?).1)
    }

    #[inline]
    fn offset_of(&self, value: &[u8]) -> Option<u32> {
        let is_same = |&offset: &u32| self.records.at(offset).0 == value;
        let hash = Some(self.hasher.hash_one(value)).filter(|&hash| self.filter.may_hold(hash))?;
        self.index.find(hash, is_same).copied()
    }

    pub(super) fn has_scores(&self) -> bool {
        self.records.has_scores
    }

    pub(super) fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// Each value once, in the order of the file.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&[u8], Entry<'_>)> {
        let has_repeats = self.index.len() < self.records.count;
        self.records
            .iter()
            .filter(move |&(offset, value, _)| {
                !has_repeats || self.offset_of(value) == Some(offset)
            })
            .map(|(_, value, entry)| (value, entry))
    }
}
