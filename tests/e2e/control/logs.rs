//! The logs of a running baleen.

use std::fs;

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
