//! Prometheus metrics over HTTP.

use std::fmt::{self, Display, Write as _};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::{Context, Result};
use baleen_inspect::Counters;
use baleen_stats::{Link, PortStats, WorkerStats};

use super::accept;
use super::state::State;
use crate::socket::Snapshot;

/// The most bytes that a request's head may take.
const REQUEST_LIMIT: u64 = 16 * 1024;

pub(super) fn listen(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address)
        .with_context(|| format!("cannot serve metrics on {address}; set metrics.listen"))
}

pub(super) fn spawn(listener: TcpListener, state: Arc<State>) -> io::Result<()> {
    tracing::info!(
        "serving metrics on http://{}/metrics",
        listener.local_addr()?
    );
    accept::spawn("metrics", listener.into(), move |mut client| {
        let (status, body) = match read_request(client)?.split(' ').take(2).collect::<Vec<_>>()[..]
        {
            ["GET", target] if target.split('?').next() == Some("/metrics") => {
                ("200 OK", Metrics(&state.snapshot()).to_string())
            }
            _ => ("404 Not Found", "Try GET /metrics\n".into()),
        };
        let head = "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\nConnection: close";
        client.write_all(
            format!(
                "HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .as_bytes(),
        )
    })
}

/// Reads a request's head, and returns its first line.
fn read_request(client: impl Read) -> io::Result<String> {
    let lines = BufReader::new(client.take(REQUEST_LIMIT)).lines();
    let head: io::Result<Vec<_>> = lines
        .take_while(|line| !line.as_ref().is_ok_and(String::is_empty))
        .collect();
    Ok(head?.into_iter().next().unwrap_or_default())
}

/// A snapshot in Prometheus's text format.
struct Metrics<'a>(&'a Snapshot);

impl Display for Metrics<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.service(f)?;
        self.ports(f)?;
        self.workers(f)?;
        self.engines(f)
    }
}

type Labels<'a> = [(&'a str, &'a dyn Display)];

impl Metrics<'_> {
    fn service(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Snapshot {
            uptime,
            rules,
            events_lost,
            dataplane,
            ..
        } = self.0;
        Family::begin(f, "uptime_seconds", "Time since the ports opened.")?.sample(&[], uptime)?;
        Family::begin(f, "events_lost_total", "Events that reached no log.")?
            .sample(&[], events_lost)?;
        Family::begin(f, "mbufs", "Packet buffers.")?.sample(&[], dataplane.mbufs.total)?;
        Family::begin(
            f,
            "mbufs_in_use",
            "Packet buffers in a queue or with a worker.",
        )?
        .sample(&[], dataplane.mbufs.in_use)?;
        let mut family = Family::begin(f, "rules", "Rules, by what became of them.")?;
        let states = [
            ("loaded", rules.loaded),
            ("failed", rules.failed),
            ("skipped", rules.skipped),
            ("disabled", rules.disabled),
        ];
        states
            .iter()
            .try_for_each(|(state, count)| family.sample(&[("state", state)], count))
    }

    fn ports(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ports = &self.0.dataplane.ports;
        let mut each = |name, help, count: fn(&PortStats) -> u64| {
            let mut family = Family::begin(f, name, help)?;
            ports
                .iter()
                .try_for_each(|port| family.sample(&[("port", &port.name)], count(port)))
        };
        each("port_up", "Whether the link is up.", |port| {
            (port.link == Link::Up).into()
        })?;
        each("port_rx_packets_total", "Frames received.", |port| {
            port.traffic.rx_packets
        })?;
        each("port_rx_bytes_total", "Bytes received.", |port| {
            port.traffic.rx_bytes
        })?;
        each("port_tx_packets_total", "Frames forwarded.", |port| {
            port.traffic.tx_packets
        })?;
        each("port_tx_bytes_total", "Bytes forwarded.", |port| {
            port.traffic.tx_bytes
        })?;
        each(
            "port_missed_total",
            "Frames that the device lost to a full queue.",
            |port| port.missed,
        )?;
        each(
            "port_no_mbuf_total",
            "Times that the driver found no free buffer.",
            |port| port.no_mbuf,
        )?;
        each(
            "port_errors_total",
            "Frames that the device received damaged or failed to send.",
            |port| port.errors,
        )?;
        let mut family =
            Family::begin(f, "port_drops_total", "Frames received and not forwarded.")?;
        for port in ports {
            for (cause, count) in crate::status::drop_causes(&port.traffic.drops) {
                family.sample(&[("port", &port.name), ("cause", &cause)], count)?;
            }
        }
        Ok(())
    }

    fn workers(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let workers = &self.0.dataplane.workers;
        self.each_worker(
            f,
            "worker_stalled",
            "Whether the worker has stopped polling.",
            |worker| worker.stalled.into(),
        )?;
        self.each_worker(
            f,
            "rule_generation",
            "The generation of the worker's rules.",
            |worker| worker.generation,
        )?;
        let mut family = Family::begin(
            f,
            "latency_seconds",
            "Time from receiving a frame to sending it, since the start.",
        )?;
        for WorkerStats { index, latency, .. } in workers {
            for (percentile, nanos) in [
                ("50", latency.median_ns),
                ("99", latency.p99_ns),
                ("99.9", latency.p999_ns),
            ] {
                family.sample(
                    &[("worker", index), ("percentile", &percentile)],
                    nanos as f64 / 1e9,
                )?;
            }
        }
        Ok(())
    }

    fn engines(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (known, workers) = (Counters::default(), &self.0.dataplane.workers);
        for (name, help, _) in known.totals() {
            self.each_worker(f, &format!("{name}_total"), help, |worker| {
                worker.engine.total(name)
            })?;
        }
        for (name, help, _) in known.levels() {
            self.each_worker(f, name, help, |worker| {
                worker.engine.levels.get(name).copied().unwrap_or(0)
            })?;
        }
        let mut family = Family::begin(f, "drops_total", "Frames that inspection dropped.")?;
        workers
            .iter()
            .try_for_each(|worker| family.by_cause(worker.index, &worker.engine.drops))?;
        let mut family = Family::begin(
            f,
            "failures_total",
            "Times that traffic could not be inspected in full.",
        )?;
        workers
            .iter()
            .try_for_each(|worker| family.by_cause(worker.index, &worker.engine.failures))
    }

    fn each_worker(
        &self,
        f: &mut fmt::Formatter<'_>,
        name: &str,
        help: &str,
        count: impl Fn(&WorkerStats) -> u64,
    ) -> fmt::Result {
        let mut family = Family::begin(f, name, help)?;
        self.0
            .dataplane
            .workers
            .iter()
            .try_for_each(|worker| family.sample(&[("worker", &worker.index)], count(worker)))
    }
}

/// The samples of one metric.
struct Family<'a> {
    out: &'a mut dyn fmt::Write,
    name: &'a str,
}

impl<'a> Family<'a> {
    /// A name that ends in `_total` is a counter's, and any other a gauge's.
    fn begin(out: &'a mut dyn fmt::Write, name: &'a str, help: &str) -> Result<Self, fmt::Error> {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        writeln!(
            out,
            "# HELP baleen_{name} {help}\n# TYPE baleen_{name} {kind}"
        )?;
        Ok(Self { out, name })
    }

    fn sample(&mut self, labels: &Labels<'_>, value: impl Display) -> fmt::Result {
        let mut text = String::new();
        for (key, label) in labels {
            let label = baleen_config::printable(&label.to_string())
                .to_string()
                .replace('\\', r"\\")
                .replace('"', "\\\"");
            write!(
                text,
                "{}{key}=\"{label}\"",
                if text.is_empty() { '{' } else { ',' }
            )?;
        }
        writeln!(
            self.out,
            "baleen_{}{text}{} {value}",
            self.name,
            if text.is_empty() { "" } else { "}" }
        )
    }

    fn by_cause<'b>(
        &mut self,
        worker: usize,
        counts: impl IntoIterator<Item = (&'b String, &'b u64)>,
    ) -> fmt::Result {
        counts.into_iter().try_for_each(|(cause, count)| {
            self.sample(&[("worker", &worker), ("cause", cause)], count)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_cannot_leave_its_quotes_or_its_line() {
        let mut snapshot = Snapshot::default();
        snapshot.dataplane.ports.push(PortStats {
            name: "a\"} 1\n\\".into(),
            ..PortStats::default()
        });
        let text = Metrics(&snapshot).to_string();
        assert!(
            text.lines()
                .any(|line| line == r#"baleen_port_up{port="a\"} 1\\n\\"} 0"#),
            "{text}"
        );
    }
}
