//! `baleen keeper`: the link outlives the process that inspects.

use std::fs;
use std::io::{ErrorKind, Read, Write};
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use baleen_craft::{pcap, udp};
use serde_json::{Value, json};

use super::namespaces::{assert_blocks, assert_works, set_up};
use super::network::Network;
use super::{Bench, Running, cores, numbered_datagrams};
use crate::harness::{BALEEN, Service, assert_contains, wait_until};

/// With this, not even a busy machine makes a worker look stalled.
const PATIENT: &str = "stall_ms = 20000";

fn settings(keeper: &str) -> String {
    let core = cores()[0];
    format!("[link]\nidle_sleep_us = 200\n[keeper]\nenabled = true\ncores = [{core}]\n{keeper}")
}

fn start_keeper<'a>(bench: &'a Bench, network: &Network, settings: &str) -> Service<'a> {
    bench.configure(1, &Network::PORTS, settings);
    let mut command = network.in_the_middle(bench, BALEEN);
    Service::start_keeper(bench, command.args(["keeper", "--config", "baleen.toml"]))
}

fn count(baleen: &Running<'_>, name: &str) -> u64 {
    baleen.service.stats()["keeper"][name].as_u64().unwrap()
}

fn freeze(baleen: &Running<'_>) {
    baleen.service.signal("STOP");
    wait_until("every thread has stopped", || {
        (baleen.thread_status("State").iter()).all(|(_, state)| state.starts_with('T'))
    });
}

/// Sends a datagram, and asserts that it is the next to arrive.
#[track_caller]
fn assert_next_arrives((client, server): &(UdpSocket, UdpSocket), text: &str) {
    let mut received = [0; 64];
    client.send(text.as_bytes()).unwrap();
    let len = server.recv(&mut received).unwrap();
    assert_eq!(String::from_utf8_lossy(&received[..len]), text);
}

#[test]
#[ignore = "needs root"]
fn verdicts_and_resets_take_effect_through_the_keeper() {
    let (bench, network) = set_up(1500);
    let keeper = start_keeper(&bench, &network, &settings(PATIENT));
    let baleen = network.start(&bench, 2, &settings(PATIENT));
    assert_works(&network.connect());
    assert_blocks(&baleen, network.connect(), "some forbidden-words");

    let (mut client, mut server) = network.connect();
    client.write_all(b"refused-words").unwrap();
    for end in [&mut client, &mut server] {
        let read = end.read(&mut [0; 64]).map_err(|error| error.kind());
        assert_eq!(read, Err(ErrorKind::ConnectionReset));
    }
    assert_eq!(count(&baleen, "passed_uninspected"), 0);
    assert_contains(&keeper.stop(), "; 0 mbufs in use");
    assert_contains(&baleen.service.wait_for_exit(1), "the keeper has gone");
}

#[test]
fn under_load_each_frame_gets_its_own_verdict() {
    let bench = Bench::new();
    let mut frames = numbered_datagrams(16, 999);
    frames.push(udp(
        "10.1.1.1:1",
        "10.2.0.1:2",
        "forbidden-words".repeat(90),
    ));
    bench.write("in.pcap", pcap(&frames));
    let ports = [
        "net_pcap0,rx_pcap=in.pcap,infinite_rx=1",
        "net_null1,no-rx=1",
    ];
    bench.configure(
        2,
        &ports,
        &settings(&format!("on_failure = 'drop'\n{PATIENT}")),
    );
    let keeper = Service::start_keeper(&bench, &mut bench.baleen("keeper -c baleen.toml"));
    let baleen = bench.start();
    let stats = baleen.stats_when("both workers have had many rounds", |stats| {
        (stats.workers.iter()).all(|worker| worker.traffic.rx_packets > 20_000)
    });
    baleen.service.stop();
    assert_contains(&keeper.stop(), "; 0 passed and");

    // One frame in a thousand is dropped, and it is the long one.
    let sent = stats.traffic;
    assert!(
        (sent.tx_packets / 999).abs_diff(sent.drops.verdict) <= 2,
        "{sent:?}"
    );
    assert!(
        sent.tx_bytes <= sent.tx_packets * frames[998].len() as u64,
        "{sent:?}"
    );
}

#[test]
#[ignore = "needs root"]
fn a_frame_in_several_buffers_is_inspected_whole() {
    let (bench, network) = set_up(9000);
    // This driver chains whatever is too long for the buffers of the default MTU.
    let ports = [
        "net_pcap0,rx_iface_in=left,tx_iface=left",
        "net_pcap1,rx_iface_in=right,tx_iface=right",
    ];
    bench.configure(1, &ports, &settings(PATIENT));
    let mut command = network.in_the_middle(&bench, BALEEN);
    let _keeper = Service::start_keeper(&bench, command.args(["keeper", "-c", "baleen.toml"]));
    let _baleen = bench.start();
    let (client, server) = network.datagrams();
    let long = |end: &str| format!("{end:>8000}").into_bytes();
    let mut received = [0; 9000];
    for _ in 0..2 {
        network
            .datagrams()
            .0
            .send(&long("forbidden-words"))
            .unwrap();
        client.send(&long("harmless")).unwrap();
        let len = server.recv(&mut received).unwrap();
        assert_eq!(received[..len], long("harmless"));
    }
    wait_until("both are logged", || bench.sids("eve.json") == [1, 1]);
}

#[test]
#[ignore = "needs root"]
fn traffic_passes_while_inspection_is_frozen_or_dead() {
    let (bench, network) = set_up(1500);
    let keeper = start_keeper(&bench, &network, &settings(""));
    let baleen = network.start(&bench, 1, &settings(""));
    let pair = network.datagrams();
    assert_next_arrives(&pair, "inspected");

    freeze(&baleen);
    (0..5).for_each(|_| assert_next_arrives(&pair, "frozen"));
    wait_until("the stall is logged", || {
        keeper.log().contains("has stalled")
    });
    baleen.service.signal("CONT");
    assert!(count(&baleen, "stalls") >= 1 && count(&baleen, "passed_uninspected") >= 4);
    wait_until("verdicts count again", || {
        network.datagrams().0.send(b"forbidden-words").unwrap();
        baleen.stats().traffic.drops.verdict > 0
    });

    // This one is on loan when its worker dies, and must arrive exactly once.
    freeze(&baleen);
    pair.0.send(b"lent").unwrap();
    drop(baleen);
    assert_eq!(pair.1.recv(&mut [0; 64]).unwrap(), 4);
    assert_next_arrives(&pair, "dead");
    assert_contains(&keeper.stop(), "; 0 mbufs in use");
}

#[test]
#[ignore = "needs root"]
fn traffic_is_held_back_while_nothing_inspects_if_so_configured() {
    let (bench, network) = set_up(1500);
    let settings = settings(&format!("on_failure = 'drop'\n{PATIENT}"));
    let keeper = start_keeper(&bench, &network, &settings);
    let baleen = network.start(&bench, 1, &settings);
    let pair = network.datagrams();
    assert_next_arrives(&pair, "before");

    drop(baleen);
    wait_until("the keeper notices", || keeper.log().contains("has died"));
    (0..10).for_each(|_| assert_eq!(pair.0.send(b"unseen").unwrap(), 6));
    let baleen = network.start(&bench, 1, &settings);
    assert_next_arrives(&pair, "after");
    assert!(count(&baleen, "dropped_uninspected") >= 10);
    assert_eq!(count(&baleen, "passed_uninspected"), 0);
    assert_eq!(baleen.stats().traffic.drops.steering_full, 0);
}

/// A process that an upgrade started, which is no child of ours.
struct Successor<'a>(&'a Bench);

impl Drop for Successor<'_> {
    fn drop(&mut self) {
        let _ = self.0.run("ctl --socket control.sock shutdown");
    }
}

#[test]
#[ignore = "needs root"]
fn an_upgrade_loses_no_frame_and_a_failed_one_changes_nothing() {
    let (bench, network) = set_up(1500);
    // The successor is started without root, from a file that has been replaced.
    let install = || {
        fs::copy(BALEEN, bench.path("new")).unwrap();
        fs::rename(bench.path("new"), bench.path("baleen")).unwrap();
    };
    install();
    fs::set_permissions(bench.path(""), fs::Permissions::from_mode(0o755)).unwrap();
    let settings = format!(
        "user = 'nobody'\n{}",
        settings(&format!("on_failure = 'drop'\n{PATIENT}"))
    );
    let _keeper = start_keeper(&bench, &network, &settings);
    let old = bench.start_with(bench.command("./baleen").args(["run", "-c", "baleen.toml"]));
    let _successor = Successor(&bench);
    let pair = network.datagrams();
    assert_next_arrives(&pair, "before");

    let rules = bench.read("test.rules");
    bench.write("test.rules", "");
    old.service
        .ctl("upgrade")
        .fails_with("the old process goes on");
    bench.write("test.rules", rules);
    bench.configure(1, &Network::PORTS, &settings.replace("'drop'", "'pass'"));
    install();

    let done = AtomicBool::new(false);
    let upgraded = thread::scope(|scope| {
        scope.spawn(|| {
            for number in (0..).take_while(|_| !done.load(Ordering::Relaxed)) {
                assert_next_arrives(&pair, &format!("{number}"));
            }
        });
        let upgraded = old.service.ctl("upgrade --json");
        thread::sleep(Duration::from_millis(100));
        done.store(true, Ordering::Relaxed);
        upgraded
    });
    assert_ne!(upgraded.json()["pid"], old.service.pid());
    assert_eq!(
        upgraded.json()["warnings"],
        json!(["keeper.on_failure is pass, but the keeper has drop until it restarts"])
    );
    assert!(!old.service.wait_for_exit(0).contains("mbufs"));

    let stats: Value = bench.run("ctl --socket control.sock stats --json").json();
    assert_eq!(stats["keeper"]["dropped_uninspected"], 0);
    pair.0.send(b"forbidden-words").unwrap();
    wait_until("the successor logs an alert", || {
        bench.sids("eve.json") == [1]
    });
}

#[test]
fn a_missing_keeper_and_a_stranger_get_clear_answers() {
    let bench = Bench::new();
    bench.configure(
        1,
        &["net_null0,no-rx=1", "net_null1,no-rx=1"],
        &settings(""),
    );
    bench
        .run("run -c baleen.toml")
        .fails_with("Start `baleen keeper`");
    (bench.run("keeper -c baleen.toml --set keeper.enabled=false")).fails_with("keeper.enabled");
    (bench.run("keeper -c baleen.toml --set keeper.cores=999"))
        .fails_with("keeper.cores: core 999");
    (bench.run("doctor -c baleen.toml --set keeper.cores=999")).fails_with("1 fault");
    (bench.run("run -c baleen.toml --set dataplane.cores=[0,0]")).fails_with("core 0 twice");

    let keeper = Service::start_keeper(&bench, &mut bench.baleen("keeper -c baleen.toml"));
    let say = |bytes: &[u8]| {
        let mut socket = UnixStream::connect(bench.path("keeper.sock")).unwrap();
        socket.write_all(bytes).unwrap();
        let mut answer = Vec::new();
        socket.read_to_end(&mut answer).ok();
        String::from_utf8_lossy(&answer).into_owned()
    };
    assert_eq!(say(b"GET / HTTP/1.1\r\n"), "");
    assert_contains(
        &say(b"\0\0\0\x19{\"version\":9,\"workers\":1}"),
        "version 1, not 9",
    );
    assert_contains(
        &say(b"\0\0\0\x19{\"version\":1,\"workers\":0}"),
        "from 1 to 256",
    );
    bench.start().service.stop();
    keeper.stop();
}
