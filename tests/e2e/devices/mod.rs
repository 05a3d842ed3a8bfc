//! `baleen run` on DPDK's virtual devices.

mod blocked;
mod faults;
mod http2;
mod interfaces;
mod keeper;
mod link;
mod namespaces;
mod network;
mod pcap;
mod quic;
mod restart;
mod setup;
mod transfers;
mod virtio;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::ops::Deref;
use std::process::Command;

use baleen_craft::{ip_packet, read_pcap};
use baleen_stats::{Stats, Traffic};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

use crate::harness::{Sandbox, Service, wait_until};

const RULES: &str = r#"
drop ip any any -> any any (msg:"Attack"; content:"forbidden-words"; sid:1;)
alert ip any any -> any any (msg:"Notice"; content:"notable-words"; sid:2;)
rejectboth ip any any -> any any (msg:"Refusal"; content:"refused-words"; sid:3;)
"#;

type Frames = Vec<Vec<u8>>;

/// A sandbox whose test has the cores to itself: pollers that share them starve each other.
struct Bench {
    sandbox: Sandbox,
    _turn: File,
}

impl Bench {
    fn new() -> Self {
        let turn = File::create(concat!(env!("CARGO_TARGET_TMPDIR"), "/polling.lock")).unwrap();
        turn.lock().unwrap();
        let sandbox = Sandbox::new();
        sandbox.write("test.rules", RULES);
        Self {
            sandbox,
            _turn: turn,
        }
    }

    /// Writes `baleen.toml`. `more` goes on from the `[dataplane]` section.
    fn configure(&self, workers: usize, ports: &[&str], more: &str) -> &Self {
        let cores = cores();
        assert!(cores.len() >= workers, "this test needs {workers} cores");
        let cores = &cores[cores.len() - workers..];
        let text = format!(
            "rules.paths = ['test.rules']\n\
             control.socket = 'control.sock'\n\
             output.eve = 'eve.json'\n\
             [dataplane]\ncores = {cores:?}\nports = {ports:?}\n{more}\n"
        );
        self.write("baleen.toml", text);
        self
    }

    fn start(&self) -> Running<'_> {
        self.start_with(&mut self.baleen("run --config baleen.toml"))
    }

    fn start_with(&self, command: &mut Command) -> Running<'_> {
        Running {
            service: Service::start_with(self, command),
            bench: self,
        }
    }

    fn frames(&self, capture: &str) -> Frames {
        read_pcap(&self.read(capture))
    }
}

impl Deref for Bench {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

struct Running<'a> {
    service: Service<'a>,
    bench: &'a Bench,
}

impl Running<'_> {
    fn stats(&self) -> Stats {
        serde_json::from_value(self.service.stats()["dataplane"].take()).unwrap()
    }

    /// The first figures that meet `condition`.
    #[track_caller]
    fn stats_when(&self, what: &str, condition: impl Fn(&Stats) -> bool) -> Stats {
        let mut stats = Stats::default();
        wait_until(what, || {
            stats = self.stats();
            condition(&stats)
        });
        stats
    }

    /// The figures once this many frames have been sent or dropped.
    #[track_caller]
    fn stats_after(&self, frames: usize) -> Stats {
        let handled = |stats: &Stats| stats.traffic.tx_packets + stats.traffic.drops.total();
        self.stats_when("the frames have passed", |stats| {
            handled(stats) >= frames as u64
        })
    }

    /// Sends SIGTERM, and asserts that every frame and every mbuf is accounted for.
    #[track_caller]
    fn stop(self) -> Traffic {
        self.service.stop();
        let last = &self.bench.events("eve.json", "stats").pop().unwrap()["stats"]["baleen"];
        let traffic: Traffic = serde_json::from_value(last["traffic"].clone()).unwrap();
        assert_eq!(
            traffic.rx_packets,
            traffic.tx_packets + traffic.drops.total(),
            "{traffic:?}"
        );
        assert_eq!(last["mbufs"]["in_use"], 0);
        traffic
    }

    /// A line of the `status` of each thread, by the thread's name.
    fn thread_status(&self, key: &str) -> Vec<(String, String)> {
        let tasks = fs::read_dir(format!("/proc/{}/task", self.service.pid())).unwrap();
        // A thread that served a client may end while we look.
        let statuses = tasks.flat_map(|task| fs::read_to_string(task?.path().join("status")));
        let value = |status: &str, key: &str| {
            let line = status
                .lines()
                .find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
            Some(line?.trim().to_owned())
        };
        statuses
            .filter_map(|status| value(&status, "Name").zip(value(&status, key)))
            .collect()
    }
}

/// The cores that the tests may use.
fn cores() -> Vec<usize> {
    let allowed = sched_getaffinity(Pid::this()).unwrap();
    (0..CpuSet::count())
        .filter(|&core| allowed.is_set(core).unwrap())
        .collect()
}

/// IPv4 frames by their source and destination, each direction of a flow in its order.
fn by_flow(frames: impl IntoIterator<Item = Vec<u8>>) -> BTreeMap<Vec<u8>, Frames> {
    let mut flows = BTreeMap::<_, Frames>::new();
    for frame in frames {
        flows
            .entry(ip_packet(&frame)[12..20].to_vec())
            .or_default()
            .push(frame);
    }
    flows
}

/// Datagrams with their number in them, taking turns among `flows` clients of one server.
fn numbered_datagrams(flows: usize, count: usize) -> Frames {
    let client = |number| format!("10.1.0.{}:4000", 1 + number % flows);
    (0..count)
        .map(|number| baleen_craft::udp(client(number), "10.2.0.1:5000", number.to_string()))
        .collect()
}
