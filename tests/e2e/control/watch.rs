//! Stats, `top`, metrics and systemd.

use std::io::Write;
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;

use super::Rig;
use crate::harness::{BALEEN, Ran, Service, assert_contains, wait_until};

#[test]
fn stats_and_top_show_each_worker_and_port() {
    let rig = Rig::new("rules.drop = [1]");
    let service = rig.start();
    rig.send(&service, &["needle"]);
    wait_until("the alert is tallied", || {
        service.stats()["busiest_rules"][0][0]["alerts"] == 1
    });
    let (stats, top) = (service.ctl("stats"), rig.sandbox.run("top"));
    let kernel = service.stats()["dataplane"]["workers"][0]["kernel"].take();
    for part in [
        "generation 1",
        "rule 1",
        "verdict 1",
        "net_null1",
        kernel.as_str().unwrap(),
    ] {
        assert_contains(stats.succeeds(), part);
    }
    for part in ["bit/s", "net_pcap0", "saw needle"] {
        assert_contains(top.succeeds(), part);
    }
}

#[test]
fn top_draws_on_a_terminal_and_gives_it_back() {
    let rig = Rig::new("");
    let service = rig.start();
    let tmux = |arguments: &[&str]| {
        Ran::from(
            rig.sandbox
                .command("tmux")
                .args(["-f", "/dev/null", "-S", "tmux.sock"])
                .args(arguments),
        )
    };
    let screen = || tmux(&["capture-pane", "-p"]).succeeds().to_owned();
    tmux(&[
        "new-session",
        "-d",
        &format!("echo earlier text; '{BALEEN}' top; echo ended with $?; read -r _"),
    ])
    .succeeds();
    wait_until("top draws", || screen().contains("net_pcap0"));
    rig.send(&service, &["needle"]);
    wait_until("top shows the rule", || screen().contains("saw needle"));
    tmux(&["send-keys", "q"]).succeeds();
    wait_until("top ends", || screen().contains("ended with"));
    assert_eq!(screen().trim(), "earlier text\nended with 0");
    tmux(&["send-keys", "Enter"]).succeeds();
}

#[test]
fn metrics_are_served_when_asked_for() {
    let rig = Rig::new("metrics = { enabled = true, listen = '127.0.0.1:0' }");
    let service = rig.start();
    rig.send(&service, &["needle"]);
    wait_until("the address is logged", || {
        service.log().contains("/metrics")
    });
    let log = service.log();
    let address = log
        .split_once("http://")
        .unwrap()
        .1
        .split_once('/')
        .unwrap()
        .0;
    let get = |target: &str| {
        let mut client = TcpStream::connect(address).unwrap();
        write!(client, "GET {target} HTTP/1.1\r\nHost: baleen\r\n\r\n").unwrap();
        std::io::read_to_string(client).unwrap()
    };

    let _silent = TcpStream::connect(address).unwrap();
    let metrics = get("/metrics");
    for line in [
        "HTTP/1.1 200 OK",
        "baleen_alerts_total{worker=\"0\"} 1\n",
        "baleen_reloads_refused_total 0\n",
        "\nbaleen_rules_age_seconds ",
        "baleen_rules{state=\"loaded\"} 1\n",
    ] {
        assert_contains(&metrics, line);
    }
    let mut families: Vec<_> = metrics
        .lines()
        .filter(|line| line.starts_with("# TYPE"))
        .collect();
    families.sort_unstable();
    assert!(
        families.windows(2).all(|pair| pair[0] != pair[1]),
        "{families:?}"
    );
    assert_contains(&get("/"), "404");
}

#[test]
fn the_watchdog_goes_hungry_while_a_worker_is_stalled() {
    let rig = Rig::new("");
    let systemd = UnixDatagram::bind(rig.sandbox.path("notify")).unwrap();
    systemd.set_nonblocking(true).unwrap();
    let heard = || {
        let mut message = [0; 64];
        let next = || {
            systemd
                .recv(&mut message)
                .ok()
                .map(|length| String::from_utf8_lossy(&message[..length]).into_owned())
        };
        std::iter::from_fn(next).collect::<String>()
    };
    let mut run = rig.sandbox.baleen("run --config baleen.toml");
    let service = Service::start_with(
        &rig.sandbox,
        run.env("NOTIFY_SOCKET", rig.sandbox.path("notify"))
            .env("WATCHDOG_USEC", "400000"),
    );
    assert!(!service.log().contains("metrics"));
    wait_until("it is ready", || heard().contains("READY=1"));
    wait_until("the watchdog is fed", || heard().contains("WATCHDOG=1"));

    rig.stall();
    wait_until("the stall is logged", || {
        service.log().contains("has stalled")
    });
    heard();
    assert_contains(service.ctl("stats").succeeds(), "STALLED");
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert_eq!(heard(), "");

    rig.wake();
    wait_until("the watchdog is fed again", || {
        heard().contains("WATCHDOG=1")
    });
    service.stop();
    assert_contains(&heard(), "STOPPING=1");
}
