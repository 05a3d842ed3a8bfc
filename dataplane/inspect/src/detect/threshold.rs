//! Which of a rule's matches alert, and which take another action.

use baleen_config::{Action, RateFilter, Threshold, ThresholdKind, Track};

use super::Detection;
use crate::Failure;
use crate::shared::{ExpiringCount, TableFull};
use crate::tables::Signature;

/// How long a flow's count for `backoff` is kept after its latest match.
const BACKOFF_SECONDS: u32 = 3600;

/// What a match may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Admission {
    /// Nothing: it is too early.
    Nothing,
    /// Its action applies, but it raises no alert.
    Silent,
    Alert,
}

impl Detection<'_> {
    /// Counts a match against the rule's thresholds.
    pub(crate) fn admit(&mut self, signature: &Signature) -> Admission {
        let (source, destination) = self.side.addresses();
        let is_suppressed = signature
            .suppressions
            .iter()
            .any(|list| list.covers(source, destination));
        let mut admission = if signature.noalert || is_suppressed {
            Admission::Silent
        } else {
            Admission::Alert
        };
        for (number, threshold) in signature.thresholds.iter().enumerate() {
            let tracked = self.tracked(threshold.track);
            admission = admission.min(self.count(
                (signature.info.gid, signature.info.sid, number, tracked),
                threshold,
            ));
            if admission == Admission::Nothing {
                break;
            }
        }
        admission
    }

    /// Counts a match against the rule's rate filters, and gives the action that it takes.
    pub(crate) fn action(&mut self, signature: &Signature) -> Action {
        let mut action = signature.action;
        for (number, filter) in signature
            .extras
            .iter()
            .flat_map(|extras| &extras.rate_filters)
            .enumerate()
        {
            let key = (
                signature.info.gid,
                signature.info.sid,
                number,
                self.tracked(filter.track),
            );
            match self.is_over_rate(key, filter) {
                Ok(true) => action = filter.action,
                Ok(false) => {}
                Err(TableFull) => self.work.fail(Failure::Thresholds),
            }
        }
        action
    }

    fn is_over_rate(
        &self,
        key: impl std::hash::Hash,
        filter: &RateFilter,
    ) -> Result<bool, TableFull> {
        let now = self.side.time;
        let limit = filter.count.min(ExpiringCount::MAX_COUNT - 1);
        // The match that passes the limit turns the period into the timeout.
        let counted = self.work.shared.update(("rate", key), now, |count| {
            let period = match count {
                Some(count) if count.count == limit => {
                    ExpiringCount::begin(now, filter.timeout).counting_on_from(Some(count))
                }
                Some(count) => count,
                None => ExpiringCount::begin(now, filter.seconds),
            };
            Some(period.plus_one())
        })?;
        Ok(counted.is_some_and(|counted| counted.count > limit))
    }

    fn tracked(&self, track: Track) -> (u128, u128) {
        let (source, destination) = self.side.addresses();
        match track {
            Track::Source => (source, 0),
            Track::Destination => (destination, 0),
            Track::Pair => (source.min(destination), source.max(destination)),
            Track::Rule => (0, 0),
            Track::Flow => (self.side.flow.id().into(), 0),
        }
    }

    fn count(&mut self, key: impl std::hash::Hash, threshold: &Threshold) -> Admission {
        let now = self.side.time;
        let counted = self.work.shared.update(key, now, |count| {
            let count = match (threshold.kind, count) {
                (ThresholdKind::Backoff { .. }, _) => {
                    ExpiringCount::begin(now, BACKOFF_SECONDS).counting_on_from(count)
                }
                (ThresholdKind::Threshold, Some(count)) if count.count >= threshold.count => {
                    count.counting_on_from(None)
                }
                (_, Some(count)) => count,
                (_, None) => ExpiringCount::begin(now, threshold.seconds),
            };
            Some(count.plus_one())
        });
        match counted {
            Ok(count) => admission(threshold, count.map_or(1, |count| count.count)),
            Err(_) => {
                self.work.fail(Failure::Thresholds);
                admission(threshold, 1)
            }
        }
    }
}

/// What the `nth` match of a period may do.
fn admission(threshold: &Threshold, nth: u32) -> Admission {
    let count = threshold.count.min(ExpiringCount::MAX_COUNT - 1);
    match threshold.kind {
        ThresholdKind::Limit if nth <= count => Admission::Alert,
        ThresholdKind::Limit => Admission::Silent,
        ThresholdKind::Threshold | ThresholdKind::Both if nth == count => Admission::Alert,
        ThresholdKind::Both if nth > count => Admission::Silent,
        ThresholdKind::DetectionFilter if nth > count => Admission::Alert,
        ThresholdKind::Backoff { multiplier } if nth >= count => {
            let mut due =
                std::iter::successors(Some(count), |due| due.checked_mul(multiplier.max(2)));
            if due.any(|due| due == nth) {
                Admission::Alert
            } else {
                Admission::Silent
            }
        }
        _ => Admission::Nothing,
    }
}
