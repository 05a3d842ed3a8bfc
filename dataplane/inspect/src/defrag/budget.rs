//! The memory for fragments' bytes: counted by capacity, and reused.

use super::reassembly::Reassembly;

const MAX_SPARE: usize = 16;

pub(super) struct Budget {
    limit: usize,
    /// Includes what is spare.
    used: usize,
    spare: Vec<Reassembly>,
}

impl Budget {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            used: 0,
            spare: Vec::new(),
        }
    }

    pub(super) fn used(&self) -> usize {
        self.used
    }

    /// An empty reassembly, with buffers if some are spare.
    pub(super) fn take(&mut self) -> Reassembly {
        self.spare.pop().unwrap_or_default()
    }

    pub(super) fn give_back(&mut self, mut reassembly: Reassembly) {
        if self.spare.len() < MAX_SPARE {
            reassembly.clear();
            self.spare.push(reassembly);
        } else {
            self.used -= reassembly.memory();
        }
    }

    /// Makes room for `extra` more items in a reassembly's buffer, if the limit allows.
    #[must_use]
    pub(super) fn reserve<T>(&mut self, buffer: &mut Vec<T>, extra: usize) -> bool {
        let (before, needed) = (buffer.capacity(), buffer.len() + extra);
        if needed <= before {
            return true;
        }
        let capacity = needed.max(before * 2);
        while self.used + (capacity - before) * size_of::<T>() > self.limit {
            match self.spare.pop() {
                Some(spare) => self.used -= spare.memory(),
                None => return false,
            }
        }
        buffer.reserve_exact(capacity - buffer.len());
        self.used += (buffer.capacity() - before) * size_of::<T>();
        true
    }
}
