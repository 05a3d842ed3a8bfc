//! What the threads of `run` share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use baleen_compiler::Unsettled;
use baleen_config::{Config, EventType, RuleInfo};
use baleen_inspect::Tables;
use baleen_runtime::Dataplane;
use baleen_stats::PortStats;
use serde_json::{Value, json};

use super::backlog::Losses;
use super::lock;
use crate::output;
use crate::rules::{Inventory, Loaded};
use crate::socket::{BusyRule, Snapshot};

/// How many of each worker's rules a snapshot names.
const BUSIEST: usize = 10;

/// Rules that run, or ran.
pub(super) struct Generation {
    pub(super) config: Config,
    pub(super) tables: Arc<Tables>,
    /// Present while the tables have patches.
    pub(super) unsettled: Option<Unsettled>,
    pub(super) inventory: Arc<Inventory>,
}

impl Generation {
    /// A dataset that cannot be saved stops nothing, and stays in memory. Gives the failure, which it has logged.
    pub(super) fn save_datasets(&self) -> Option<String> {
        let error = self.tables.lists().save().err()?;
        tracing::error!("{error}");
        Some(error.to_string())
    }

    pub(super) fn new(config: Config, loaded: Loaded) -> Self {
        Self {
            config,
            tables: Arc::new(loaded.tables),
            unsettled: loaded.unsettled,
            inventory: Arc::new(loaded.inventory),
        }
    }
}

/// One worker's alerts, by gid and sid.
type AlertsByRule = HashMap<(u32, u32), (Arc<RuleInfo>, u64)>;

pub(super) struct State {
    pub(super) dataplane: Dataplane,
    started: Instant,
    reloads_refused: AtomicU64,
    /// The running rules, and when they took over.
    running: Mutex<(Arc<Generation>, String)>,
    alerts: Mutex<Vec<AlertsByRule>>,
    /// What the workers' rings have lost, and what the logs have.
    losses: Mutex<(Losses, Losses)>,
}

impl State {
    pub(super) fn new(dataplane: Dataplane, first: Generation) -> Self {
        Self {
            dataplane,
            started: Instant::now(),
            alerts: Mutex::new(vec![
                AlertsByRule::new();
                first.config.dataplane.cores.len()
            ]),
            reloads_refused: AtomicU64::new(0),
            running: Mutex::new((Arc::new(first), output::now())),
            losses: Mutex::default(),
        }
    }

    pub(super) fn generation(&self) -> Arc<Generation> {
        Arc::clone(&lock(&self.running).0)
    }

    /// Returns the generation that ran until now.
    pub(super) fn replace_generation(&self, next: Arc<Generation>) -> Arc<Generation> {
        // Counts of rules that are gone would pile up over a long life.
        for counts in lock(&self.alerts)
            .iter_mut()
            .filter(|counts| !counts.is_empty())
        {
            *counts = next
                .inventory
                .versions
                .iter()
                .filter_map(|(id, _)| counts.remove_entry(id))
                .collect();
        }
        std::mem::replace(&mut *lock(&self.running), (next, output::now())).0
    }

    /// Notes that the running rules now have `tables`, which are free of patches.
    pub(super) fn settle_generation(&self, tables: Arc<Tables>) {
        let patched = self.generation();
        lock(&self.running).0 = Arc::new(Generation {
            config: patched.config.clone(),
            tables,
            unsettled: None,
            inventory: Arc::clone(&patched.inventory),
        });
    }

    pub(super) fn count_refused_reload(&self) {
        self.reloads_refused.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn count_alert(&self, worker: usize, rule: &Arc<RuleInfo>) {
        if let Some(counts) = lock(&self.alerts).get_mut(worker) {
            let (latest, alerts) = counts
                .entry((rule.gid, rule.sid))
                .or_insert_with(|| (Arc::clone(rule), 0));
            latest.clone_from(rule);
            *alerts += 1;
        }
    }

    pub(super) fn set_losses(&self, in_rings: Losses, in_logs: Losses) {
        *lock(&self.losses) = (in_rings, in_logs);
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let dataplane = self.dataplane.stats();
        let (generation, since) = lock(&self.running).clone();
        let lost_in_queues: u64 = dataplane
            .workers
            .iter()
            .map(|worker| worker.events_lost)
            .sum();
        let (in_rings, in_logs) = *lock(&self.losses);
        let lost = |&kind: &EventType| (kind.name().into(), in_rings.of(kind) + in_logs.of(kind));
        Snapshot {
            uptime: self.started.elapsed().as_secs_f64(),
            reloads_refused: self.reloads_refused.load(Ordering::Relaxed),
            shadow: generation.config.dataplane.shadow,
            rules: generation.inventory.counts(since),
            events_lost: lost_in_queues + in_logs.total(),
            events_lost_by_type: EventType::ALL.iter().map(lost).collect(),
            dataplane,
            keeper: self.dataplane.keeper_stats(),
            offload: self.dataplane.offload_stats(),
            busiest_rules: lock(&self.alerts).iter().map(busiest).collect(),
        }
    }

    /// The counters as EVE and `dump-counters` give them.
    pub(super) fn eve_counters(&self) -> Value {
        let snapshot = self.snapshot();
        let Snapshot {
            dataplane,
            events_lost,
            ..
        } = &snapshot;
        let sum = |count: fn(&PortStats) -> u64| dataplane.ports.iter().map(count).sum::<u64>();
        let mut counters =
            output::counters(&snapshot.engine(), &snapshot.rules, snapshot.uptime as u64);
        counters["capture"] = json!({
            "packets": dataplane.traffic.rx_packets,
            "rx_errors": sum(|port| port.missed + port.no_mbuf + port.errors),
            "tx_errors": dataplane.traffic.drops.tx_full + dataplane.traffic.drops.link_down,
            "dpdk": { "imissed": sum(|port| port.missed), "no_mbufs": sum(|port| port.no_mbuf), "ierrors": sum(|port| port.errors) },
        });
        counters["baleen"]["traffic"] = json!(dataplane.traffic);
        counters["baleen"]["mbufs"] = json!(dataplane.mbufs);
        counters["baleen"]["generation"] = json!(dataplane.generation);
        counters["baleen"]["events_lost"] = json!(events_lost);
        counters["baleen"]["events_lost_by_type"] = json!(snapshot.events_lost_by_type);
        counters
    }
}

fn busiest(counts: &AlertsByRule) -> Vec<BusyRule> {
    let mut rules: Vec<_> = counts.values().collect();
    rules.sort_unstable_by_key(|(rule, alerts)| (std::cmp::Reverse(*alerts), rule.sid));
    let describe = |(rule, alerts): &(Arc<RuleInfo>, u64)| BusyRule {
        gid: rule.gid,
        sid: rule.sid,
        msg: rule.msg.to_string(),
        alerts: *alerts,
    };
    rules.into_iter().take(BUSIEST).map(describe).collect()
}
