//! Pairs of ports, and link-state propagation: when one link of a pair fails, the other follows.

use std::time::Duration;

use baleen_inspect::Timestamp;

/// How long a link is down before its partner is taken down. A shorter blip is not passed on.
const DOWN_DELAY: Duration = Duration::from_millis(200);
/// How long it is up again before its partner is let up, so that its flapping is not passed on.
const UP_DELAY: Duration = Duration::from_secs(2);
/// How long a link that was started or let up may take to negotiate before it counts as failed.
const NEGOTIATION: Duration = Duration::from_secs(15);

/// The other port of an inline pair.
#[inline]
pub(crate) fn partner_of(port: usize) -> usize {
    port ^ 1
}

/// Decides when a link of one pair is to be taken down or let up. Its ports are 0 and 1.
pub(crate) struct Propagation {
    /// The port that is held down, whose link therefore says nothing of its cable.
    held: Option<usize>,
    links: [LinkHistory; 2],
}

#[derive(Clone, Copy)]
struct LinkHistory {
    is_up: bool,
    since: Timestamp,
    /// If it is down from this time on, it has failed.
    due: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkChange {
    TakeDown(usize),
    LetUp(usize),
}

impl Propagation {
    pub(crate) fn new(now: Timestamp) -> Self {
        let link = LinkHistory {
            is_up: false,
            since: now,
            due: now + NEGOTIATION,
        };
        Self {
            held: None,
            links: [link; 2],
        }
    }

    /// Takes the links' states at `now`.
    pub(crate) fn observe(&mut self, up: [bool; 2], now: Timestamp) -> Option<LinkChange> {
        for (link, is_up) in self.links.iter_mut().zip(up) {
            if link.is_up != is_up {
                *link = LinkHistory {
                    is_up,
                    since: now,
                    due: now + DOWN_DELAY,
                };
            }
        }
        if let Some(held) = self.held {
            let cause = self.links[partner_of(held)];
            if !cause.is_up || now.since(cause.since) < UP_DELAY {
                return None;
            }
            self.held = None;
            self.links[held].due = now + NEGOTIATION;
            return Some(LinkChange::LetUp(held));
        }
        let has_failed = |port: usize| !up[port] && now >= self.links[port].due;
        // With both down, neither is to blame.
        self.held = (0..2).find(|&port| up[port] && has_failed(partner_of(port)));
        self.held.map(LinkChange::TakeDown)
    }

    /// The port that is held down.
    pub(crate) fn held(&self) -> Option<usize> {
        self.held
    }
}

#[cfg(test)]
mod tests {
    use super::LinkChange::{LetUp, TakeDown};
    use super::*;

    /// The changes in a minute, with their times in tenths of a second. `cables` says which are
    /// plugged in at each time, and a link that is let up takes three seconds to negotiate.
    fn changes(cables: impl Fn(u64) -> [bool; 2]) -> Vec<(u64, LinkChange)> {
        let time = |tenths| Timestamp::default() + Duration::from_millis(100 * tenths);
        let mut pair = Propagation::new(time(0));
        let mut up_from = [0, 30];
        let step = |now| {
            let up = [0, 1].map(|port| cables(now)[port] && now >= up_from[port]);
            let change = pair.observe(up, time(now))?;
            match change {
                TakeDown(port) => up_from[port] = u64::MAX,
                LetUp(port) => up_from[port] = now + 30,
            }
            Some((now, change))
        };
        (0..600).filter_map(step).collect()
    }

    #[test]
    fn the_partner_follows_a_failure_and_the_recovery() {
        let outage = |now| !(100..200).contains(&now);
        assert_eq!(
            changes(|now| [outage(now), true]),
            [(102, TakeDown(1)), (220, LetUp(1))]
        );
        assert_eq!(
            changes(|now| [true, outage(now)]),
            [(102, TakeDown(0)), (220, LetUp(0))]
        );
    }

    #[test]
    fn a_slow_start_a_blip_and_a_double_failure_change_nothing() {
        assert_eq!(changes(|now| [now != 100, true]), []);
        assert_eq!(changes(|now| [!(100..200).contains(&now); 2]), []);
    }

    #[test]
    fn a_flapping_link_takes_its_partner_down_once() {
        let flapping = |now| !(100..400).contains(&now) || now / 10 % 2 == 1;
        assert_eq!(
            changes(|now| [flapping(now), true]),
            [(102, TakeDown(1)), (410, LetUp(1))]
        );
    }

    #[test]
    fn a_failure_is_passed_on_as_soon_as_the_partner_has_negotiated() {
        assert_eq!(changes(|now| [now < 10, true]), [(30, TakeDown(1))]);
        assert_eq!(
            changes(|now| [now < 100 || (200..230).contains(&now), true]),
            [(102, TakeDown(1)), (220, LetUp(1)), (250, TakeDown(1))]
        );
    }

    #[test]
    fn a_cable_pulled_while_its_port_is_held_is_found_out() {
        let cables = |now| [!(100..200).contains(&now), !(150..500).contains(&now)];
        let expected = [
            (102, TakeDown(1)),
            (220, LetUp(1)),
            (370, TakeDown(0)),
            (520, LetUp(0)),
        ];
        assert_eq!(changes(cables), expected);
    }
}
