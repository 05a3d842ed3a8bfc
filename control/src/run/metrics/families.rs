//! The metrics, read from a snapshot of the counters.

use std::collections::BTreeMap;
use std::fmt;

use baleen_inspect::Counters;
use baleen_stats::{KeeperStats, Link, OffloadStats, PortStats, WorkerStats};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::TypedMetric;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::socket::Snapshot;

/// A snapshot in Prometheus's text format.
pub(super) fn encode(snapshot: Snapshot) -> String {
    let mut registry = Registry::with_prefix("baleen");
    registry.register_collector(Box::new(Metrics(snapshot)));
    let mut text = String::new();
    prometheus_text::encode(&mut text, &registry).expect("a String takes every write");
    text
}

#[derive(Debug)]
struct Metrics(Snapshot);

impl Collector for Metrics {
    fn encode(&self, encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let out = &mut Families(encoder);
        service(out, &self.0)?;
        optional(out, OF_THE_KEEPER, self.0.keeper.as_ref())?;
        optional(out, OF_OFFLOAD, self.0.offload.as_ref())?;
        ports(out, &self.0.dataplane.ports)?;
        workers(out, &self.0.dataplane.workers)?;
        engines(out, &self.0.dataplane.workers)
    }
}

fn service(out: &mut Families<'_>, snapshot: &Snapshot) -> fmt::Result {
    let (rules, mbufs) = (&snapshot.rules, snapshot.dataplane.mbufs);
    let uptime = (Labels::new(), ConstGauge::new(snapshot.uptime));
    out.family("uptime_seconds", "Time since the ports opened.", [uptime])?;
    for (name, help, count) in [
        (
            "events_lost_total",
            "Events that reached no log.",
            snapshot.events_lost,
        ),
        (
            "reloads_refused_total",
            "Reloads that left the old rules running.",
            snapshot.reloads_refused,
        ),
        (
            "shadow",
            "Whether what the rules would drop is forwarded.",
            snapshot.shadow.into(),
        ),
        ("mbufs", "Packet buffers.", mbufs.total),
        (
            "mbufs_in_use",
            "Packet buffers in a queue or with a worker.",
            mbufs.in_use,
        ),
    ] {
        out.counts(name, help, [(Labels::new(), count)])?;
    }
    out.counts(
        "rules_age_seconds",
        "Time since the newest file of the running rules was written.",
        rules.age.map(|age| (Labels::new(), age)),
    )?;
    let lost = snapshot.events_lost_by_type.iter();
    out.counts(
        "events_lost_by_type_total",
        "Events that reached no log, by their type.",
        lost.map(|(kind, &count)| (vec![label("type", kind)], count)),
    )?;
    let states = [
        ("loaded", rules.loaded),
        ("failed", rules.failed),
        ("skipped", rules.skipped),
        ("disabled", rules.disabled),
    ];
    out.counts(
        "rules",
        "Rules, by what became of them.",
        states.map(|(state, count)| (vec![label("state", state)], count as u64)),
    )
}

/// A metric's name, its help, and how to read it.
type Metric<T> = (&'static str, &'static str, fn(&T) -> u64);

#[rustfmt::skip]
const OF_A_PORT: &[Metric<PortStats>] = &[
    ("port_up", "Whether the link is up.", |port| (port.link == Link::Up).into()),
    ("port_rx_packets_total", "Frames received.", |port| port.traffic.rx_packets),
    ("port_rx_bytes_total", "Bytes received.", |port| port.traffic.rx_bytes),
    ("port_tx_packets_total", "Frames forwarded.", |port| port.traffic.tx_packets),
    ("port_tx_bytes_total", "Bytes forwarded.", |port| port.traffic.tx_bytes),
    ("port_missed_total", "Frames that the device lost to a full queue.", |port| port.missed),
    ("port_no_mbuf_total", "Times that the driver found no free buffer.", |port| port.no_mbuf),
    ("port_errors_total", "Frames that the device received damaged or failed to send.", |port| port.errors),
];

#[rustfmt::skip]
const OF_A_WORKER: &[Metric<WorkerStats>] = &[
    ("worker_stalled", "Whether the worker has stopped polling.", |worker| worker.stalled.into()),
    ("rule_generation", "The generation of the worker's rules.", |worker| worker.generation),
];

#[rustfmt::skip]
const OF_THE_KEEPER: &[Metric<KeeperStats>] = &[
    ("keeper_passed_uninspected_total", "Frames that the keeper let through without a verdict.", |keeper| keeper.passed_uninspected),
    ("keeper_dropped_uninspected_total", "Frames that it dropped for want of a verdict.", |keeper| keeper.dropped_uninspected),
    ("keeper_stalls_total", "Times that it gave up waiting for a worker.", |keeper| keeper.stalls),
];

#[rustfmt::skip]
const OF_OFFLOAD: &[Metric<OffloadStats>] = &[
    ("offload_flows", "Flows that have a rule in a device.", |offload| offload.flows),
    ("offload_installed_total", "Times that a flow was given a rule.", |offload| offload.installed),
    ("offload_refused_total", "Times that the devices took no rule for a flow.", |offload| offload.refused),
    ("offload_packets_total", "Frames that devices counted or marked, and no engine saw.", |offload| offload.packets),
    ("offload_bytes_total", "Bytes in them.", |offload| offload.bytes),
];

/// The metrics of a part that may be turned off.
fn optional<T>(out: &mut Families<'_>, metrics: &[Metric<T>], part: Option<&T>) -> fmt::Result {
    let Some(part) = part else { return Ok(()) };
    (metrics.iter())
        .try_for_each(|(name, help, read)| out.counts(name, help, [(Labels::new(), read(part))]))
}

fn ports(out: &mut Families<'_>, ports: &[PortStats]) -> fmt::Result {
    for (name, help, read) in OF_A_PORT {
        let sample = |port: &PortStats| (vec![label("port", &port.name)], read(port));
        out.counts(name, help, ports.iter().map(sample))?;
    }
    let drops = ports.iter().flat_map(|port| {
        let causes = crate::status::drop_causes(&port.traffic.drops).into_iter();
        causes.map(|(cause, count)| {
            (
                vec![label("port", &port.name), label("cause", cause)],
                count,
            )
        })
    });
    out.counts(
        "port_drops_total",
        "Frames received and not forwarded.",
        drops,
    )
}

fn workers(out: &mut Families<'_>, workers: &[WorkerStats]) -> fmt::Result {
    for (name, help, read) in OF_A_WORKER {
        out.counts(name, help, per_worker(workers, read))?;
    }
    let latencies = workers
        .iter()
        .flat_map(|WorkerStats { index, latency, .. }| {
            let percentiles = [
                ("50", latency.median_ns),
                ("99", latency.p99_ns),
                ("99.9", latency.p999_ns),
            ];
            percentiles.map(|(percentile, nanos)| {
                let labels = vec![label("worker", index), label("percentile", percentile)];
                (labels, ConstGauge::new(nanos as f64 / 1e9))
            })
        });
    let help = "Time from receiving a frame to sending it, since the start.";
    out.family("latency_seconds", help, latencies)
}

fn engines(out: &mut Families<'_>, workers: &[WorkerStats]) -> fmt::Result {
    let known = Counters::default();
    for (name, help, _) in known.totals() {
        let totals = per_worker(workers, |worker| worker.engine.total(name));
        out.counts(&format!("{name}_total"), help, totals)?;
    }
    for (name, help, _) in known.levels() {
        let level = |worker: &WorkerStats| worker.engine.levels.get(name).copied().unwrap_or(0);
        out.counts(name, help, per_worker(workers, level))?;
    }
    out.counts(
        "drops_total",
        "Frames that inspection dropped.",
        per_cause(workers, |worker| &worker.engine.drops),
    )?;
    out.counts(
        "failures_total",
        "Times that traffic could not be inspected in full.",
        per_cause(workers, |worker| &worker.engine.failures),
    )
}

fn per_worker(
    workers: &[WorkerStats],
    read: impl Fn(&WorkerStats) -> u64,
) -> impl Iterator<Item = (Labels, u64)> {
    (workers.iter()).map(move |worker| (vec![label("worker", worker.index)], read(worker)))
}

fn per_cause(
    workers: &[WorkerStats],
    read: fn(&WorkerStats) -> &BTreeMap<String, u64>,
) -> impl Iterator<Item = (Labels, u64)> {
    workers.iter().flat_map(move |worker| {
        let labels = |cause| vec![label("worker", worker.index), label("cause", cause)];
        (read(worker).iter()).map(move |(cause, &count)| (labels(cause), count))
    })
}

type Labels = Vec<(&'static str, String)>;

fn label(key: &'static str, value: impl fmt::Display) -> (&'static str, String) {
    (
        key,
        baleen_config::printable(&value.to_string()).to_string(),
    )
}

struct Families<'a>(DescriptorEncoder<'a>);

impl Families<'_> {
    /// A name that ends in `_total` is a counter's, and any other a gauge's.
    fn counts(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        let samples = samples.into_iter();
        match name.strip_suffix("_total") {
            Some(name) => self.family(
                name,
                help,
                samples.map(|(at, n)| (at, ConstCounter::new(n))),
            ),
            None => self.family(name, help, samples.map(|(at, n)| (at, ConstGauge::new(n)))),
        }
    }

    fn family<M: EncodeMetric + TypedMetric>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels, M)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, M::TYPE)?;
        (samples.into_iter())
            .try_for_each(|(labels, value)| value.encode(family.encode_family(&labels)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_has_line(text: &str, wanted: &str) {
        assert!(
            text.lines().any(|line| line == wanted),
            "{wanted} is not in:\n{text}"
        );
    }

    #[test]
    fn a_label_cannot_leave_its_quotes_or_its_line() {
        let mut snapshot = Snapshot::default();
        snapshot.dataplane.ports.push(PortStats {
            name: "a\"} 1\n\\".into(),
            ..PortStats::default()
        });
        assert_has_line(&encode(snapshot), r#"baleen_port_up{port="a\"} 1\\n\\"} 0"#);
    }

    #[test]
    fn counters_and_gauges_keep_their_names() {
        let mut snapshot = Snapshot::default();
        snapshot.dataplane.workers.push(WorkerStats::default());
        let text = encode(snapshot);
        for line in [
            "# TYPE baleen_events_lost_total counter",
            "baleen_events_lost_total 0",
            "# TYPE baleen_mbufs gauge",
            "baleen_mbufs 0",
            "baleen_alerts_total{worker=\"0\"} 0",
            "baleen_flows{worker=\"0\"} 0",
            "baleen_latency_seconds{worker=\"0\",percentile=\"99.9\"} 0.0",
        ] {
            assert_has_line(&text, line);
        }
    }
}
