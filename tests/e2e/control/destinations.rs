//! The EVE log's destinations that are not files. Every socket and server here is the test's own.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::process::{Child, Stdio};
use std::time::Duration;

use baleen_craft::{pcap, udp};
use serde_json::Value;

use super::{Rig, rule};
use crate::harness::{Ran, Sandbox, assert_contains, wait_until};

const PATIENCE: Option<Duration> = Some(Duration::from_secs(120));

fn rig(settings: &str) -> Rig {
    Rig::new(&format!("[output]\nevents = ['alert']\n{settings}"))
}

fn sid(line: &str) -> u64 {
    let event: Value = serde_json::from_str(line).unwrap();
    event["alert"]["signature_id"].as_u64().unwrap()
}

fn bind_datagrams(sandbox: &Sandbox, name: &str) -> impl Fn() -> String + use<> {
    let socket = UnixDatagram::bind(sandbox.path(name)).unwrap();
    socket.set_read_timeout(PATIENCE).unwrap();
    move || {
        let mut message = vec![0; 1 << 16];
        let length = socket.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    }
}

/// Scans a capture that raises sid 1 and then sid 2.
fn scan(sandbox: &Sandbox, settings: &str) -> Ran {
    let frames = ["one", "two"].map(|payload| udp("10.0.0.1:5000", "10.0.0.2:6000", payload));
    sandbox
        .write("a.rules", rule(1, "one") + &rule(2, "two"))
        .write(
            "scan.toml",
            format!("[output]\nevents = ['alert']\n{settings}"),
        )
        .write("in.pcap", pcap(frames))
        .run("scan --config scan.toml --rules a.rules in.pcap")
}

/// A Redis server on `redis.sock`, and on a port of the loopback unless that is 0.
struct Redis<'a>(&'a Sandbox, Child);

impl<'a> Redis<'a> {
    fn start(sandbox: &'a Sandbox, port: u16) -> Self {
        let mut command = sandbox.command("redis-server");
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string()]);
        command.args(["--unixsocket", "redis.sock", "--save", ""]);
        let server = command.stdout(Stdio::null()).spawn();
        let redis = Self(sandbox, server.expect("see scripts/install-deps"));
        wait_until("Redis answers", || redis.ask("ping") == "PONG\n");
        redis
    }

    fn ask(&self, command: &str) -> String {
        let mut client = self.0.command("redis-cli");
        Ran::from(client.args(["-s", "redis.sock"]).args(command.split(' '))).stdout
    }

    fn sids(&self, command: &str) -> Vec<u64> {
        let answer = self.ask(command);
        let events = answer.lines().filter(|line| line.starts_with('{'));
        events.map(sid).collect()
    }
}

impl Drop for Redis<'_> {
    fn drop(&mut self) {
        self.1.kill().ok();
        self.1.wait().ok();
    }
}

#[test]
fn a_stream_socket_that_comes_late_or_goes_away_misses_nothing() {
    let rig = rig("filetype = 'unix_stream'\neve = 'eve.sock'");
    let service = rig.start();
    for round in 1..=2 {
        rig.send(&service, &["needle"; 50]);
        wait_until("the absence is noticed", || {
            service.log().matches("cannot write to").count() == round
        });
        let listener = UnixListener::bind(rig.sandbox.path("eve.sock")).unwrap();
        let (reader, _) = listener.accept().unwrap();
        reader.set_read_timeout(PATIENCE).unwrap();
        let lines = BufReader::new(reader).lines().take(50);
        let alerts: Vec<_> = lines.map(Result::unwrap).collect();
        assert_eq!(alerts.iter().map(|line| sid(line)).sum::<u64>(), 50);
        assert_contains(&alerts[0], r#""in_iface":"net_pcap0""#);
        std::fs::remove_file(rig.sandbox.path("eve.sock")).unwrap();
    }
    assert_contains(&service.stop(), "; 0 events lost");
}

#[test]
fn what_overflows_the_queue_of_an_absent_destination_is_counted() {
    const ALERTS: usize = 5000;
    let rig = rig("filetype = 'unix_dgram'\neve = 'eve.sock'");
    let service = rig.start();
    rig.send(&service, &["needle"; ALERTS]);
    wait_until("the writer has seen every alert", || {
        service.stats()["busiest_rules"][0][0]["alerts"] == ALERTS
    });
    let lost = || {
        service.stats()["events_lost_by_type"]["alert"]
            .as_u64()
            .unwrap() as usize
    };
    wait_until("a loss is counted", || lost() > 0);
    assert!(lost() < ALERTS - 1000, "a megabyte of alerts still waits");
    assert_contains(&service.stop(), &format!("; {ALERTS} events lost"));
}

#[test]
fn an_event_that_fits_no_datagram_holds_up_no_other() {
    let rig = rig("filetype = 'unix_dgram'\neve = 'eve.sock'");
    let limit = std::fs::read_to_string("/proc/sys/net/core/wmem_default");
    let limit = limit.map_or(1 << 18, |text| text.trim().parse().unwrap());
    let long = rule(2, "long").replace("saw", &"\x01".repeat(limit / 5));
    rig.sandbox.write("rules/b.rules", long);
    let receive = bind_datagrams(&rig.sandbox, "eve.sock");
    let service = rig.start();
    rig.send(&service, &["long", "needle"]);
    assert_eq!(sid(&receive()), 1);
    assert_contains(&service.stop(), "; 1 events lost");
}

#[test]
fn syslog_gets_one_message_for_each_event() {
    let sandbox = Sandbox::new();
    let receive = bind_datagrams(&sandbox, "syslog.sock");
    let syslog = "syslog = { socket = 'syslog.sock', identity = 'ips', facility = 'local1', level = 'notice' }";
    scan(&sandbox, &format!("filetype = 'syslog'\n{syslog}")).succeeds();
    for expected in [1, 2] {
        let message = receive();
        let (head, event) = message.split_once("]: ").unwrap();
        assert!(
            head.starts_with("<141>") && head.contains(" ips["),
            "{head}"
        );
        assert!(event.ends_with('}'));
        assert_eq!(sid(event), expected);
    }
}

#[test]
fn redis_takes_events_in_a_list_or_a_stream() {
    let sandbox = Sandbox::new();
    let free = TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr());
    let port = free.unwrap().port();
    let redis = Redis::start(&sandbox, port);
    let send = |mode: &str, key: &str| {
        let table = format!("redis = {{ port = {port}, mode = '{mode}', key = '{key}' }}");
        scan(&sandbox, &format!("filetype = 'redis'\n{table}"))
    };
    for (mode, read, sids) in [
        ("list", "lrange list 0 -1", [2, 1]),
        ("rpush", "lrange rpush 0 -1", [1, 2]),
        ("stream", "xrange stream - +", [1, 2]),
    ] {
        send(mode, mode).succeeds();
        assert_eq!(redis.sids(read), sids, "{mode}");
    }
    send("channel", "channel").succeeds();
    assert_contains(&redis.ask("info commandstats"), "cmdstat_publish:calls=2,");
    send("list", "stream").fails_with("WRONGTYPE");
}

#[test]
fn a_redis_that_restarts_misses_nothing() {
    let rig = rig("filetype = 'redis'");
    let server = rig.sandbox.path("redis.sock");
    let settings = rig.sandbox.text("baleen.toml") + &format!("redis.server = {server:?}\n");
    rig.sandbox.write("baleen.toml", settings);
    let service = rig.start();
    for count in [3, 5] {
        rig.send(&service, &vec!["needle"; count]);
        let redis = Redis::start(&rig.sandbox, 0);
        wait_until("Redis has the alerts", || {
            redis.sids("lrange suricata 0 -1").len() == count
        });
    }
    assert_contains(&service.stop(), "; 0 events lost");
}

#[test]
fn a_scan_fails_if_its_destination_is_not_there() {
    scan(
        &Sandbox::new(),
        "filetype = 'unix_stream'\neve = 'eve.sock'",
    )
    .fails_with("cannot connect to eve.sock");
}
