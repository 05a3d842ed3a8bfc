//! `baleen run` as a service: reloads, the control socket, the logs and the means of watching it.

mod destinations;
mod lists;
mod logs;
mod reload;
mod socket;
mod watch;

use std::fs::File;
use std::io::Write;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use baleen_craft::{arp, pcap, udp};

use crate::harness::{Ran, Sandbox, Service, wait_until};

const PCAP_HEADER: usize = 24;

const CONFIG: &str = r#"
rules.paths = ["rules"]
dataplane.cores = [0]
dataplane.hugepages = false
dataplane.ports = ["net_pcap0,rx_pcap=wire", "net_null1,no-rx=1"]
"#;

fn rule(sid: u32, content: &str) -> String {
    format!(
        "alert udp any any -> any any (msg:\"saw {content}\"; content:\"{content}\"; sid:{sid};)\n"
    )
}

/// A folder with a configuration, one rule for `needle`, and a pipe that the first port reads.
struct Rig {
    sandbox: Sandbox,
    /// Frames to send, or `None` to fall silent until there are some.
    wire: mpsc::Sender<Option<Vec<Vec<u8>>>>,
}

impl Rig {
    fn new(settings: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox
            .write("baleen.toml", format!("{CONFIG}{settings}\n"))
            .write("rules/a.rules", rule(1, "needle"));
        let (wire, orders) = mpsc::channel();
        let mut pipe = fifo(&sandbox, "wire");
        pipe.write_all(&pcap([arp()])).unwrap();
        std::thread::spawn(move || {
            // The pcap driver waits until it has a whole burst, so an idle wire carries ARP.
            let mut pause = Duration::ZERO;
            loop {
                let order = match orders.recv_timeout(pause) {
                    Ok(order) => order,
                    Err(RecvTimeoutError::Timeout) => Some(vec![arp(); 64]),
                    Err(RecvTimeoutError::Disconnected) => return,
                };
                pause = if order.is_some() {
                    Duration::from_millis(2)
                } else {
                    Duration::from_secs(3600)
                };
                pipe.write_all(&pcap(order.unwrap_or_default())[PCAP_HEADER..])
                    .unwrap();
            }
        });
        Self { sandbox, wire }
    }

    fn start(&self) -> Service<'_> {
        Service::start(&self.sandbox)
    }

    /// Sends a datagram with each payload, and returns once all have been inspected.
    fn send(&self, service: &Service<'_>, payloads: &[&str]) {
        let datagram = |payload| udp("10.0.0.1:5000", "10.0.0.2:6000", payload);
        self.send_frames(service, payloads.iter().map(datagram).collect());
    }

    /// The same for any frames of IP.
    fn send_frames(&self, service: &Service<'_>, frames: Vec<Vec<u8>>) {
        let inspected = || {
            let totals = &service.stats()["dataplane"]["workers"][0]["engine"]["totals"];
            totals["packets"].as_u64().unwrap() - totals["not_ip"].as_u64().unwrap()
        };
        let expected = inspected() + frames.len() as u64;
        self.wire.send(Some(frames)).unwrap();
        wait_until("the datagrams are inspected", || inspected() == expected);
    }

    /// Leaves the worker waiting in its driver until [`Rig::wake`].
    fn stall(&self) {
        self.wire.send(None).unwrap();
    }

    fn wake(&self) {
        self.wire.send(Some(Vec::new())).unwrap();
    }
}

/// Makes a named pipe, and opens both of its ends.
fn fifo(sandbox: &Sandbox, name: &str) -> File {
    Ran::from(sandbox.command("mkfifo").arg(name)).succeeds();
    File::options()
        .read(true)
        .write(true)
        .open(sandbox.path(name))
        .unwrap()
}
