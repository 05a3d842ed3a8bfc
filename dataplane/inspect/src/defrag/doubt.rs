//! Signs that a receiver may not have completed a datagram that we did.
//!
//! Had it discarded one fragment, it would still hold the others, and a later fragment with the
//! same id would complete a datagram that we never saw whole. Blocking every finished id would
//! stop that, but IPv4 ids come round within seconds on a busy link. So only these are blocked.

use std::time::Duration;

use crate::decode::Packet;
use crate::frame::Timestamp;

/// Far below any receiver's timeout, and far above the spread of honest fragments.
const SLOW: Duration = Duration::from_secs(2);
/// Linux gives a datagram up after so many other fragments (`ipfrag_max_dist`).
const FAR_APART: u64 = 64;
/// No link needs fragments this small, and receivers refuse some of them.
const TINY: usize = 256;

pub(super) struct Doubt {
    started: Timestamp,
    /// The latest fragment's place among all that the worker has seen.
    latest: u64,
    ttl: u8,
    raised: bool,
}

impl Doubt {
    pub(super) fn new(first: &Packet<'_>, now: Timestamp, place: u64) -> Self {
        Self {
            started: now,
            latest: place,
            ttl: first.ttl(),
            raised: false,
        }
    }

    pub(super) fn observe(
        &mut self,
        packet: &Packet<'_>,
        now: Timestamp,
        place: u64,
        overlaps: bool,
    ) {
        let is_last = packet.fragment().is_some_and(|fragment| !fragment.more);
        // An overlap makes Linux start again, and a lower TTL may run out beyond us.
        self.raised |= overlaps
            || packet.ttl() != self.ttl
            || now.since(self.started) > SLOW
            || place - self.latest >= FAR_APART
            || (packet.body().len() < TINY && !is_last);
        self.latest = place;
    }

    pub(super) fn is_raised(&self) -> bool {
        self.raised
    }
}
