//! Cores, users, and one clear message for each thing that can be missing.

use baleen_craft::pcap;

use super::network::Network;
use super::{Bench, cores};
use crate::harness::{BALEEN, Ran, assert_contains};

const IDLE: [&str; 2] = ["net_null0,no-rx=1", "net_null1,no-rx=1"];

#[test]
fn each_mistake_gets_one_message_that_says_what_to_do() {
    let bench = Bench::new();
    bench
        .configure(1, &IDLE, "")
        .write("in.pcap", pcap([[0; 60]]));
    let port = |port: &str| format!("ports=['{port}','net_null1']");
    let cases = [
        (
            "ports=[]".into(),
            "dataplane.ports is empty",
            "List PCI addresses",
        ),
        ("ports=['net_null0']".into(), "work in pairs", "passive"),
        (
            port("net_null1"),
            "net_null1: it is listed twice",
            "its own number",
        ),
        (
            port("fe:1f.7"),
            "0000:fe:1f.7: there is no such PCI device",
            "dpdk-devbind.py",
        ),
        (
            port("net_af_packet0,iface=absent0"),
            "there is no interface absent0",
            "ip link",
        ),
        (port("lo"), "a kernel interface", "net_af_packet0,iface=lo"),
        (
            port("absent0"),
            "neither a PCI address nor a vdev",
            "Write one as",
        ),
        (
            port("net_absent0"),
            "net_absent0: cannot create the device",
            "driver is installed",
        ),
        (
            port("net_null0,colour=red"),
            "net_null0: cannot create the device",
            "arguments",
        ),
        (
            port("net_pcap0,rx_pcap=absent.pcap"),
            "cannot read absent.pcap",
            "current directory",
        ),
        (
            port("net_pcap0,rx_pcap=in.pcap,tx_pcap=./in.pcap"),
            "write over ./in.pcap",
            "another file",
        ),
        (
            "cores=[4096]".into(),
            "core 4096 does not exist",
            "Choose from",
        ),
        (
            "mtu=65535".into(),
            "dataplane.mtu is 65535",
            "Choose from 68",
        ),
        (
            "mbufs=1".into(),
            "dataplane.mbufs is only 1",
            "at least 256",
        ),
        (
            "hugepages=true --set dataplane.mbufs=4000000000".into(),
            "MB of hugepages are needed",
            "dpdk-hugepages.py",
        ),
        ("user=nobody-at-all".into(), "there is no user", "useradd"),
        (port("net_af_packet0"), "names no interface", "iface=eth1"),
    ];
    for (setting, problem, remedy) in cases {
        let ran = bench.run(&format!(
            "run --config baleen.toml --set dataplane.{setting}"
        ));
        ran.fails_with(problem);
        assert_eq!(ran.stderr.lines().count(), 1, "{}", ran.stderr);
        assert_contains(&ran.stderr, remedy);

        // Only a driver knows its own arguments, and `doctor` is of use before ports are chosen.
        if !setting.contains("colour") && setting != "ports=[]" {
            let doctor = format!("doctor --config baleen.toml --set dataplane.{setting}");
            bench.run(&doctor).fails_with("to fix");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_missing_permission_is_named() {
    let (bench, network) = (Bench::new(), Network::new(1500));
    bench.configure(1, &Network::PORTS, "");
    let mut command = network.in_the_middle(&bench, "setpriv");
    command.args([
        "--bounding-set=-net_raw",
        "--inh-caps=-net_raw",
        BALEEN,
        "run",
        "--config",
        "baleen.toml",
    ]);
    let ran = Ran::from(&mut command);
    ran.fails_with("net_af_packet0: permission denied");
    ran.fails_with("Start baleen as root");
}

#[test]
fn a_worker_has_its_core_to_itself() {
    let bench = Bench::new();
    let baleen = bench.configure(1, &IDLE, "").start();
    let core = *cores().last().unwrap();
    let threads = baleen.thread_status("Cpus_allowed_list");
    let (workers, others): (Vec<_>, Vec<_>) = threads
        .into_iter()
        .partition(|(name, _)| name == "worker-0");

    assert_eq!(workers, [("worker-0".to_owned(), core.to_string())]);
    assert!(others.len() > 3);
    for (name, cores) in others {
        let highest: usize = cores.rsplit([',', '-']).next().unwrap().parse().unwrap();
        assert!(highest < core, "{name} may run on {cores}");
    }
    baleen.stop();
}

#[test]
fn rss_is_chosen_where_every_port_has_it() {
    let bench = Bench::new();
    for (setting, steering) in [("", "rss"), ("steering = 'software'", "software")] {
        let baleen = bench
            .configure(2, &["net_null0", "net_null1"], setting)
            .start();
        assert_eq!(baleen.stats_after(10_000).steering, steering);
        assert_eq!(baleen.stop().drops.total(), 0);
    }
    bench.configure(
        2,
        &["net_null0", "net_pcap1,tx_pcap=out.pcap"],
        "steering = 'rss'",
    );
    bench
        .run("run --config baleen.toml")
        .fails_with("net_pcap1: it has no RSS over 2 queues");
}
