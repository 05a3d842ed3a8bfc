//! Makes, counts, ages and removes the rules that the workers ask for.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use baleen_config::OffloadConfig;
use baleen_dpdk::{FlowAction, FlowRule, FlowUsage};
use baleen_inspect::Timestamp;
use baleen_stats::OffloadStats;

use super::device::{FlowTables, candidates, name_of};
use super::{Channel, Hits, Notice, Offer, Request};

/// How often each rule's counter is read.
const COUNT_INTERVAL: Duration = Duration::from_secs(1);
/// The most flows to install, or to count, before removals get another turn.
const MOST_IN_A_STEP: usize = 256;

/// A worker's index, and one of its tickets.
type Key = (usize, u32);

pub(super) struct Manager<T: FlowTables> {
    tables: T,
    pub(super) channels: Vec<Arc<Channel>>,
    timeout: Duration,
    /// The least time between two installations.
    spacing: Duration,
    next_install: Timestamp,
    /// Offers that wait for the rate to allow them, by their order of arrival.
    waiting: BTreeMap<u64, (Key, Offer)>,
    arrivals: u64,
    flows: BTreeMap<Key, State<T::Rule>>,
    /// When each installed flow is next counted, soonest first, under its number of arrival.
    schedule: VecDeque<(Timestamp, Key, u64)>,
    pub(super) stats: OffloadStats,
}

enum State<R> {
    Waiting { arrival: u64 },
    Installed(Box<Flow<R>>),
}

struct Flow<R> {
    arrival: u64,
    /// For each direction. One with none stays in software.
    rules: [Option<Rule<R>>; 2],
    life: Life,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Life {
    Until(Timestamp),
    /// A reset took one of its rules. It is removed, so that it can be offered afresh.
    Broken,
    /// The device has refused to remove a rule.
    Stuck,
}

struct Rule<R> {
    handle: R,
    form: FlowRule,
    counted: Hits,
}

impl<T: FlowTables> Manager<T> {
    pub(super) fn new(tables: T, channels: Vec<Arc<Channel>>, settings: &OffloadConfig) -> Self {
        Self {
            tables,
            channels,
            timeout: Duration::from_secs(settings.timeout.into()),
            spacing: Duration::from_secs(1) / settings.rate.max(1),
            next_install: Timestamp::default(),
            waiting: BTreeMap::new(),
            arrivals: 0,
            flows: BTreeMap::new(),
            schedule: VecDeque::new(),
            stats: OffloadStats::default(),
        }
    }

    /// Does what is due. Removals come first and at any rate, since a stale rule is a wrong verdict.
    pub(super) fn step(&mut self, now: Timestamp) {
        for worker in 0..self.channels.len() {
            while let Some(request) = self.channels[worker].requests.pop() {
                match request {
                    Request::Install(ticket, offer) => self.enqueue((worker, ticket), offer),
                    Request::Remove(ticket) => self.remove((worker, ticket)),
                }
            }
        }
        self.install_waiting(now);
        for _ in 0..MOST_IN_A_STEP {
            let Some((_, key, arrival)) = self.schedule.pop_front_if(|(due, ..)| *due <= now)
            else {
                break;
            };
            self.review(key, arrival, now);
        }
    }

    pub(super) fn remove_all(&mut self) {
        let keys: Vec<_> = self.flows.keys().copied().collect();
        keys.into_iter().for_each(|key| self.remove(key));
    }

    fn enqueue(&mut self, key: Key, offer: Offer) {
        self.arrivals += 1;
        let arrival = self.arrivals;
        self.waiting.insert(arrival, (key, offer));
        self.flows.insert(key, State::Waiting { arrival });
    }

    fn install_waiting(&mut self, now: Timestamp) {
        // Time in which nothing was installed is saved up for a tenth of a second at most.
        let earliest = Timestamp::from_nanos(now.as_nanos().saturating_sub(100_000_000));
        self.next_install = self.next_install.max(earliest);
        for _ in 0..MOST_IN_A_STEP {
            let is_allowed = self.next_install <= now;
            let Some(next) = self.waiting.first_entry().filter(|_| is_allowed) else {
                break;
            };
            let (arrival, (key, offer)) = next.remove_entry();
            self.next_install = self.next_install + self.spacing;
            let rules = [0, 1].map(|direction| self.install(key.1, &offer, direction));
            // A refused flow keeps its ticket for a while, or it would be offered again at once.
            if rules.iter().any(Option::is_some) {
                self.stats.flows += 1;
                self.stats.installed += 1;
            } else {
                self.stats.refused += 1;
            }
            let life = Life::Until(now + self.timeout);
            self.flows.insert(
                key,
                State::Installed(Box::new(Flow {
                    arrival,
                    rules,
                    life,
                })),
            );
            self.schedule
                .push_back((now + COUNT_INTERVAL, key, arrival));
        }
    }

    fn install(&mut self, ticket: u32, offer: &Offer, direction: usize) -> Option<Rule<T::Rule>> {
        let (port, tuple) = offer.direction(direction);
        let mark = FlowAction::Mark {
            mark: super::mark_of(ticket, direction),
            queue: offer.queues[direction],
        };
        let (handle, form) = candidates(tuple, offer.decision, mark).find_map(|form| {
            let is_accepted = self.tables.accepts(port, &form);
            Some((
                is_accepted.then(|| self.tables.install(port, &form))??,
                form,
            ))
        })?;
        *self
            .stats
            .rules
            .entry(name_of(form.action).into())
            .or_default() += 1;
        let counted = Hits::default();
        Some(Rule {
            handle,
            form,
            counted,
        })
    }

    /// Tells the worker of a flow's traffic, and removes the flow if its time has come.
    fn review(&mut self, key: Key, arrival: u64, now: Timestamp) {
        let Some(State::Installed(flow)) = self.flows.get_mut(&key) else {
            return;
        };
        if flow.arrival != arrival {
            return;
        }
        self.schedule
            .push_back((now + COUNT_INTERVAL, key, arrival));
        // A stalled worker's notices must not pile up. The counts wait in the device.
        let channel = &self.channels[key.0];
        if channel.notices.len() <= channel.tickets {
            let (hits, may_be_active) = flow.count(&self.tables, &mut self.stats);
            if hits != [Hits::default(); 2]
                && flow.lasts_while_active()
                && let Life::Until(end) = &mut flow.life
            {
                *end = now + self.timeout;
            }
            if may_be_active {
                channel.notices.push(Notice::Active(key.1, hits));
            }
        }
        if !matches!(flow.life, Life::Until(end) if now < end) {
            self.remove(key);
        }
    }

    /// Gives the ticket back, unless a rule will not go. Then the next review tries again.
    fn remove(&mut self, key: Key) {
        let notices = &self.channels[key.0].notices;
        match self.flows.get_mut(&key) {
            // It has just expired.
            None => return,
            Some(State::Waiting { arrival }) => drop(self.waiting.remove(arrival)),
            Some(State::Installed(flow)) => {
                let (hits, _) = flow.count(&self.tables, &mut self.stats);
                if hits != [Hits::default(); 2] {
                    notices.push(Notice::Active(key.1, hits));
                }
                if !flow.remove(&mut self.tables, &mut self.stats) {
                    return;
                }
            }
        }
        self.flows.remove(&key);
        notices.push(Notice::Released(key.1));
    }
}

impl<R> Flow<R> {
    /// The hits since the last count, and whether the flow may have had traffic that its worker
    /// has not counted.
    fn count(
        &mut self,
        tables: &impl FlowTables<Rule = R>,
        stats: &mut OffloadStats,
    ) -> ([Hits; 2], bool) {
        let (mut all, mut may_be_active) = ([Hits::default(); 2], false);
        for (rule, hits) in self.rules.iter_mut().zip(&mut all) {
            let Some(rule) = rule else { continue };
            match tables.usage(&rule.handle) {
                FlowUsage::Counted { packets, bytes } => {
                    let before = mem::replace(&mut rule.counted, Hits { packets, bytes });
                    hits.packets = packets.saturating_sub(before.packets);
                    hits.bytes = bytes.saturating_sub(before.bytes);
                    stats.packets += hits.packets;
                    stats.bytes += hits.bytes;
                    may_be_active |= hits.packets > 0;
                }
                FlowUsage::Unknown => may_be_active = true,
                FlowUsage::Gone => self.life = Life::Broken,
            }
        }
        (all, may_be_active)
    }

    /// An inexact rule also drops the SYNs of a new connection, which must not keep it in place.
    fn lasts_while_active(&self) -> bool {
        (self.rules.iter().flatten()).all(|rule| rule.form.is_exact || !rule.form.tuple.is_tcp)
    }

    /// Says whether every rule has gone.
    fn remove(&mut self, tables: &mut impl FlowTables<Rule = R>, stats: &mut OffloadStats) -> bool {
        let had_rules = self.rules.iter().any(Option::is_some);
        for slot in &mut self.rules {
            if let Some(rule) = slot.take_if(|rule| tables.remove(&mut rule.handle)) {
                *stats
                    .rules
                    .entry(name_of(rule.form.action).into())
                    .or_default() -= 1;
            }
        }
        let is_clear = self.rules.iter().all(Option::is_none);
        if is_clear {
            stats.flows -= u64::from(had_rules);
        } else if mem::replace(&mut self.life, Life::Stuck) != Life::Stuck {
            tracing::error!("a device will not give up a flow's rule; trying again every second");
        }
        is_clear
    }
}
