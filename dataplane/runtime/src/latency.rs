//! The time from receiving a frame to sending it.

use std::time::Duration;

use baleen_stats::Latency;

/// Each power of two is cut into this many buckets, so a figure is at most 6% too high.
const STEPS: u32 = 16;
/// Enough for any `u32` of nanoseconds; longer times count as that, about four seconds.
const BUCKETS: usize = bucket_of(u32::MAX) + 1;

#[derive(Clone, Debug)]
pub(crate) struct Histogram(Box<[u64; BUCKETS]>);

impl Default for Histogram {
    fn default() -> Self {
        Self(Box::new([0; BUCKETS]))
    }
}

impl Histogram {
    #[inline]
    pub(crate) fn record(&mut self, time: Duration, frames: u64) {
        self.0[bucket_of(time.as_nanos().try_into().unwrap_or(u32::MAX))] += frames;
    }

    pub(crate) fn summary(&self) -> Latency {
        let buckets: Vec<_> = (self.0.iter().enumerate())
            .filter(|&(_, &count)| count > 0)
            .map(|(bucket, &count)| (upper_bound(bucket), count))
            .collect();
        let samples: u64 = self.0.iter().sum();
        let quantile = |thousandths: u128| {
            let rank = (u128::from(samples) * thousandths).div_ceil(1000) as u64;
            let mut seen = 0;
            let reached = buckets.iter().find(|&&(_, count)| {
                seen += count;
                seen >= rank
            });
            reached.map_or(0, |&(bound, _)| bound)
        };
        Latency {
            samples,
            median_ns: quantile(500),
            p99_ns: quantile(990),
            p999_ns: quantile(999),
            max_ns: quantile(1000),
            buckets,
        }
    }
}

const fn bucket_of(nanos: u32) -> usize {
    let shift = (nanos | STEPS).ilog2() - STEPS.ilog2();
    (shift * STEPS + (nanos >> shift)) as usize
}

fn upper_bound(bucket: usize) -> u64 {
    let (bucket, steps) = (bucket as u64, u64::from(STEPS));
    let shift = (bucket / steps).saturating_sub(1);
    ((bucket - shift * steps + 1) << shift) - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_bounds_its_times_closely() {
        let edges = (0..32).flat_map(|bit| [(1 << bit) - 1, 1 << bit]);
        for nanos in (0..5000).chain(edges).chain([u32::MAX]) {
            let bound = upper_bound(bucket_of(nanos));
            let nanos = u64::from(nanos);
            assert!((nanos..=nanos + nanos / 16).contains(&bound), "{nanos}");
        }
    }

    #[test]
    fn quantiles_weigh_each_frame() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.summary(), Latency::default());
        for (nanos, frames) in [(5, 500), (10, 490), (20, 9)] {
            histogram.record(Duration::from_nanos(nanos), frames);
        }
        histogram.record(Duration::from_secs(60), 1);
        let latency = histogram.summary();
        assert_eq!(
            [latency.median_ns, latency.p99_ns, latency.p999_ns],
            [5, 10, 20]
        );
        assert_eq!((latency.samples, latency.max_ns), (1000, u32::MAX.into()));
    }
}
