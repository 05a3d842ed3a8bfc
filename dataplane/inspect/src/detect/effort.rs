//! What checks cost, counted in bytes read by a regular expression.

use std::time::{Duration, Instant};

/// More than an expression reads in a nanosecond, unless it is merely skipping ahead.
const BYTES_PER_NANOSECOND: u64 = 4;
/// A subject shorter than this is not worth reading the clock for.
const SHORT: usize = 1 << 10;

/// A running total.
#[derive(Default)]
pub(super) struct Effort {
    total: u64,
    /// When the retries in hand began, and the most that they can have read.
    retries: Option<(Instant, u64)>,
}

impl Effort {
    pub(super) fn total(&self) -> u64 {
        self.total
    }

    #[inline]
    pub(super) fn add(&mut self, bytes: usize) {
        self.total += bytes as u64;
    }

    /// Notes a further run of an expression, with `bytes` ahead of it. It counts once [settled](Self::settle).
    ///
    /// A script can hold thousands of places to try, where nearly every run fails within a few bytes.
    /// PCRE2 does not say how far it read, so only the clock tells that from an attack.
    #[inline]
    pub(super) fn add_retry(&mut self, bytes: usize) {
        if bytes < SHORT {
            return self.add(bytes);
        }
        self.retries.get_or_insert_with(|| (Instant::now(), 0)).1 += bytes as u64;
    }

    #[inline]
    pub(super) fn settle(&mut self) {
        if let Some((began, most)) = self.retries.take() {
            self.total += most.min(readable_in(began.elapsed()));
        }
    }
}

fn readable_in(time: Duration) -> u64 {
    u64::try_from(time.as_nanos())
        .map_or(u64::MAX, |nanos| nanos.saturating_mul(BYTES_PER_NANOSECOND))
}
