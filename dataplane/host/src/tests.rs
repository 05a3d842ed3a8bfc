//! Surveys of a made-up server, with one thing wrong at a time.

use std::fs;
use std::os::unix::fs::symlink;

use baleen_config::{Config, DataplaneConfig, Mode, Switch};
use tempfile::TempDir;

use crate::interface::Interface;
use crate::{Grade, Host, PortKind, Survey};

const NIC: &str = "sys/bus/pci/devices/0000:3b:00.0";
const ON_NIC: [&str; 2] = ["3b:00.0,devarg=1", "net_null1"];
const DRIVER: &str = "lib/dpdk/pmds-23.0/librte_net_ice.so.23.0";
const VDEV_DRIVERS: [&str; 6] = ["af_packet", "af_xdp", "bond", "null", "pcap", "virtio"];

struct Server {
    root: TempDir,
    config: Config,
}

fn interface(name: &str) -> Option<Interface> {
    let mut interface = Interface {
        index: name.bytes().map(u32::from).sum(),
        mtu: Some(1500),
        rx_queues: Some(1),
        offloads: Some(vec!["rx-checksumming".into()]),
        ..Interface::default()
    };
    match name.trim_end_matches(char::is_numeric) {
        "plain" => {}
        "gro" => interface.offloads = Some(vec!["generic-receive-offload".into()]),
        "jumbo" => interface.mtu = Some(9000),
        "down" => interface.is_down = true,
        "bridged" => interface.bridge = Some("br0".into()),
        "unseen" => interface.mtu = None,
        "veth" => interface.rx_queues = Some(4),
        "nic" => (interface.rx_queues, interface.combined_channels) = (Some(4), Some(4)),
        _ => return None,
    }
    Some(interface)
}

fn free_pages(node: u32) -> String {
    format!("sys/devices/system/node/node{node}/hugepages/hugepages-2048kB/free_hugepages")
}

impl Server {
    /// Two nodes, with a NIC on the first.
    fn new(ports: [&str; 2]) -> Self {
        let config = Config::default();
        let root = tempfile::tempdir().unwrap();
        let install = |server: Self, driver| server.with(&DRIVER.replace("ice", driver), "");
        (VDEV_DRIVERS
            .into_iter()
            .fold(Self { root, config }, install))
        .set(|s| (s.ports, s.cores) = (ports.map(String::from).into(), vec![1, 2]))
        .with(&free_pages(0), "512")
        .with(&free_pages(1), "512")
        .with("sys/kernel/iommu_groups/0/type", "DMA")
        .with("sys/devices/system/cpu/online", "0-7")
        .with("sys/devices/system/cpu/isolated", "1-3,5")
        .with("sys/devices/system/cpu/cpu1/node0", "")
        .with(
            "sys/devices/system/cpu/cpu2/topology/thread_siblings_list",
            "2-3",
        )
        .with("sys/devices/system/node/online", "0-1")
        .with("sys/devices/system/node/node0/cpulist", "0-3")
        .with(&format!("{NIC}/numa_node"), "0")
        .with(&format!("{NIC}/vendor"), "0x8086")
        .with(&format!("{NIC}/device"), "0x1592")
        .with(
            "proc/self/maps",
            "7f00-7f01 r--p 0 08:01 9   /lib/librte_eal.so.23.0",
        )
        .with(DRIVER, r#"{"pci_ids": [[32902, 5522, 65535, 65535]]}"#)
        .bound_to("vfio-pci")
    }

    fn with(self, path: &str, text: &str) -> Self {
        let path = self.root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        self
    }

    fn bound_to(self, driver: &str) -> Self {
        let link = self.root.path().join(NIC).join("driver");
        fs::remove_file(&link).ok();
        symlink(format!("../drivers/{driver}"), link).unwrap();
        self
    }

    fn without_iommu(self) -> Self {
        fs::remove_dir_all(self.root.path().join("sys/kernel/iommu_groups")).unwrap();
        self
    }

    fn guest_without_iommu(self) -> Self {
        self.without_iommu()
            .with("proc/cpuinfo", "flags: hypervisor")
    }

    fn set(mut self, change: impl FnOnce(&mut DataplaneConfig)) -> Self {
        change(&mut self.config.dataplane);
        self
    }

    fn with_keeper_on(mut self, cores: &[usize]) -> Self {
        (self.config.keeper.enabled, self.config.keeper.cores) = (true, cores.into());
        self
    }

    fn survey(&self) -> Survey {
        let root = self.root.path().into();
        Survey::new(&Host { root, interface }, &self.config, |_| 100 << 20)
    }

    fn complaints(&self) -> Vec<(Grade, String)> {
        (self.survey().findings.into_iter())
            .filter(|finding| finding.grade != Grade::Fine)
            .map(|finding| {
                (
                    finding.grade,
                    format!("{}. {}", finding.text, finding.what_to_do()),
                )
            })
            .collect()
    }

    #[track_caller]
    fn is_fine(&self) {
        assert_eq!(self.complaints(), []);
    }

    #[track_caller]
    fn has_only(&self, grade: Grade, words: &str) {
        let complaints = self.complaints();
        assert!(
            matches!(&complaints[..], [only] if only.0 == grade && only.1.contains(words)),
            "{complaints:#?}"
        );
    }
}

#[test]
fn a_well_set_up_server_has_no_complaint() {
    let server = Server::new(ON_NIC);
    server.is_fine();
    assert!(server.survey().hugepages);
}

#[test]
fn a_nic_is_bound_to_a_driver_that_works_on_this_host() {
    let nic = || Server::new(ON_NIC);
    nic()
        .bound_to("ice")
        .has_only(Grade::Fatal, "--bind=vfio-pci 0000:3b:00.0");
    nic()
        .guest_without_iommu()
        .bound_to("ice")
        .has_only(Grade::Fatal, "--bind=uio_pci_generic");
    nic().guest_without_iommu().bound_to("mlx5_core").is_fine();
    nic()
        .without_iommu()
        .bound_to("uio_pci_generic")
        .has_only(Grade::Advice, "intel_iommu=on");
    nic()
        .with(DRIVER, "[32902, 55220, ")
        .has_only(Grade::Fault, "device 8086:1592");
    nic()
        .with(&format!("{NIC}/physfn"), "")
        .has_only(Grade::Advice, "trust on");
    Server::new(["3c:00.0", "net_null1"]).has_only(Grade::Fatal, "--status");
}

#[test]
fn hugepages_count_only_on_the_node_that_needs_them() {
    let elsewhere = |ports| Server::new(ports).with(&free_pages(0), "0");
    let words = "100 MB of hugepages are needed and 0 MB are free on NUMA node 0";
    elsewhere(ON_NIC).has_only(Grade::Fault, words);
    assert!(!elsewhere(ON_NIC).survey().hugepages);
    elsewhere(ON_NIC)
        .set(|s| s.hugepages = Switch::On)
        .has_only(Grade::Fatal, words);
    elsewhere(ON_NIC)
        .set(|s| s.hugepages = Switch::Off)
        .is_fine();
    elsewhere(["net_null0", "net_null1"]).has_only(Grade::Advice, words);
    Server::new(ON_NIC).with(&free_pages(1), "0").is_fine();
}

#[test]
fn a_nic_without_an_iommu_cannot_do_without_hugepages() {
    let guest = || Server::new(ON_NIC).guest_without_iommu();
    let uio = || guest().bound_to("uio_pci_generic");
    let vfio = || guest().with("sys/kernel/iommu_groups/0/name", "vfio-noiommu");
    for server in [&uio as &dyn Fn() -> Server, &vfio] {
        server().is_fine();
        server()
            .with(&free_pages(0), "0")
            .has_only(Grade::Fatal, "physical addresses");
        server()
            .set(|s| s.hugepages = Switch::Off)
            .has_only(Grade::Fatal, "hugepages = true");
    }
}

#[test]
fn cores_are_checked_against_the_machine() {
    let on = |cores: &[usize]| Server::new(ON_NIC).set(|s| s.cores = cores.into());
    on(&[1, 99]).has_only(Grade::Fatal, "dataplane.cores=[1,2]");
    on(&[1, 1]).has_only(Grade::Fatal, "core 1 twice");
    on(&[]).has_only(Grade::Fatal, "is empty. Choose from 0-7");
    on(&[5]).has_only(Grade::Advice, "dataplane.cores=[1]");
    on(&[2, 3]).has_only(Grade::Advice, "lscpu");
    on(&[0]).has_only(Grade::Advice, "isolcpus=0");
}

#[test]
fn a_keepers_cores_are_checked_like_the_workers() {
    let on = |cores| {
        Server::new(ON_NIC)
            .set(|s| s.cores = vec![2])
            .with_keeper_on(cores)
    };
    on(&[1]).is_fine();
    on(&[99]).has_only(
        Grade::Fatal,
        "baleen keeper --config FILE --set 'keeper.cores=[1]'",
    );
    on(&[]).has_only(Grade::Fatal, "keeper.cores is empty");
    on(&[1, 1]).has_only(Grade::Fatal, "keeper.cores has core 1 twice");
    on(&[2]).has_only(Grade::Advice, "take turns on core 2");
    on(&[3]).has_only(Grade::Advice, "threads of one core");
    on(&[5]).has_only(Grade::Advice, "keeper.cores=[1]");
    on(&[0]).has_only(Grade::Advice, "isolcpus=0,2");
}

#[test]
fn a_vdev_needs_its_driver_and_its_interface() {
    let on = |port| Server::new([port, "net_null1"]);
    for known in [
        "net_bonding0",
        "virtio_user0",
        "net_virtio_user0",
        "eth_pcap0",
    ] {
        on(known).is_fine();
    }
    on("net_af_packet0, iface=plain0").is_fine();
    on("net_afpacket0,iface=plain0").has_only(Grade::Fault, "a vdev of this name");
    on("net_own0")
        .set(|s| s.eal_args = vec!["-d".into()])
        .is_fine();
    on("net_af_packet0").has_only(Grade::Fatal, "names no interface");
    on("net_af_xdp0,if=plain0").has_only(Grade::Fatal, "names no interface");
}

#[test]
fn an_interface_that_would_lose_frames_is_named() {
    let on = |driver, left, right| {
        let ports =
            [(0, left), (1, right)].map(|(n, name)| format!("net_{driver}{n},iface={name}"));
        Server::new([&ports[0], &ports[1]])
    };
    on("af_packet", "plain0", "plain1").is_fine();
    on("af_packet", "plain0", "gro1").has_only(Grade::Fault, "ethtool -K gro1 gro off");
    on("af_packet", "plain0", "absent").has_only(Grade::Fatal, "ip link");
    on("af_packet", "plain0", "plain0").has_only(Grade::Fatal, "also the interface of");
    on("af_packet", "plain0", "plain1,qpairs=2").has_only(Grade::Fault, "fragmented");
    on("af_packet", "plain0", "unseen1").has_only(Grade::Advice, "ip netns exec");

    let mut down = on("af_packet", "down0", "plain1");
    down.has_only(Grade::Fault, "ip link set down0 up");
    down.config.link.propagate = true;
    down.is_fine();

    let bridged = |driver| on(driver, "bridged0", "bridged1");
    bridged("af_packet").has_only(Grade::Fault, "br0 joins bridged0 and bridged1");
    bridged("pcap").has_only(Grade::Fault, "nomaster");
    bridged("af_packet")
        .set(|s| s.mode = Mode::Passive)
        .is_fine();
    bridged("af_xdp").is_fine();
    on("af_packet", "plain0", "bridged1").is_fine();

    let jumbo = |left| on("af_packet", left, "jumbo1");
    assert_eq!(jumbo("jumbo0").complaints().len(), 2);
    jumbo("jumbo0").set(|s| s.mtu = 9000).is_fine();
    jumbo("plain0").has_only(Grade::Fault, "set jumbo1 mtu 1500");
    jumbo("plain0")
        .set(|s| s.mtu = 9000)
        .has_only(Grade::Fault, "set plain0 mtu 9000");

    on("af_xdp", "plain0", "nic1").is_fine();
    on("af_xdp", "plain0", "nic1,queue_count=2").has_only(Grade::Fault, "-L nic1 combined 2");
    on("af_xdp", "plain0", "veth1").has_only(Grade::Fault, "-L veth1 rx 1 tx 1");

    Server::new(["plain0", "net_null1"]).has_only(Grade::Fatal, "net_af_packet0,iface=plain0");
    Server::new(["net_pcap0,rx_iface=plain0", "net_pcap1,tx_iface=plain0"]).is_fine();
}

#[test]
fn entries_take_the_form_that_dpdk_wants() {
    use PortKind::{Other, Pci, Virtual};
    let cases = [
        ("3B:00.1,a=b", 1500, Pci, "0000:3b:00.1,a=b"),
        ("0002:01:00.0", 9000, Pci, "0002:01:00.0"),
        ("mlx5_core.sf.2", 1500, Other, "mlx5_core.sf.2"),
        (
            "net_af_xdp,iface=nic",
            1500,
            Virtual,
            "net_af_xdp,iface=nic,queue_count=4",
        ),
        (
            "net_af_packet,framecnt=64",
            1500,
            Virtual,
            "net_af_packet,framecnt=64",
        ),
        (
            "net_af_packet",
            1500,
            Virtual,
            "net_af_packet,framecnt=1024",
        ),
        (" net_null0 , size=64", 1500, Virtual, "net_null0,size=64"),
        (
            "net_af_packet",
            9000,
            Virtual,
            "net_af_packet,framesz=16384,blocksz=65536,framecnt=1024",
        ),
    ];
    for (entry, mtu, kind, devargs) in cases {
        let ports = Server::new([entry, "net_null1"])
            .set(|s| s.mtu = mtu)
            .survey()
            .ports;
        assert_eq!(
            (ports[0].kind, ports[0].devargs().as_str()),
            (kind, devargs)
        );
    }
}

#[test]
fn offload_is_promised_only_where_the_driver_has_it() {
    let server = Server::new(ON_NIC);
    let root = server.root.path().into();
    let findings = crate::flow_offload(&Host { root, interface }, &server.survey().ports);
    let grades: Vec<_> = findings.iter().map(|finding| finding.grade).collect();
    assert_eq!(grades, [Grade::Fine, Grade::Advice]);
    assert!(findings[0].text.ends_with("it can drop and mark flows"));
}
