//! State that all workers share: the counts behind thresholds, xbits, and the connections that FTP has announced.
//!
//! It is a fixed table of atomics, so no worker waits for another and no traffic can grow it.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use baleen_config::Config;
use baleen_protocols::Expectations;

use crate::Timestamp;

/// How many neighbouring cells a key may lie in.
const PROBES: usize = 16;
const COUNT_BITS: u32 = 22;

/// Counts and bits that span flows, and so workers. They outlive a reload.
#[derive(Debug)]
pub struct Shared {
    cells: Box<[Cell]>,
    hasher: RandomState,
    pub(crate) expectations: Arc<Expectations>,
}

/// Each word stands alone and publishes no other memory, so relaxed ordering is enough.
#[derive(Debug, Default)]
struct Cell {
    /// A keyed 64-bit hash, which stands for the key.
    key: AtomicU64,
    count: AtomicU64,
}

/// A count that lapses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ExpiringCount {
    until_millis: u64,
    pub(crate) count: u32,
}

/// Every cell that a key may use holds a live count of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableFull;

impl ExpiringCount {
    /// The count at which a count stays.
    pub(crate) const MAX_COUNT: u32 = (1 << COUNT_BITS) - 1;

    /// A count of zero that lapses after `seconds`.
    pub(crate) fn begin(now: Timestamp, seconds: u32) -> Self {
        let until_millis = (millis(now) + u64::from(seconds) * 1000).min(u64::MAX >> COUNT_BITS);
        Self {
            until_millis,
            count: 0,
        }
    }

    /// This period, with the count of `other`, or with none.
    pub(crate) fn counting_on_from(self, other: Option<Self>) -> Self {
        Self {
            count: other.map_or(0, |other| other.count),
            ..self
        }
    }

    pub(crate) fn plus_one(self) -> Self {
        Self {
            count: (self.count + 1).min(Self::MAX_COUNT),
            ..self
        }
    }

    fn pack(count: Option<Self>) -> u64 {
        count.map_or(0, |count| {
            count.until_millis << COUNT_BITS | u64::from(count.count)
        })
    }

    /// The count in `word`, unless it has lapsed.
    fn live(word: u64, now: Timestamp) -> Option<Self> {
        let count = Self {
            until_millis: word >> COUNT_BITS,
            count: word as u32 & Self::MAX_COUNT,
        };
        (word != 0 && millis(now) <= count.until_millis).then_some(count)
    }
}

fn millis(time: Timestamp) -> u64 {
    time.as_nanos() / 1_000_000
}

impl Shared {
    /// A table with room for `limits.thresholds` entries.
    pub fn new(config: &Config) -> Self {
        let cells = config.limits.thresholds.max(1).saturating_add(PROBES - 1);
        Self {
            cells: (0..cells).map(|_| Cell::default()).collect(),
            hasher: RandomState::new(),
            expectations: Arc::default(),
        }
    }

    /// The live count of `key`.
    pub(crate) fn get(&self, key: impl Hash, now: Timestamp) -> Option<ExpiringCount> {
        let (key, cells) = self.place(key);
        let cell = cells.iter().find(|cell| cell.key.load(Relaxed) == key)?;
        ExpiringCount::live(cell.count.load(Relaxed), now)
    }

    /// Replaces the live count of `key` in one step, and returns the new one.
    pub(crate) fn update(
        &self,
        key: impl Hash,
        now: Timestamp,
        change: impl Fn(Option<ExpiringCount>) -> Option<ExpiringCount>,
    ) -> Result<Option<ExpiringCount>, TableFull> {
        let (key, cells) = self.place(key);
        let cell = claim(cells, key, now).ok_or(TableFull)?;
        let mut changed = None;
        // The closure always gives a value, so this cannot fail.
        let _ = cell.count.fetch_update(Relaxed, Relaxed, |word| {
            changed = change(ExpiringCount::live(word, now));
            Some(ExpiringCount::pack(changed))
        });
        Ok(changed)
    }

    fn place(&self, key: impl Hash) -> (u64, &[Cell]) {
        let key = self.hasher.hash_one(key);
        let first = (key % (self.cells.len() - PROBES + 1) as u64) as usize;
        (key, &self.cells[first..first + PROBES])
    }
}

/// Finds the cell of `key`, or takes the first whose count has lapsed.
///
/// Workers that race to add one key try the same cell, and the loser finds the key there.
fn claim(cells: &[Cell], key: u64, now: Timestamp) -> Option<&Cell> {
    let own = cells.iter().find(|cell| cell.key.load(Relaxed) == key);
    own.or_else(|| {
        cells.iter().find(|cell| {
            let owner = cell.key.load(Relaxed);
            let lapsed = ExpiringCount::live(cell.count.load(Relaxed), now).is_none();
            let taken = lapsed
                && cell
                    .key
                    .compare_exchange(owner, key, Relaxed, Relaxed)
                    .is_ok();
            taken || cell.key.load(Relaxed) == key
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::from_secs(1_000);

    fn table(entries: usize) -> Shared {
        let mut config = Config::default();
        config.limits.thresholds = entries;
        Shared::new(&config)
    }

    fn count(shared: &Shared, key: u32, now: Timestamp) -> Result<u32, TableFull> {
        let add = |count: Option<ExpiringCount>| {
            Some(count.unwrap_or(ExpiringCount::begin(now, 10)).plus_one())
        };
        Ok(shared.update(key, now, add)?.unwrap().count)
    }

    #[test]
    fn a_count_lapses() {
        let shared = table(64);
        assert_eq!(count(&shared, 7, NOW), Ok(1));
        assert_eq!(count(&shared, 7, Timestamp::from_secs(1_010)), Ok(2));
        assert_eq!(count(&shared, 7, Timestamp::from_secs(1_011)), Ok(1));
    }

    #[test]
    fn a_full_table_keeps_its_counts_until_they_lapse() {
        let shared = table(1);
        (0..PROBES as u32).for_each(|key| assert_eq!(count(&shared, key, NOW), Ok(1)));
        assert_eq!(count(&shared, 99, NOW), Err(TableFull));
        assert_eq!(count(&shared, 0, NOW), Ok(2));
        assert_eq!(count(&shared, 99, Timestamp::from_secs(2_000)), Ok(1));
    }

    #[test]
    fn no_count_is_lost_between_threads() {
        let shared = table(1 << 16);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    (0..20_000).for_each(|n| assert!(count(&shared, n % 4, NOW).is_ok()))
                });
            }
        });
        (0..4_u32).for_each(|key| assert_eq!(shared.get(key, NOW).unwrap().count, 20_000));
    }
}
