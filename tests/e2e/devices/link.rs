//! Link-state propagation, and idle workers that sleep.

use std::fs;
use std::thread;
use std::time::{Duration, Instant};

use super::Running;
use super::namespaces::{assert_works, set_up};
use crate::harness::wait_until;

#[test]
#[ignore = "needs root"]
fn a_failed_link_takes_its_partner_down_until_it_returns() {
    let (bench, network) = set_up(1500);
    let settings = "user = 'nobody'\n[link]\npropagate = true\nidle_sleep_us = 500";
    let baleen = network.start(&bench, 1, settings);
    let connection = network.connect();

    network.set_server_link("down");
    wait_until("the client's link follows", || {
        !network.client_has_carrier()
    });
    network.set_server_link("up");
    wait_until("the client's link returns", || network.client_has_carrier());
    assert_works(&connection);
    let held = &baleen.stats().ports[0];
    assert_eq!(held.errors, 0, "the first frame out of it was lost");

    network.set_server_link("down");
    wait_until("it follows again", || !network.client_has_carrier());
    let log = baleen.service.stop();
    assert_eq!(log.matches("taking the link down").count(), 2, "{log}");
    assert!(network.client_has_carrier(), "a stop leaves no link held");
}

/// The share of a core that baleen's workers use over a second.
fn share_of_a_core(baleen: &Running<'_>) -> f64 {
    let used = || -> u64 {
        let tasks = fs::read_dir(format!("/proc/{}/task", baleen.service.pid())).unwrap();
        let workers = tasks.flatten().filter(|task| {
            fs::read_to_string(task.path().join("comm"))
                .is_ok_and(|name| name.starts_with("worker"))
        });
        let lines = workers.flat_map(|task| fs::read_to_string(task.path().join("schedstat")));
        (lines.filter_map(|line| line.split(' ').next()?.parse::<u64>().ok())).sum()
    };
    let (before, began) = (used(), Instant::now());
    thread::sleep(Duration::from_secs(1));
    assert!(before > 0, "no worker was found");
    (used() - before) as f64 / began.elapsed().as_nanos() as f64
}

#[test]
#[ignore = "needs root"]
fn an_idle_worker_sleeps_and_misses_nothing_of_a_burst() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "[link]\nidle_sleep_us = 2000");
    let (client, server) = network.datagrams();
    // The first one waits for ARP.
    client.send(b"first").unwrap();
    server.recv(&mut [0; 8]).unwrap();

    wait_until("it uses under 5% of a core", || {
        share_of_a_core(&baleen) < 0.05
    });
    for number in 0..200_u8 {
        client.send(&[number]).unwrap();
    }
    for number in 0..200 {
        let mut received = [0];
        server.recv(&mut received).unwrap();
        assert_eq!(received, [number]);
    }
    baleen.stop();
}
