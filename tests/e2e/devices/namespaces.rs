//! af_packet, between the kernel's own TCP and UDP.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use baleen_stats::Link;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;

use super::network::Network;
use super::{Bench, RULES, Running, cores};
use crate::harness::{assert_contains, wait_until};

type Connection = (TcpStream, TcpStream);

pub(super) fn set_up(mtu: u16) -> (Bench, Network) {
    (Bench::new(), Network::new(mtu))
}

#[track_caller]
fn assert_carries(mut from: &TcpStream, mut to: &TcpStream, data: &[u8]) {
    let mut received = vec![0; data.len()];
    thread::scope(|scope| {
        scope.spawn(move || from.write_all(data).unwrap());
        to.read_exact(&mut received).unwrap();
    });
    assert!(received == data);
}

#[track_caller]
pub(super) fn assert_works((client, server): &Connection) {
    let data: Vec<u8> = (0..100_000_u32).flat_map(u32::to_be_bytes).collect();
    assert_carries(client, server, &data);
    assert_carries(server, client, &data);
}

/// Asserts that `data`, and then its retransmission, is dropped.
#[track_caller]
pub(super) fn assert_blocks(
    baleen: &Running<'_>,
    (mut client, mut server): Connection,
    data: &str,
) {
    let dropped = |cause: &str| {
        baleen
            .stats()
            .workers
            .iter()
            .map(|worker| worker.engine.drops[cause])
            .sum::<u64>()
    };
    let before = dropped("rule");
    client.write_all(data.as_bytes()).unwrap();
    wait_until("the rule drops", || dropped("rule") > before);
    let before = dropped("blocked_flow");
    wait_until("the client tries again", || {
        dropped("blocked_flow") > before
    });

    server.set_nonblocking(true).unwrap();
    assert_eq!(
        server.read(&mut [0; 64]).map_err(|error| error.kind()),
        Err(ErrorKind::WouldBlock)
    );
}

#[test]
#[ignore = "needs root"]
fn clean_traffic_passes_and_attacks_do_not() {
    for workers in [1, 2] {
        let (bench, network) = set_up(1500);
        let baleen = network.start(&bench, workers, "");
        let bystander = network.connect();
        assert_works(&bystander);

        assert_blocks(&baleen, network.connect(), "some forbidden-words");
        let split = network.connect();
        assert_carries(&split.0, &split.1, b"some forbid");
        assert_blocks(&baleen, split, "den-words");

        assert_works(&bystander);
        baleen.stop();
        assert_eq!(bench.sids("eve.json"), [1, 1]);
    }
}

#[test]
#[ignore = "needs root"]
fn a_reject_is_heard_by_the_kernels_at_both_ends() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "");

    let (mut client, server) = network.connect();
    client.write_all(b"refused-words").unwrap();
    for mut end in [client, server] {
        assert_eq!(
            end.read(&mut [0; 64]).unwrap_err().kind(),
            ErrorKind::ConnectionReset
        );
    }

    let (client, _server) = network.datagrams();
    client.send(b"refused-words").unwrap();
    let error = client.recv(&mut [0; 64]).unwrap_err().kind();
    assert!(
        matches!(
            error,
            ErrorKind::ConnectionRefused | ErrorKind::HostUnreachable
        ),
        "{error}"
    );
    baleen.stop();
}

#[test]
#[ignore = "needs root"]
fn a_reload_applies_to_open_connections_and_a_refused_one_changes_nothing() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "");
    let (busy, quiet) = (network.connect(), network.connect());
    assert_carries(&quiet.0, &quiet.1, b"newly-banned, but not yet.");

    bench.write(
        "test.rules",
        r#"drop tcp any any -> any any (content:"newly-banned"; sid:9;)"#,
    );
    thread::scope(|scope| {
        let reload = scope.spawn(|| baleen.service.ctl("reload").succeeds().to_owned());
        while !reload.is_finished() {
            assert_works(&busy);
        }
    });
    assert_carries(&busy.0, &busy.1, b"forbidden-words, no longer");
    assert_blocks(&baleen, quiet, "newly-banned");

    bench.write(
        "test.rules",
        format!("{RULES}drop tcp any any -> any any (content:\"unclosed; sid:10;)"),
    );
    baleen.service.ctl("reload").fails_with("test.rules:5");
    assert_eq!(baleen.stats().generation, 2);
    assert_carries(&busy.0, &busy.1, b"forbidden-words, still");
    assert_blocks(&baleen, network.connect(), "newly-banned");
    baleen.stop();
}

#[test]
#[ignore = "needs root"]
fn a_connection_outlives_its_link_going_down() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "");
    let mut connection = network.connect();
    assert_works(&connection);

    network.set_server_link("down");
    baleen.stats_when("the link is down", |stats| {
        stats.ports[1].link == Link::Down
    });
    connection.0.write_all(b"patient").unwrap();
    baleen.stats_when("a frame is lost", |stats| {
        stats.ports[1].traffic.drops.link_down > 0
    });

    network.set_server_link("up");
    let mut received = [0; 7];
    connection.1.read_exact(&mut received).unwrap();
    assert_eq!(&received, b"patient");
    assert_works(&connection);
    assert_contains(&baleen.service.log(), "net_af_packet1: link down");
    baleen.stop();
}

#[test]
#[ignore = "needs root"]
fn frames_of_9000_bytes_are_inspected_to_their_end() {
    let (bench, network) = set_up(9000);
    let baleen = network.start(&bench, 1, "mtu = 9000");
    assert_works(&network.connect());

    let (client, server) = network.datagrams();
    let full = |words: &str| format!("{words:>8972}").into_bytes();
    client.send(&full("harmless")).unwrap();
    let mut received = vec![0; 9000];
    let length = server.recv(&mut received).unwrap();
    assert!(received[..length] == full("harmless"));

    client.send(&full("forbidden-words")).unwrap();
    let stats = baleen.stats_when("it is dropped", |stats| stats.traffic.drops.verdict > 0);
    assert_eq!(stats.workers[0].engine.total("fragments"), 0);
    baleen.stop();
    assert_eq!(bench.sids("eve.json"), [1]);
}

#[test]
#[ignore = "needs root"]
fn fragments_pass_as_fragments_and_are_inspected_together() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "");
    let (client, server) = network.datagrams();
    // The first fragment ends within these words.
    let long = |words: &str| format!("{words:>1480}{:3000}", "").into_bytes();

    client.send(&long("forbidden-words")).unwrap();
    client.send(&long("harmless")).unwrap();
    let mut received = vec![0; 9000];
    let length = server.recv(&mut received).unwrap();
    assert!(received[..length] == long("harmless"));
    baleen.stop();
    assert_eq!(bench.sids("eve.json"), [1]);
}

#[test]
#[ignore = "needs root"]
fn every_thread_gives_up_root_and_the_ports_go_on() {
    let (bench, network) = set_up(1500);
    let baleen = network.start(&bench, 1, "user = 'nobody'");
    let threads = |key| baleen.thread_status(key).into_iter();
    assert!(threads("Uid").count() > 3);
    for (thread, ids) in threads("Uid")
        .chain(threads("Gid"))
        .chain(threads("Groups"))
    {
        assert!(
            ids.split_whitespace().all(|id| id != "0"),
            "{thread}: {ids}"
        );
    }
    for (thread, capabilities) in threads("CapPrm") {
        assert_eq!(u64::from_str_radix(&capabilities, 16), Ok(0), "{thread}");
    }
    assert_works(&network.connect());
    baleen.stop();
}

/// Sends numbered datagrams there and back, many at a time, until `done`. Any that is lost or
/// overtaken fails the test.
fn rally((client, server): &(UdpSocket, UdpSocket), returned: &AtomicU64, done: impl Fn() -> bool) {
    const IN_FLIGHT: u64 = 64;
    // The kernel itself can reorder the frames of a sender that changes cores.
    let mut one_core = CpuSet::new();
    one_core.set(cores()[0]).unwrap();
    sched_setaffinity(Pid::from_raw(0), &one_core).unwrap();

    let send = |socket: &UdpSocket, number: u64| {
        assert_eq!(socket.send(&number.to_be_bytes()).unwrap(), 8)
    };
    let expect = |socket: &UdpSocket, number: u64| {
        let mut received = [0; 8];
        socket.recv(&mut received).unwrap();
        assert_eq!(u64::from_be_bytes(received), number);
    };
    // The first waits for ARP, which queues only a few.
    send(client, u64::MAX);
    expect(server, u64::MAX);
    for number in (0..).take_while(|_| !done()) {
        send(client, number);
        if let Some(earlier) = number.checked_sub(IN_FLIGHT / 2) {
            expect(server, earlier);
            send(server, earlier);
        }
        if let Some(earlier) = number.checked_sub(IN_FLIGHT) {
            expect(client, earlier);
            returned.store(earlier, Ordering::Relaxed);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_thousand_reloads_lose_and_reorder_nothing_and_memory_stays_flat() {
    let (bench, network) = set_up(1500);
    let write_rules = |edition: u32| {
        let rule = |sid| {
            format!(
                "drop udp any any -> any any (content:\"{sid:x} of edition {edition}\"; sid:{sid};)\n"
            )
        };
        bench.write("test.rules", (1..=100).map(rule).collect::<String>());
    };
    write_rules(0);
    let baleen = network.start(&bench, 1, "");
    let (sockets, returned) = (network.datagrams(), AtomicU64::new(0));
    let resident_kb = || -> u64 {
        baleen.thread_status("RssAnon")[0]
            .1
            .trim_end_matches(" kB")
            .parse()
            .unwrap()
    };

    let reload = |editions: Range<u32>| {
        let socket = UnixStream::connect(bench.path("control.sock")).unwrap();
        let mut replies = BufReader::new(&socket).lines();
        let mut ask = |request: &str| {
            (&socket).write_all(request.as_bytes()).unwrap();
            assert_contains(&replies.next().unwrap().unwrap(), r#""return":"OK""#);
        };
        ask(r#"{"version":"0.2"}"#);
        for edition in editions {
            let before = returned.load(Ordering::Relaxed);
            write_rules(edition);
            ask(r#"{"command":"reload"}"#);
            wait_until("traffic moves", || {
                returned.load(Ordering::Relaxed) > before
            });
        }
        resident_kb()
    };
    let (settled, last) = thread::scope(|scope| {
        let reloads = scope.spawn(|| (reload(0..200), reload(200..1000)));
        rally(&sockets, &returned, || reloads.is_finished());
        reloads.join().unwrap()
    });

    // A leak of even 3 kB a reload, far less than one copy of the tables, would fail this.
    assert!(last < settled + 2048, "grew from {settled} kB to {last} kB");
    assert_eq!(baleen.stats().generation, 1001);
    assert_eq!(baleen.stop().drops.total(), 0);
}
