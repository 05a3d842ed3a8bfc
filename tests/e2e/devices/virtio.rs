//! virtio-user against vhost, with `dpdk-testpmd` at the other end.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Child, Stdio};

use baleen_craft::{fragments, pcap, read_pcap, udp};
use baleen_stats::{Link, Stats};

use super::{Bench, Frames, by_flow, cores, numbered_datagrams};
use crate::harness::wait_until;

const VHOST: [&str; 2] = [
    "net_vhost0,iface=left.sock,queues=2",
    "net_vhost1,iface=right.sock,queues=2",
];
/// The queues hold all that a test sends, so that nothing is lost while either end is off its core.
const VIRTIO: [&str; 2] = [
    "net_virtio_user0,path=left.sock,queues=2,queue_size=1024",
    "net_virtio_user1,path=right.sock,queues=2,queue_size=1024",
];

/// What to play into each queue of one port.
type Queues = [Frames; 2];

/// testpmd, joining each of two ports to capture files. It is killed when dropped.
struct Peer<'a> {
    bench: &'a Bench,
    process: Child,
}

impl<'a> Peer<'a> {
    fn start(bench: &'a Bench, ports: &[&str], inputs: &[Queues]) -> Self {
        let mut command = bench.command("dpdk-testpmd");
        command.args("--no-huge -m 256 --no-pci --no-shconf --no-telemetry".split(' '));
        command.arg(format!("--lcores=(0,1)@{}", cores()[0]));
        for (side, (port, queues)) in ports.iter().zip(inputs).enumerate() {
            let mut files = format!("net_pcap{side}");
            for (queue, frames) in queues.iter().enumerate() {
                bench.write(&format!("{side}-{queue}.in"), pcap(frames));
                files += &format!(",rx_pcap={side}-{queue}.in,tx_pcap={side}-{queue}.out");
            }
            command.args(["--vdev", &files, "--vdev", port]);
        }
        let options = "-- -i --rxq=2 --txq=2 --rxd=1024 --txd=1024 --total-num-mbufs=16384 --no-flush-rx --no-mlockall";
        let log = File::create(bench.path("peer.log")).unwrap();
        command
            .args(options.split(' '))
            .stdin(Stdio::piped())
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        let process = command
            .spawn()
            .expect("dpdk-testpmd; see scripts/install-deps");
        let mut peer = Self { bench, process };
        wait_until("testpmd is ready", || {
            assert_eq!(
                peer.process.try_wait().unwrap(),
                None,
                "{}",
                bench.text("peer.log")
            );
            bench.text("peer.log").contains("testpmd>")
        });
        peer
    }

    /// Plays the files, waiting for room in a queue rather than dropping.
    fn play(&mut self) {
        let commands = b"set fwd io retry\nset burst tx delay 1000 retry 100000\nstart\n";
        self.process
            .stdin
            .as_mut()
            .unwrap()
            .write_all(commands)
            .unwrap();
    }

    /// What has come out on one side, once there are this many frames.
    fn received(&self, side: usize, count: usize) -> Frames {
        let read =
            |queue| read_pcap(&fs::read(self.bench.path(format!("{side}-{queue}.out"))).unwrap());
        let mut frames = Frames::new();
        wait_until("testpmd has the frames", || {
            frames = (0..2).flat_map(read).collect();
            frames.len() >= count
        });
        frames
    }
}

impl Drop for Peer<'_> {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

fn links_are(state: Link) -> impl Fn(&Stats) -> bool {
    move |stats| {
        stats
            .ports
            .iter()
            .filter(|port| port.driver == "net_vhost")
            .all(|port| port.link == state)
    }
}

#[test]
fn both_directions_and_all_fragments_reach_one_worker_whatever_their_queue() {
    const FLOWS: usize = 24;
    let (mut left, mut right) = (Queues::default(), Queues::default());
    for flow in 0..FLOWS {
        let (client, server) = (format!("10.1.0.{flow}:4000"), "10.2.0.1:5000");
        left[flow % 2].extend((0..10).map(|number| udp(&client, server, format!("ask {number}"))));
        right[1 - flow % 2]
            .extend((0..10).map(|number| udp(server, &client, format!("answer {number}"))));
    }
    let (clean_left, clean_right) = (left.concat(), right.concat());
    // The signature lies across two fragments, which come in on different queues.
    for flow in 0..FLOWS {
        let datagram = udp(
            format!("10.3.0.{flow}:4000"),
            "10.2.0.1:5000",
            format!("{:>64}", "forbidden-words"),
        );
        let halves = fragments(&datagram, 1, 64);
        assert_eq!(halves.len(), 2);
        left.iter_mut()
            .zip(halves)
            .for_each(|(queue, half)| queue.push(half));
    }

    let bench = Bench::new();
    let mut peer = Peer::start(&bench, &VHOST, &[left, right]);
    let baleen = bench.configure(2, &VIRTIO, "").start();
    peer.play();
    let stats = baleen.stats_after(22 * FLOWS);

    let mut forwarded = by_flow(peer.received(1, 11 * FLOWS));
    forwarded.retain(|addresses, _| addresses[1] != 3);
    assert_eq!(forwarded, by_flow(clean_left));
    assert_eq!(by_flow(peer.received(0, 10 * FLOWS)), by_flow(clean_right));

    let flows: Vec<_> = stats
        .workers
        .iter()
        .map(|worker| worker.engine.total("flows_begun"))
        .collect();
    assert!(
        flows.iter().sum::<u64>() == 2 * FLOWS as u64 && !flows.contains(&0),
        "{flows:?}"
    );
    assert!(
        stats
            .workers
            .iter()
            .all(|worker| worker.ports.iter().all(|port| port.rx_packets > 0))
    );
    assert_eq!(baleen.stop().drops.verdict, FLOWS as u64);
    assert_eq!(bench.sids("eve.json"), [1; FLOWS]);
}

#[test]
fn a_peer_may_die_and_come_back() {
    let clean = numbered_datagrams(8, 200);
    let bench = Bench::new();
    // One worker, so it must poll both queues of each port.
    let baleen = bench.configure(1, &VHOST, "").start();
    for life in 0..2 {
        baleen.stats_when("the links are down", links_are(Link::Down));
        let attack = udp(format!("10.3.0.{life}:1"), "10.2.0.1:2", "forbidden-words");
        let inputs = [
            [vec![attack], clean.clone()],
            [clean.clone(), Frames::new()],
        ];
        let mut peer = Peer::start(&bench, &VIRTIO, &inputs);
        baleen.stats_when("the links are up", links_are(Link::Up));
        peer.play();
        for side in 0..2 {
            assert_eq!(peer.received(side, clean.len()), clean);
        }
    }
    let traffic = baleen.stop();
    assert_eq!((traffic.tx_packets, traffic.drops.verdict), (800, 2));
    assert!(!bench.path("left.sock").exists());
}

#[test]
fn frames_that_a_peer_does_not_take_are_counted_by_cause() {
    let bench = Bench::new();
    bench.write("loop.pcap", pcap(numbered_datagrams(8, 8)));
    let baleen = bench
        .configure(
            1,
            &["net_pcap0,rx_pcap=loop.pcap,infinite_rx=1", VHOST[0]],
            "",
        )
        .start();
    let alone = baleen.stats_when("frames are dropped", |stats| {
        stats.traffic.drops.link_down > 0
    });
    assert_eq!(
        (alone.traffic.tx_packets, alone.traffic.drops.tx_full),
        (0, 0)
    );

    // It fills its receive queue with buffers, and never looks at them.
    let _peer = Peer::start(&bench, &VIRTIO[..1], &[Queues::default()]);
    baleen.stats_when("its queue is full", |stats| {
        stats.traffic.tx_packets > 0 && stats.traffic.drops.tx_full > 0
    });
    assert!(baleen.stop().tx_packets <= 1024);
}
