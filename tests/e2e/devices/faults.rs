//! Overload, stalls and shutdown, with traffic that never pauses.

use std::fs::File;
use std::{io, thread};

use baleen_craft::{pcap, udp};
use baleen_stats::Stats;

use super::{Bench, Running, numbered_datagrams};
use crate::harness::{Ran, assert_contains};

const SOURCE: &str = "net_pcap0,rx_pcap=loop.pcap,infinite_rx=1";
const SINK: &str = "net_null1,no-rx=1";

fn looping() -> Bench {
    let bench = Bench::new();
    bench.write("loop.pcap", pcap(numbered_datagrams(32, 32)));
    bench
}

/// Starts two workers, the second of which blocks on a pipe until the returned end of it is read.
fn with_a_stalled_worker<'a>(bench: &'a Bench, settings: &str) -> (Running<'a>, File) {
    Ran::from(bench.command("mkfifo").arg("pipe")).succeeds();
    let path = bench.path("pipe");
    let pipe = thread::spawn(|| File::open(path).unwrap());
    let ports = [SOURCE, "net_pcap1,tx_pcap=/dev/null,tx_pcap=pipe"];
    let baleen = bench.configure(2, &ports, settings).start();
    baleen.stats_when("the worker stalls", |stats| stats.workers[1].stalled);
    (baleen, pipe.join().unwrap())
}

fn keep_reading(mut pipe: File) {
    thread::spawn(move || io::copy(&mut pipe, &mut io::sink()));
}

fn sends_more(baleen: &Running<'_>, worker: usize) -> Stats {
    let sent = |stats: &Stats| stats.workers[worker].traffic.tx_packets;
    let before = sent(&baleen.stats());
    baleen.stats_when("the worker sends more", |stats| {
        sent(stats) > before + 10_000
    })
}

#[test]
fn reloads_and_shutdown_under_full_load_lose_nothing_between_workers() {
    let bench = looping();
    let ports = [SOURCE, "net_pcap1,rx_pcap=loop.pcap,infinite_rx=1"];
    let baleen = bench.configure(2, &ports, "").start();
    for _ in 0..20 {
        baleen.service.ctl("reload").succeeds();
    }
    assert!(
        baleen
            .stats()
            .workers
            .iter()
            .all(|worker| worker.generation == 21)
    );
    let traffic = baleen.stop();
    assert!(
        traffic.rx_packets > 0 && traffic.drops.total() == 0,
        "{traffic:?}"
    );
}

#[test]
fn a_stalled_worker_is_reported_and_holds_up_only_its_own_flows() {
    let bench = looping();
    let (baleen, pipe) = with_a_stalled_worker(&bench, "");
    let stats = sends_more(&baleen, 0);
    assert!(
        !stats.workers[0].stalled && stats.traffic.drops.steering_full > 0,
        "{stats:?}"
    );
    baleen
        .service
        .ctl("reload")
        .fails_with("worker 1 is stalled");

    keep_reading(pipe);
    assert_eq!(sends_more(&baleen, 1).generation, 1);
    baleen.service.ctl("reload").succeeds();
    assert_eq!(baleen.stats().generation, 2);
    baleen.stop();
}

#[test]
fn shutdown_does_not_wait_for_ever_on_a_stalled_worker() {
    let bench = looping();
    let (baleen, _pipe) = with_a_stalled_worker(&bench, "");
    baleen.service.signal("TERM");
    assert_contains(
        &baleen.service.wait_for_exit(1),
        "leaving the stalled worker",
    );
    assert!(!bench.path("control.sock").exists());
}

#[test]
fn traffic_resumes_after_the_mempool_ran_dry() {
    let bench = looping();
    // The ring to the stalled worker holds more than this.
    let (baleen, pipe) = with_a_stalled_worker(&bench, "mbufs = 512");
    baleen.stats_when("the pool is dry", |stats| {
        stats.mbufs.total - stats.mbufs.in_use < 128
    });
    keep_reading(pipe);
    sends_more(&baleen, 1);
    assert_eq!(baleen.stop().drops.total(), 0);
}

#[test]
fn alerts_that_the_log_cannot_keep_up_with_are_counted_and_delay_no_frame() {
    let bench = Bench::new();
    bench.write(
        "loop.pcap",
        pcap([udp("10.0.0.1:1", "10.0.0.2:2", "notable-words")]),
    );
    let baleen = bench
        .configure(1, &[SOURCE, SINK], "[limits]\nalert_queue = 8")
        .start();
    baleen.stats_when("events are lost", |stats| {
        stats.workers[0].events_lost > 1000
    });
    let traffic = baleen.stop();

    let lost = &bench.events("eve.json", "stats").pop().unwrap()["stats"]["baleen"]["events_lost"];
    let logged = bench.sids("eve.json").len() as u64;
    assert_eq!(logged + lost.as_u64().unwrap(), traffic.tx_packets);
}
