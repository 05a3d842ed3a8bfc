//! Times searchers turn about, after checking that they agree.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use baleen_matchers::{Matcher, Options, Pattern, Scratch};

use crate::input::Payloads;

/// A pass is timed in laps this long: too short for most to be interrupted, even on a busy machine.
const LAP_BYTES: usize = 128 << 10;
const TURNS: u32 = 5;
/// A contender whose pass takes longer than this sits turns out, once it has had its time.
const SLOW_PASS: Duration = Duration::from_secs(1);

/// Anything that finds which patterns a text holds.
pub(crate) trait Searcher {
    fn search(&mut self, text: &[u8], found: &mut Found);

    fn table_bytes(&self) -> usize;
}

/// The set of patterns found in one text.
pub(crate) struct Found {
    seen: Vec<bool>,
    ids: Vec<u32>,
}

impl Found {
    #[inline]
    pub(crate) fn insert(&mut self, id: u32) {
        if !std::mem::replace(&mut self.seen[id as usize], true) {
            self.ids.push(id);
        }
    }

    #[inline]
    fn clear(&mut self) {
        while let Some(id) = self.ids.pop() {
            self.seen[id as usize] = false;
        }
    }
}

struct Ours(Matcher, Scratch);

impl Searcher for Ours {
    fn search(&mut self, text: &[u8], found: &mut Found) {
        self.0
            .scan_spans(text, &mut self.1, |id, _| found.insert(id));
    }

    fn table_bytes(&self) -> usize {
        self.0.describe().bytes
    }
}

/// A searcher, built for a list of patterns.
pub(crate) struct Contender {
    pub(crate) name: String,
    pub(crate) build_time: Duration,
    searcher: Box<dyn Searcher>,
    found: Found,
}

impl Contender {
    pub(crate) fn new<S: Searcher + 'static>(
        name: &str,
        patterns: &[Pattern],
        build: impl FnOnce(&[Pattern]) -> Result<S>,
    ) -> Result<Self> {
        let start = Instant::now();
        let searcher = Box::new(build(patterns)?);
        let build_time = start.elapsed();
        let found = Found {
            seen: vec![false; patterns.len()],
            ids: Vec::new(),
        };
        Ok(Self {
            name: name.to_owned(),
            build_time,
            searcher,
            found,
        })
    }

    pub(crate) fn ours(name: &str, patterns: &[Pattern], options: Options) -> Result<Self> {
        Self::new(name, patterns, |patterns| {
            Ok(Ours(Matcher::new(patterns, &options)?, Scratch::new()))
        })
    }

    pub(crate) fn table_bytes(&self) -> usize {
        self.searcher.table_bytes()
    }

    /// Scans each payload alone, and shows `visit` the patterns found in it. Returns each lap's time.
    fn pass(&mut self, payloads: &Payloads, mut visit: impl FnMut(&[u32])) -> Vec<Duration> {
        let mut laps = Vec::with_capacity(payloads.bytes() / LAP_BYTES + 1);
        let (mut start, mut bytes) = (Instant::now(), 0);
        for text in payloads.iter() {
            self.searcher.search(text, &mut self.found);
            visit(&self.found.ids);
            self.found.clear();
            bytes += text.len();
            if bytes >= LAP_BYTES {
                laps.push(start.elapsed());
                (start, bytes) = (Instant::now(), 0);
            }
        }
        laps.push(start.elapsed());
        laps
    }
}

/// Each contender's speed in Gbit/s, from its best time over each lap of the payloads.
///
/// They take turns, and each runs for `time` or more. Fails if they disagree on any payload.
pub(crate) fn race(
    contenders: &mut [Contender],
    payloads: &Payloads,
    time: Duration,
) -> Result<Vec<f64>> {
    let mut agreed: Option<(String, Vec<Vec<u32>>)> = None;
    let mut best = Vec::new();
    for contender in contenders.iter_mut() {
        let mut sets = Vec::with_capacity(payloads.len());
        best.push(contender.pass(payloads, |ids| sets.push(ids.to_vec())));
        sets.iter_mut().for_each(|set| set.sort_unstable());
        let (first, expected) =
            agreed.get_or_insert_with(|| (contender.name.clone(), sets.clone()));
        for (index, (set, expected)) in sets.iter().zip(expected).enumerate() {
            ensure!(
                set == expected,
                "in payload {index} of {}, {first} found patterns {expected:?} but {} found {set:?}",
                payloads.name,
                contender.name
            );
        }
    }

    let total = |laps: &Vec<Duration>| laps.iter().sum::<Duration>();
    let mut spent: Vec<_> = best.iter().map(total).collect();
    for turn in 1..=TURNS {
        for ((contender, best), spent) in contenders.iter_mut().zip(&mut best).zip(&mut spent) {
            let mut is_due = total(best) < SLOW_PASS;
            while std::mem::take(&mut is_due) || *spent < time * turn / TURNS {
                let laps = contender.pass(payloads, |_| {});
                *spent += total(&laps);
                best.iter_mut()
                    .zip(laps)
                    .for_each(|(best, lap)| *best = lap.min(*best));
            }
        }
    }
    Ok(best
        .iter()
        .map(|best| 8.0 * payloads.bytes() as f64 / total(best).as_nanos() as f64)
        .collect())
}

#[cfg(test)]
mod tests {
    use baleen_matchers::Case;

    use super::*;

    #[test]
    fn contenders_that_disagree_fail_the_race() {
        let contender = |case| {
            Contender::ours("ours", &[Pattern::new("abc", case)], Options::default()).unwrap()
        };
        let mut contenders = [contender(Case::Sensitive), contender(Case::Insensitive)];
        assert!(
            race(
                &mut contenders,
                &Payloads::new("same", ["abc"]),
                Duration::ZERO
            )
            .is_ok()
        );
        let error = race(
            &mut contenders,
            &Payloads::new("mixed", ["abc", "ABC"]),
            Duration::ZERO,
        )
        .unwrap_err();
        assert!(
            error.to_string().starts_with("in payload 1 of mixed"),
            "{error}"
        );
    }
}
