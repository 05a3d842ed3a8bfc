//! A running baleen's counters as text: totals for `ctl stats`, and rates for `top`.

use baleen_stats::{Drops, EngineStats, Link, PortStats, WorkerStats};

use crate::socket::Snapshot;
use crate::terminal::{Count, Scaled, Table, by_cause, counted, percent};

/// Each cause for which a frame is not forwarded, and its count.
pub(crate) fn drop_causes(drops: &Drops) -> [(&'static str, u64); 5] {
    let Drops {
        verdict,
        tx_full,
        link_down,
        steering_full,
        passive,
    } = *drops;
    [
        ("verdict", verdict),
        ("tx_full", tx_full),
        ("link_down", link_down),
        ("steering_full", steering_full),
        ("passive", passive),
    ]
}

/// Everything since the start.
pub(crate) fn totals(now: &Snapshot) -> String {
    let mut workers = Table::new(&[
        "worker",
        "core",
        "<kernel",
        "generation",
        "packets",
        "bytes",
        "packets shed",
        "bytes shed",
        "flows",
        "alerts",
        "<dropped",
    ]);
    for worker in &now.dataplane.workers {
        workers.row(&[
            &name(worker),
            &worker.core,
            &worker.kernel,
            &worker.generation,
            &Count(worker.engine.total("packets")),
            &Scaled(worker.engine.total("bytes") as f64, "B"),
            &percent(worker.shed_packets),
            &percent(worker.shed_bytes),
            &Count(flows(&worker.engine)),
            &Count(worker.engine.total("alerts")),
            &worker_drops(worker).unwrap_or_else(|| "0".into()),
        ]);
    }
    let mut ports = Table::new(&[
        "<port",
        "<link",
        "rx packets",
        "rx bytes",
        "tx packets",
        "tx bytes",
        "missed",
        "errors",
        "<dropped",
    ]);
    for port @ PortStats { traffic, .. } in &now.dataplane.ports {
        ports.row(&[
            &port.name,
            &link(port),
            &Count(traffic.rx_packets),
            &Scaled(traffic.rx_bytes as f64, "B"),
            &Count(traffic.tx_packets),
            &Scaled(traffic.tx_bytes as f64, "B"),
            &Count(port.missed + port.no_mbuf),
            &Count(port.errors),
            &by_cause(drop_causes(&traffic.drops)).unwrap_or_else(|| "0".into()),
        ]);
    }
    let offload = offloaded(now).unwrap_or_default() + &offload_abilities(now);
    format!(
        "{}\n{workers}\n{ports}{offload}{}",
        headline(now),
        troubles(now)
    )
}

/// What happened between two snapshots.
pub(crate) struct Interval<'a> {
    pub(crate) before: &'a Snapshot,
    pub(crate) now: &'a Snapshot,
}

impl Interval<'_> {
    fn rate(&self, before: u64, now: u64) -> f64 {
        now.saturating_sub(before) as f64 / (self.now.uptime - self.before.uptime).max(1e-3)
    }

    /// Bits received each second.
    pub(crate) fn throughput(&self) -> f64 {
        8.0 * self.rate(
            self.before.dataplane.traffic.rx_bytes,
            self.now.dataplane.traffic.rx_bytes,
        )
    }

    /// A worker's traffic is what it inspected, whichever worker received it.
    pub(crate) fn workers(&self) -> Table {
        let mut table = Table::new(&[
            "worker",
            "traffic",
            "packets",
            "shed pkts/bytes",
            "drops/s",
            "alerts/s",
            "flows",
        ]);
        let dropped =
            |worker: &WorkerStats| worker.traffic.drops.total() - worker.traffic.drops.passive;
        for (before, now) in
            std::iter::zip(&self.before.dataplane.workers, &self.now.dataplane.workers)
        {
            let engine = |name| self.rate(before.engine.total(name), now.engine.total(name));
            let share = |part, whole| {
                if engine(whole) > 0.0 {
                    percent(engine(part) / engine(whole))
                } else {
                    "-".into()
                }
            };
            let shed = [
                share("shed_packets", "searched_packets"),
                share("shed_bytes", "searched_bytes"),
            ];
            table.row(&[
                &name(now),
                &Scaled(8.0 * engine("bytes"), "bit/s"),
                &Scaled(engine("packets"), "pps"),
                &shed.join(" / "),
                &whole(self.rate(dropped(before), dropped(now))),
                &whole(engine("alerts")),
                &Count(flows(&now.engine)),
            ]);
        }
        table
    }

    pub(crate) fn ports(&self) -> Table {
        let mut table = Table::new(&["<port", "<link", "rx", "tx", "missed/s"]);
        for (before, now) in self
            .before
            .dataplane
            .ports
            .iter()
            .zip(&self.now.dataplane.ports)
        {
            let rate = |count: fn(&PortStats) -> u64| self.rate(count(before), count(now));
            table.row(&[
                &now.name,
                &link(now),
                &Scaled(8.0 * rate(|port| port.traffic.rx_bytes), "bit/s"),
                &Scaled(8.0 * rate(|port| port.traffic.tx_bytes), "bit/s"),
                &whole(rate(|port| port.missed + port.no_mbuf)),
            ]);
        }
        table
    }

    /// Up to `count` of each worker's rules.
    pub(crate) fn busiest_rules(&self, count: usize) -> Table {
        let mut table = Table::new(&["worker", "alerts", "alerts/s", "sid", "<rule"]);
        for (worker, (before, now)) in self
            .before
            .busiest_rules
            .iter()
            .zip(&self.now.busiest_rules)
            .enumerate()
        {
            for rule in now.iter().take(count) {
                let earlier = before
                    .iter()
                    .find(|earlier| (earlier.gid, earlier.sid) == (rule.gid, rule.sid));
                let rate = earlier.map_or("new".into(), |earlier| {
                    whole(self.rate(earlier.alerts, rule.alerts)).to_string()
                });
                table.row(&[&worker, &Count(rule.alerts), &rate, &rule.sid, &rule.msg]);
            }
        }
        table
    }
}

pub(crate) fn headline(now: &Snapshot) -> String {
    let seconds = now.uptime as u64;
    let (days, hours, minutes) = (seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60);
    let days = if days > 0 {
        format!("{}, ", counted(days, "day"))
    } else {
        String::new()
    };
    let rules = counted(now.rules.loaded, "rule");
    let shadow = if now.shadow {
        ", in shadow mode: no rule drops"
    } else {
        ""
    };
    format!(
        "baleen: up {days}{hours}:{minutes:02}:{:02}, generation {} with {rules}{shadow}\n",
        seconds % 60,
        now.dataplane.generation
    )
}

/// A line on flow offload, if it is on.
pub(crate) fn offloaded(now: &Snapshot) -> Option<String> {
    let offload = now.offload.as_ref()?;
    let rules = by_cause(&offload.rules).map(|rules| format!(" (rules: {rules})"));
    Some(format!(
        "\nOffloaded: {}{}; {} in {}; {} refused",
        counted(offload.flows, "flow"),
        rules.unwrap_or_default(),
        Scaled(offload.bytes as f64, "B"),
        counted(offload.packets, "frame"),
        Count(offload.refused),
    ))
}

fn offload_abilities(now: &Snapshot) -> String {
    let abilities = now.offload.iter().flat_map(|offload| &offload.abilities);
    let line = |(port, actions): (&PortStats, &Vec<String>)| match actions.join(", ").as_str() {
        "" => format!("\n{} takes no flow rules", port.name),
        actions => format!("\n{} takes flow rules: {actions}", port.name),
    };
    now.dataplane
        .ports
        .iter()
        .zip(abilities)
        .map(line)
        .collect()
}

/// A line for each thing that has gone wrong.
pub(crate) fn troubles(now: &Snapshot) -> String {
    let failures =
        by_cause(&now.engine().failures).map(|causes| format!("\nNot inspected in full: {causes}"));
    let refused = (now.reloads_refused > 0).then(|| {
        format!(
            "\n{} refused; the log says why",
            counted(now.reloads_refused, "reload")
        )
    });
    let lost = (now.events_lost > 0)
        .then(|| format!("\n{} reached no log", counted(now.events_lost, "event")));
    let unattended = now.keeper.and_then(|keeper| {
        by_cause([
            ("passed", keeper.passed_uninspected),
            ("dropped", keeper.dropped_uninspected),
        ])
    });
    let unattended =
        unattended.map(|fates| format!("\nFrames that the keeper had no verdict for: {fates}"));
    [failures, refused, lost, unattended]
        .into_iter()
        .flatten()
        .collect()
}

fn name(worker: &WorkerStats) -> String {
    format!(
        "{}{}",
        if worker.stalled { "STALLED " } else { "" },
        worker.index
    )
}

fn link(port: &PortStats) -> &'static str {
    if port.link == Link::Up { "up" } else { "DOWN" }
}

fn flows(engine: &EngineStats) -> u64 {
    engine.levels.get("flows").copied().unwrap_or(0)
}

fn whole(rate: f64) -> Count {
    Count(rate.round() as u64)
}

/// The engine's causes stand for its verdicts.
fn worker_drops(worker: &WorkerStats) -> Option<String> {
    let verdicts = worker
        .engine
        .drops
        .iter()
        .map(|(cause, count)| (cause.as_str(), *count));
    by_cause(verdicts.chain(drop_causes(&Drops {
        verdict: 0,
        ..worker.traffic.drops
    })))
}
