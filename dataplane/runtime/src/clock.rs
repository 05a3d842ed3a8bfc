//! The workers' time.

use std::time::{Instant, SystemTime};

use baleen_inspect::Timestamp;

/// The system's time at start, plus the time since. It never steps, so setting the system's clock
/// neither ends flows nor makes a worker look stalled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    started: Instant,
    started_at: Timestamp,
}

impl Clock {
    pub(crate) fn start() -> Self {
        Self {
            started: Instant::now(),
            started_at: system_time(),
        }
    }

    #[inline]
    pub(crate) fn now(&self) -> Timestamp {
        self.started_at + self.started.elapsed()
    }

    /// The nanoseconds by which the system's clock has been set forward since the start.
    pub(crate) fn step(&self) -> i64 {
        // The two readings are not simultaneous, so a small difference means nothing.
        const NOISE: u64 = 1_000_000_000;
        let step = (system_time().as_nanos()).wrapping_sub(self.now().as_nanos());
        Some(step.cast_signed())
            .filter(|step| step.unsigned_abs() > NOISE)
            .unwrap_or(0)
    }
}

fn system_time() -> Timestamp {
    Timestamp::default() + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_step_of_the_system_clock_is_seen() {
        let mut clock = Clock::start();
        clock.started_at = clock.started_at + Duration::from_secs(3600);
        assert_eq!((clock.step() as f64 / 60e9).round(), -60.0);
    }
}
