//! The logs of a running baleen.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixListener;
use std::time::Duration;

use baleen_craft::udp;

use super::{Rig, fifo};
use crate::harness::{assert_contains, wait_until};

#[test]
fn logs_reopen_after_rotation() {
    let rig = Rig::new("output.fast = 'fast.log'");
    let (sandbox, service) = (&rig.sandbox, rig.start());
    for round in 1..=2 {
        rig.send(&service, &vec!["needle"; round]);
        wait_until("the alerts are logged", || {
            sandbox.sids("eve.json").len() == round
        });
        for log in ["eve.json", "fast.log"] {
            fs::rename(sandbox.path(log), sandbox.path(format!("{log}.{round}"))).unwrap();
        }
        if round == 1 {
            service.ctl("reopen-logs").succeeds();
        } else {
            service.signal("HUP");
            wait_until("the log is reopened", || sandbox.path("eve.json").exists());
        }
    }
    rig.send(&service, &["needle"; 3]);
    service.stop();
    assert_eq!(
        ["eve.json.1", "eve.json.2", "eve.json"].map(|log| sandbox.sids(log).len()),
        [1, 2, 3]
    );
    assert_eq!(
        ["fast.log.1", "fast.log.2", "fast.log"].map(|log| sandbox.text(log).lines().count()),
        [1, 2, 3]
    );
}

#[test]
fn stats_are_logged_at_intervals_and_at_the_end() {
    let rig = Rig::new("output.stats_interval = 1");
    let service = rig.start();
    wait_until("stats are logged", || {
        !rig.sandbox.events("eve.json", "stats").is_empty()
    });
    rig.send(&service, &["needle"]);
    assert_contains(&service.stop(), "0 events lost; 0 mbufs in use");
    let last = &rig.sandbox.events("eve.json", "stats").pop().unwrap()["stats"];
    assert_eq!(last["detect"]["alert"], 1);
    assert_eq!(
        last["capture"]["packets"],
        last["baleen"]["traffic"]["tx_packets"]
    );
}

#[test]
fn a_full_disk_loses_and_counts_alerts_while_traffic_goes_on() {
    let rig = Rig::new("output.eve = '/dev/full'\noutput.events = ['alert']");
    let service = rig.start();
    rig.send(&service, &["needle"; 500]);
    wait_until("the loss is counted", || {
        service.stats()["events_lost"] == 500
    });
    assert_eq!(service.stop().matches("No space left").count(), 1);
}

#[test]
fn a_reader_that_has_stopped_holds_up_neither_traffic_nor_shutdown() {
    const ALERTS: usize = 8000;
    let rig = Rig::new("output.eve = 'pipe'\noutput.events = ['alert']");
    let both_ends = fifo(&rig.sandbox, "pipe");
    let reader = fs::File::open(rig.sandbox.path("pipe")).unwrap();
    drop(both_ends);
    let service = rig.start();
    rig.send(&service, &["needle"; ALERTS]);
    wait_until("a loss is counted", || service.stats()["events_lost"] != 0);
    let log = service.stop();

    let delivered = std::io::read_to_string(reader)
        .unwrap()
        .matches('\n')
        .count();
    assert!(delivered > 0);
    assert_contains(&log, &format!("; {} events lost", ALERTS - delivered));
}

#[test]
fn a_flood_of_records_displaces_no_alert_and_is_counted_by_type() {
    const QUERIES: usize = 6000;
    let rig = Rig::new(
        "limits.alert_queue = 64\n[output]\nevents = ['alert', 'dns']\nfiletype = 'unix_stream'\neve = 'eve.sock'",
    );
    let service = rig.start();
    let query = b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x07example\x03org\0\0\x01\0\x01";
    let flood = vec![udp("10.0.0.1:5000", "10.0.0.2:53", query); QUERIES];
    rig.send_frames(&service, flood);
    rig.send(&service, &["needle"; 50]);
    let lost = |kind: &str| {
        service.stats()["events_lost_by_type"][kind]
            .as_u64()
            .unwrap() as usize
    };
    wait_until("the loss is counted by type", || {
        lost("dns") > 0 && service.stats()["events_lost"] == lost("dns")
    });
    let (records_lost, alerts_lost) = (lost("dns"), lost("alert"));

    let listener = UnixListener::bind(rig.sandbox.path("eve.sock")).unwrap();
    let (reader, _) = listener.accept().unwrap();
    reader
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    let lines = BufReader::new(reader)
        .lines()
        .take(50 + QUERIES - records_lost);
    let alerts = lines.filter(|line| line.as_ref().unwrap().contains(r#""event_type":"alert""#));
    assert_eq!((alerts.count(), alerts_lost), (50, 0));
}

#[test]
fn every_flow_that_is_open_at_shutdown_is_logged_or_counted() {
    const FLOWS: usize = 200;
    let rig = Rig::new("limits.alert_queue = 150\noutput.events = ['flow']");
    let service = rig.start();
    let datagram = |flow| udp(format!("10.0.0.1:{}", 5000 + flow), "10.0.0.2:6000", "");
    rig.send_frames(&service, (0..FLOWS).map(datagram).collect());
    let log = service.stop();
    let written = rig.sandbox.events("eve.json", "flow").len();
    assert!(written >= 150, "{written}");
    assert_contains(&log, &format!("; {} events lost", FLOWS - written));
}
