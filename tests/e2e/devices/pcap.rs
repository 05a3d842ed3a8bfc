//! Files in and files out, compared byte for byte.

use baleen_craft::{Conversation, Link, arp, fragments, ip_body, pcap, ping, udp};
use baleen_stats::WorkerStats;

use super::{Bench, Frames, by_flow, numbered_datagrams};

const PORTS: [&str; 2] = [
    "net_pcap0,rx_pcap=left.pcap,tx_pcap=to-left.pcap",
    "net_pcap1,rx_pcap=right.pcap,tx_pcap=to-right.pcap",
];

fn bench_with(left: &Frames, right: &Frames) -> Bench {
    let bench = Bench::new();
    bench
        .write("left.pcap", pcap(left))
        .write("right.pcap", pcap(right));
    bench
}

fn datagram(port: u16, payload: impl AsRef<[u8]>) -> Vec<u8> {
    udp(format!("10.0.0.1:{port}"), "10.0.0.2:53", payload)
}

#[test]
fn clean_frames_pass_unchanged_both_ways() {
    let mut conversation = Conversation::new("10.0.0.1:4000", "10.0.0.2:80");
    let mut left = conversation
        .handshake()
        .client("notable-words")
        .server([b'x'; 50_000])
        .close()
        .take();
    let lldp = [
        &[1, 0x80, 0xc2, 0, 0, 0xe, 2, 0, 0, 0, 0, 1, 0x88, 0xcc][..],
        b"forbidden-words",
    ]
    .concat();
    left.extend([
        arp(),
        lldp,
        vec![0xff; 5],
        Link::Vlan(7).frame(&datagram(1, "tagged")),
    ]);
    left.extend([
        udp("[2001:db8::1]:1", "[2001:db8::2]:2", "six"),
        ping("10.0.0.1", "10.0.0.2", "echo"),
    ]);
    let right = numbered_datagrams(5, 1000);

    let bench = bench_with(&left, &right);
    let baleen = bench.configure(1, &PORTS, "").start();
    let stats = baleen.stats_after(left.len() + right.len());
    baleen.stop();

    assert_eq!(bench.frames("to-right.pcap"), left);
    assert_eq!(bench.frames("to-left.pcap"), right);
    assert_eq!(bench.sids("eve.json"), [2]);
    let bytes = left.iter().map(Vec::len).sum::<usize>() as u64;
    assert_eq!(
        [
            stats.ports[0].traffic.rx_bytes,
            stats.ports[1].traffic.tx_bytes
        ],
        [bytes; 2]
    );
    assert_eq!(stats.workers[0].latency.samples, stats.traffic.tx_packets);
}

#[test]
fn the_segment_that_completes_a_signature_is_dropped_and_its_flow_stays_blocked() {
    let mut conversation = Conversation::new("10.0.0.1:4000", "10.0.0.2:80");
    let before = conversation.handshake().client("some forbid").take();
    let blocked = conversation
        .client("den-words")
        .client("harmless")
        .server("harmless")
        .take();
    let after = numbered_datagrams(2, 10);
    let left = [&before[..], &blocked, &after].concat();

    let bench = bench_with(&left, &Frames::new());
    let baleen = bench.configure(1, &PORTS, "").start();
    baleen.stats_after(left.len());

    assert_eq!(baleen.stop().drops.verdict, blocked.len() as u64);
    assert_eq!(bench.frames("to-right.pcap"), [before, after].concat());
    assert_eq!(
        bench.events("eve.json", "alert")[0]["alert"]["action"],
        "blocked"
    );
}

#[test]
fn chained_frames_are_inspected_whole_and_forwarded_whole() {
    let jumbo = |port, words: &str, at: usize| {
        let mut payload = vec![b'.'; 8900];
        payload[at..][..words.len()].copy_from_slice(words.as_bytes());
        datagram(port, payload)
    };
    // At the usual MTU a buffer holds 2,048 bytes, so the first match lies across two.
    let clean = vec![
        jumbo(1, "clean", 8000),
        datagram(2, "short"),
        jumbo(3, "notable-words", 8880),
    ];
    let left = [
        &[jumbo(4, "forbidden-words", 2000)],
        &clean[..],
        &[jumbo(5, "forbidden-words", 8880)],
    ]
    .concat();

    let bench = bench_with(&left, &Frames::new());
    let baleen = bench.configure(1, &PORTS, "").start();
    baleen.stats_after(left.len());
    baleen.stop();

    assert_eq!(bench.frames("to-right.pcap"), clean);
    assert_eq!(bench.sids("eve.json"), [1, 2, 1]);
}

#[test]
fn a_reject_sends_a_reset_to_each_end_from_whichever_worker() {
    const RST: u8 = 0x04;
    let connect = |client| {
        Conversation::new(format!("10.0.0.{client}:4000"), "10.9.9.9:80")
            .handshake()
            .client("refused-words")
            .take()
    };
    let left: Frames = (1..=16).flat_map(connect).collect();

    let bench = bench_with(&left, &Frames::new());
    let baleen = bench.configure(2, &PORTS, "").start();
    baleen.stats_after(left.len());
    let traffic = baleen.stop();

    assert_eq!((traffic.replies, traffic.replies_lost), (32, 0));
    for (capture, port_at) in [("to-left.pcap", 0), ("to-right.pcap", 2)] {
        let mut resets = bench.frames(capture);
        resets.retain(|frame| ip_body(frame)[13] & RST != 0);
        assert_eq!(resets.len(), 16, "{capture}");
        assert!(
            resets
                .iter()
                .all(|frame| ip_body(frame)[port_at..][..2] == 80_u16.to_be_bytes())
        );
    }
}

#[test]
fn two_workers_share_single_queues_and_keep_each_flow_in_order() {
    // Far more than the rings between the workers hold.
    let (left, right) = (
        numbered_datagrams(40, 30_000),
        numbered_datagrams(9, 30_000),
    );
    let bench = bench_with(&left, &right);
    let baleen = bench.configure(2, &PORTS, "").start();
    let stats = baleen.stats_after(left.len() + right.len());
    baleen.stop();

    assert_eq!(stats.steering, "software");
    assert!(stats.workers.iter().any(|worker| worker.handed_over > 0));
    assert!(stats.workers.iter().all(has_inspected));
    assert!(by_flow(bench.frames("to-right.pcap")) == by_flow(left));
    assert!(by_flow(bench.frames("to-left.pcap")) == by_flow(right));
}

fn has_inspected(worker: &WorkerStats) -> bool {
    worker.engine.total("packets") > 0
}

#[test]
fn spreading_by_ports_shares_two_hosts_traffic_and_keeps_fragments_with_their_flow() {
    let (mut left, mut passing) = (Frames::new(), Frames::new());
    for port in 4000..4200 {
        let mut frames = Conversation::new(format!("10.0.0.1:{port}"), "10.9.9.9:8080")
            .handshake()
            .client("forbidden")
            .client("-words")
            .take();
        let completing = frames.pop().unwrap();
        frames.extend(fragments(&completing, port, 8).into_iter().rev());
        left.extend_from_slice(&frames);
        frames.pop();
        passing.extend(frames);
    }
    let bench = bench_with(&left, &Frames::new());
    let baleen = bench
        .configure(2, &PORTS, "[flow]\nspread = 'ports'")
        .start();
    let stats = baleen.stats_after(left.len());
    assert_eq!(baleen.stop().drops.verdict, 200);

    let flows = |worker: &WorkerStats| worker.engine.total("flows_begun");
    assert!(stats.workers.iter().all(|worker| flows(worker) > 50));
    let mut passed = bench.frames("to-right.pcap");
    passed.sort();
    passing.sort();
    assert!(passed == passing);
}

#[test]
fn passive_and_shadow_modes_only_report() {
    let left = vec![
        datagram(1, "forbidden-words"),
        datagram(2, "refused-words"),
        datagram(3, "clean"),
    ];
    for (setting, forwarded) in [
        ("mode = 'passive'", Frames::new()),
        ("shadow = true", left.clone()),
    ] {
        let bench = bench_with(&left, &Frames::new());
        let baleen = bench.configure(1, &PORTS, setting).start();
        baleen.stats_after(left.len());

        assert_eq!(baleen.stop().drops.verdict, 0, "{setting}");
        assert_eq!(bench.frames("to-right.pcap"), forwarded, "{setting}");
        assert_eq!(bench.frames("to-left.pcap"), Frames::new(), "{setting}");
        assert_eq!(bench.sids("eve.json"), [1, 3], "{setting}");
    }
}

#[test]
fn ports_pair_up_in_order() {
    let (left, right) = (numbered_datagrams(1, 10), numbered_datagrams(2, 20));
    let bench = bench_with(&left, &right);
    let ports = [
        PORTS[0],
        "net_pcap2,tx_pcap=2.pcap",
        "net_pcap3,tx_pcap=3.pcap",
        PORTS[1],
    ];
    let baleen = bench.configure(1, &ports, "").start();
    baleen.stats_after(left.len() + right.len());
    baleen.stop();

    assert_eq!(
        [bench.frames("2.pcap"), bench.frames("3.pcap")],
        [left, right]
    );
}
