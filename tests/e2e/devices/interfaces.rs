//! Ways in which a kernel interface loses or changes frames, none of which may go unseen.

use baleen_craft::{pcap, udp};

use super::network::Network;
use super::{Bench, Frames};
use crate::harness::{BALEEN, Ran, assert_contains, wait_until};

fn in_the_middle(network: &Network, bench: &Bench, command: &str) -> Ran {
    let (program, arguments) = command.split_once(' ').unwrap();
    Ran::from(
        network
            .in_the_middle(bench, program)
            .args(arguments.split(' ')),
    )
}

fn tagged(tags: &[u8], packet_length: usize) -> Vec<u8> {
    let frame = udp("10.0.0.1:1", "10.0.0.2:2", vec![b'.'; packet_length - 28]);
    [&frame[..12], tags, &frame[12..]].concat()
}

#[test]
#[ignore = "needs root"]
fn tags_keep_their_protocol_and_what_linux_would_refuse_is_not_sent() {
    let (bench, network) = (Bench::new(), Network::new(1500));
    let ip =
        |arguments| _ = in_the_middle(&network, &bench, &format!("ip link {arguments}")).succeeds();
    ip("add out type veth peer back".to_owned());
    for end in ["out", "back"] {
        ip(format!("set {end} addrgenmode none"));
        ip(format!("set {end} up"));
    }
    let (dot1q, dot1ad) = (b"\x81\x00\x20\x07", b"\x88\xa8\x00\x09");
    let passing = vec![
        tagged(b"", 1500),
        tagged(dot1q, 1500),
        tagged(dot1ad, 1496),
        tagged(&[*dot1ad, *dot1q].concat(), 100),
    ];
    let too_long = vec![tagged(b"", 1501), tagged(dot1ad, 1497)];
    let frames: Frames = [too_long, passing.clone()].concat();

    // Each frame crosses baleen twice: from a file to the veth, and from its other end to a file.
    let ports = [
        "net_pcap0,rx_pcap=in.pcap",
        "net_af_packet0,iface=out",
        "net_af_packet1,iface=back",
        "net_pcap1,tx_pcap=out.pcap",
    ];
    bench
        .configure(1, &ports, "")
        .write("in.pcap", pcap(&frames));
    let mut command = network.in_the_middle(&bench, BALEEN);
    let baleen = bench.start_with(command.args(["run", "--config", "baleen.toml"]));
    let out = &baleen.stats_after(frames.len() + passing.len()).ports[1];
    assert_eq!((out.traffic.tx_packets, out.errors), (4, 2));
    baleen.stop();
    assert_eq!(bench.frames("out.pcap"), passing);
}

#[test]
#[ignore = "needs root"]
fn the_ring_is_as_long_as_was_asked_and_its_overflow_is_counted() {
    let (bench, network) = (Bench::new(), Network::new(1500));
    let baleen = network.start(&bench, 1, "descriptors = 64");
    let (client, server) = network.datagrams();
    client.send(b"resolves the address").unwrap();
    server.recv(&mut [0; 64]).unwrap();

    baleen.service.signal("STOP");
    wait_until("every thread has stopped", || {
        (baleen.thread_status("State").iter()).all(|(_, state)| state.starts_with('T'))
    });
    for _ in 0..200 {
        client.send(b"piles up").unwrap();
    }
    baleen.service.signal("CONT");
    // On a slow machine, a few probes of ARP's may join them.
    let missed = baleen.stats_when("it counts", |stats| stats.ports[0].missed >= 200 - 64);
    assert!(missed.ports[0].missed < 200 - 32, "{:?}", missed.ports[0]);
    baleen.stop();
}

#[test]
#[ignore = "needs root"]
fn run_and_doctor_name_the_same_faults_and_no_frame_goes_on_cut_short() {
    let (bench, network) = (Bench::new(), Network::new(9000));
    in_the_middle(&network, &bench, "ethtool -K right gro on").succeeds();
    let baleen = network.start(&bench, 1, "");
    let doctor = in_the_middle(
        &network,
        &bench,
        &format!("{BALEEN} doctor --config baleen.toml"),
    );
    doctor.fails_with("3 faults");
    for fault in ["left has an MTU of 9000", "ethtool -K right gro off"] {
        assert_contains(&doctor.stdout, fault);
        let log = baleen.service.log();
        let line = log.lines().find(|line| line.contains(fault));
        assert_contains(line.unwrap_or(&log), "WARN");
    }

    let (client, server) = network.datagrams();
    client.send(&[0; 8000]).unwrap();
    client.send(b"short").unwrap();
    assert_eq!(server.recv(&mut [0; 9000]).unwrap(), 5);
    assert_eq!(baleen.stats().ports[0].errors, 1);
    baleen.stop();
}

#[test]
#[ignore = "needs root"]
fn a_bridge_around_baleen_and_an_interface_that_is_down_are_faults() {
    let (bench, network) = (Bench::new(), Network::new(1500));
    bench.configure(1, &Network::PORTS, "");
    let run = |command: &str| in_the_middle(&network, &bench, command);
    run("ip link add name join type bridge").succeeds();
    run("ip link set left master join").succeeds();
    run("ip link set right master join down").succeeds();

    let doctor = format!("{BALEEN} doctor --config baleen.toml");
    let faulty = run(&doctor);
    faulty.fails_with("2 faults");
    let commands = faulty.stdout.lines().flat_map(|line| line.split("sudo "));
    for command in commands.filter(|command| command.starts_with("ip ")) {
        run(command.trim_end_matches(" && ")).succeeds();
    }
    run(&doctor).succeeds();
}
