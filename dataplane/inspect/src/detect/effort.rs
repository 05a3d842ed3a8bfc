//! What checks have cost, counted in bytes read by a regular expression.

/// How many such bytes one step of a [`Budget`](crate::tables::regex::Budget) is worth.
const BYTES_PER_STEP: usize = 4;

/// A running total.
#[derive(Default)]
pub(super) struct Effort {
    total: u64,
}

impl Effort {
    pub(super) fn total(&self) -> u64 {
        self.total
    }

    #[inline]
    pub(super) fn add(&mut self, bytes: usize) {
        self.total += bytes as u64;
    }

    #[inline]
    pub(super) fn add_steps(&mut self, steps: usize) {
        self.add(steps * BYTES_PER_STEP);
    }
}
