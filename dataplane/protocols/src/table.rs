//! A parser's map from numbers on the wire to what it remembers of them.

use std::collections::BTreeMap;

use crate::{BufferPool, OverBudget};

/// At most `MOST` entries, which are charged to the pool.
pub(crate) struct Table<K, V, const MOST: usize> {
    /// Each with what it was charged.
    entries: BTreeMap<K, (V, usize)>,
}

impl<K, V, const MOST: usize> Default for Table<K, V, MOST> {
    fn default() -> Self {
        Self {
            entries: BTreeMap::new(),
        }
    }
}

impl<K: Ord, V, const MOST: usize> Table<K, V, MOST> {
    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|entry| &entry.0)
    }

    pub(crate) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key).map(|entry| &mut entry.0)
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.entries.values_mut().map(|entry| &mut entry.0)
    }

    /// Adds a value that holds `heap` bytes elsewhere. Gives the one that made way for it: that of the
    /// same key or, if the table is full, that of the lowest.
    pub(crate) fn insert(
        &mut self,
        key: K,
        value: V,
        heap: usize,
        pool: &mut BufferPool,
    ) -> Result<Option<V>, OverBudget> {
        // A tree's nodes may be half empty.
        let charge = 2 * size_of::<(K, V, usize)>() + heap;
        pool.charge(charge)?;
        let displaced = match self.remove(&key, pool) {
            None if self.entries.len() == MOST => self.pop(pool),
            same => same,
        };
        self.entries.insert(key, (value, charge));
        Ok(displaced)
    }

    pub(crate) fn remove(&mut self, key: &K, pool: &mut BufferPool) -> Option<V> {
        let (value, charge) = self.entries.remove(key)?;
        pool.refund(charge);
        Some(value)
    }

    /// Removes the entry with the lowest key.
    pub(crate) fn pop(&mut self, pool: &mut BufferPool) -> Option<V> {
        let (_, (value, charge)) = self.entries.pop_first()?;
        pool.refund(charge);
        Some(value)
    }

    pub(crate) fn clear(&mut self, pool: &mut BufferPool) {
        while self.pop(pool).is_some() {}
    }
}
