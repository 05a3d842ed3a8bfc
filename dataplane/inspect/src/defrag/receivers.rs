//! What receivers may hold of one id, and so the datagrams that its next fragment could complete.
//!
//! IPv4 ids come round within seconds on a busy link, so a datagram that lost a fragment soon meets
//! another's. Linux has by then given the old one up, and other systems join the two. After each pause
//! that a receiver may take for an end, both kinds are followed: a new reassembly begins, and the old
//! ones go on beside it. Whatever any of them completes is inspected.

use std::time::Duration;

use super::budget::Budget;
use super::reassembly::Reassembly;
use super::{Policy, Progress};
use crate::decode::{Fragment, Packet};
use crate::frame::Timestamp;

/// Far below any receiver's timeout, and far above the spread of honest fragments.
const SLOW: Duration = Duration::from_secs(2);
/// Linux gives a datagram up after so many other fragments from its sender (`ipfrag_max_dist`).
const FAR_APART: u32 = 64;
/// No link needs fragments this small, and receivers refuse some of them.
const TINY: usize = 256;
/// The most reassemblies that go on from before a pause.
const MOST_EARLIER: usize = 4;

/// When a fragment came.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) time: Timestamp,
    /// Its place among its sender's fragments.
    pub(super) place: u32,
}

/// The fragments since the latest pause.
struct Current {
    reassembly: Reassembly,
    started: Timestamp,
    ttl: u8,
    /// Whether a receiver may have discarded one of them, and so may hold the others still.
    is_irregular: bool,
}

#[derive(Default)]
pub(super) struct Receivers {
    current: Option<Current>,
    /// As receivers have it that waited through a pause.
    earlier: Vec<Reassembly>,
    latest_place: u32,
}

/// What a fragment did.
pub(super) struct Insertion {
    pub(super) progress: Progress,
    /// The datagram, if it is complete.
    pub(super) complete: Option<Reassembly>,
    /// Whether the id must be refused from now on, since what receivers hold cannot be known.
    pub(super) spoils_id: bool,
}

impl Receivers {
    pub(super) fn is_empty(&self) -> bool {
        self.current.is_none() && self.earlier.iter().all(Reassembly::is_empty)
    }

    /// Gives a fragment to every receiver. What the earlier ones complete goes to `also_complete`.
    pub(super) fn take(
        &mut self,
        (packet, fragment): (&Packet<'_>, Fragment),
        timing: Timing,
        policy: Policy,
        budget: &mut Budget,
        also_complete: &mut Vec<Reassembly>,
    ) -> Insertion {
        let mut insertion = Insertion {
            progress: Progress::Conflict,
            complete: None,
            spoils_id: false,
        };
        if policy == Policy::Refuse && self.follows_pause(timing) {
            if self.earlier.len() == MOST_EARLIER {
                return insertion;
            }
            self.earlier
                .extend(self.current.take().map(|current| current.reassembly));
        }
        self.latest_place = timing.place;
        let mut current = self.current.take().unwrap_or_else(|| Current {
            reassembly: budget.take(),
            started: timing.time,
            ttl: packet.ttl(),
            is_irregular: false,
        });
        // An overlap makes Linux start again, and a lower TTL may run out beyond us.
        current.is_irregular |= current.reassembly.overlaps(packet, fragment)
            || packet.ttl() != current.ttl
            || (packet.body().len() < TINY && fragment.more);
        insertion.progress = current.reassembly.insert(packet, fragment, policy, budget);
        if matches!(insertion.progress, Progress::Held | Progress::Complete) {
            let mut is_full = false;
            let mut completes = |reassembly: &mut Reassembly| {
                let progress = reassembly.insert(packet, fragment, Policy::Resolve, budget);
                is_full |= progress == Progress::OverLimit;
                progress == Progress::Complete
            };
            also_complete.extend(
                self.earlier
                    .extract_if(.., |reassembly| completes(reassembly)),
            );
            // Those receivers begin anew with the next fragment, while the current one goes on.
            if !also_complete.is_empty() && insertion.progress == Progress::Held {
                self.earlier.push(budget.take());
            }
            insertion.progress = if is_full {
                Progress::OverLimit
            } else {
                insertion.progress
            };
        }
        match insertion.progress {
            Progress::Complete => {
                insertion.spoils_id = policy == Policy::Refuse && current.is_irregular;
                insertion.complete = Some(current.reassembly);
            }
            _ if current.reassembly.is_empty() => budget.give_back(current.reassembly),
            _ => self.current = Some(current),
        }
        insertion
    }

    pub(super) fn release(self, budget: &mut Budget) {
        let current = self.current.map(|current| current.reassembly);
        for reassembly in self.earlier.into_iter().chain(current) {
            budget.give_back(reassembly);
        }
    }

    #[cfg(test)]
    pub(super) fn memory(&self) -> usize {
        let current = self.current.iter().map(|current| &current.reassembly);
        current.chain(&self.earlier).map(Reassembly::memory).sum()
    }

    fn follows_pause(&self, timing: Timing) -> bool {
        self.current.as_ref().is_some_and(|current| {
            timing.place.wrapping_sub(self.latest_place) >= FAR_APART
                || timing.time.since(current.started) > SLOW
        })
    }
}
