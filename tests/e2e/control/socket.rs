//! The control socket.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};

use serde_json::{Value, json};

use super::{Rig, rule};
use crate::harness::{Ran, assert_contains, wait_until};

#[test]
fn suricatasc_works_against_it() {
    let rig = Rig::new("");
    rig.sandbox.write("rules/b.rules", "alert always broken\n");
    let service = rig.start();
    let ask = |command| -> Value {
        let mut reply =
            Ran::from(
                rig.sandbox
                    .command("suricatasc")
                    .args(["-c", command, "control.sock"]),
            )
            .json();
        assert_eq!(reply["return"], "OK", "{command}: {reply}");
        reply["message"].take()
    };
    assert_contains(ask("version").as_str().unwrap(), env!("CARGO_PKG_VERSION"));
    assert!(ask("uptime").is_u64());
    assert_eq!(
        [
            ask("running-mode"),
            ask("capture-mode"),
            ask("conf-get dataplane.hugepages")
        ],
        ["workers", "DPDK", "false"]
    );
    assert_eq!(
        ask("iface-list"),
        json!({ "count": 2, "ifaces": ["net_pcap0", "net_null1"] })
    );

    rig.sandbox.write("rules/c.rules", rule(2, "second"));
    assert_eq!(ask("reload-rules"), "done");
    assert_eq!(
        ask("ruleset-stats"),
        json!([{ "id": 0, "rules_loaded": 2, "rules_failed": 1, "rules_skipped": 0 }])
    );
    assert_eq!(ask("ruleset-failed-rules")[0]["line"], 1);
    assert!(ask("ruleset-reload-time")[0]["last_reload"].is_string());
    rig.send(&service, &["second"]);
    assert_eq!(ask("dump-counters")["detect"]["alert"], 1);
    assert!(ask("iface-stat net_pcap0")["pkts"].as_u64() > Some(0));

    assert_eq!(ask("ruleset-reload-nonblocking"), "done");
    wait_until("the rules are reloaded", || {
        service.stats()["dataplane"]["generation"] == 3
    });
    ask("shutdown");
    service.wait();
}

#[test]
fn it_is_private_replaces_a_stale_socket_and_leaves_a_live_one_alone() {
    let rig = Rig::new("");
    let path = rig.sandbox.path("control.sock");
    drop(UnixListener::bind(&path).unwrap());
    let service = rig.start();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    rig.sandbox
        .run("run --config baleen.toml")
        .fails_with("another process is listening");
    rig.sandbox.run("ctl shutdown").succeeds();
    assert!(!path.exists());
    service.wait();

    rig.sandbox.write("control.sock", "precious");
    rig.sandbox
        .run("run --config baleen.toml")
        .fails_with("not a socket");
    assert_eq!(rig.sandbox.text("control.sock"), "precious");
}

#[test]
fn slow_oversized_and_garbled_clients_hold_up_nobody() {
    let rig = Rig::new("");
    let service = rig.start();
    let connect = |bytes: &[u8]| {
        let mut client = UnixStream::connect(rig.sandbox.path("control.sock")).unwrap();
        // baleen may hang up before it has heard everything.
        client.write_all(bytes).ok();
        client
    };
    let reply = |mut client: UnixStream| {
        let mut text = Vec::new();
        client.read_to_end(&mut text).ok();
        String::from_utf8(text).unwrap()
    };

    let _slow: Vec<_> = (0..200).map(|_| connect(b"{\"version\": \"0.")).collect();
    let _deaf = connect(
        format!(
            "{{\"version\":\"0.2\"}}{}",
            "{\"command\":\"stats\"}".repeat(2000)
        )
        .as_bytes(),
    );
    assert_contains(
        &reply(connect(
            &[b"{\"version\":\"".as_slice(), &[b'x'; 1 << 20]].concat(),
        )),
        "at most",
    );
    assert_contains(&reply(connect(b"\xff\xfe GET / HTTP/1.0\r\n")), "malformed");
    service.ctl("reload").succeeds();
    service.stop();
}
