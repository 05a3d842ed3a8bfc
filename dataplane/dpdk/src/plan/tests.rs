//! Plans for devices that report what their drivers do in DPDK 22.11.

use super::*;

// The bits of `rte_ethdev.h`, for IPv4 and IPv6 together.
const IP: u64 = 1 << 2 | 1 << 8;
const FRAGMENTS: u64 = 1 << 3 | 1 << 9;
const TCP: u64 = 1 << 4 | 1 << 10;
const UDP: u64 = 1 << 5 | 1 << 11;
const SCTP: u64 = 1 << 6 | 1 << 12;
const OTHER: u64 = 1 << 7 | 1 << 13;
const L2_PAYLOAD: u64 = 1 << 14;
const EXTENSIONS: u64 = 0b111 << 15;

const CHECKSUM: u64 = sys::BALEEN_ETH_RX_OFFLOAD_CHECKSUM;
const SCATTER: u64 = sys::BALEEN_ETH_RX_OFFLOAD_SCATTER;
const MULTI_SEGS: u64 = sys::BALEEN_ETH_TX_OFFLOAD_MULTI_SEGS;

const NEEDS: PortNeeds = PortNeeds {
    workers: 3,
    rss: true,
    descriptors: 1024,
    mtu: Some(9000),
    verify_checksums: true,
    sends_chains: false,
};
const WITHOUT_RSS: PortNeeds = PortNeeds {
    rss: false,
    ..NEEDS
};

fn device(driver: &str) -> DeviceInfo {
    let intel_700 = FRAGMENTS | TCP | UDP | SCTP | OTHER;
    let (queues, rss_entries, rss_types) = match driver {
        "net_i40e" => (64, 512, intel_700 | L2_PAYLOAD),
        "net_ice" => (64, 512, IP | intel_700 | L2_PAYLOAD),
        "net_iavf" => (256, 64, IP | intel_700),
        "net_ixgbe" => (128, 128, IP | TCP | UDP | EXTENSIONS),
        "net_e1000_igb" => (16, 128, IP | TCP | UDP | EXTENSIONS),
        "mlx5_pci" => (1024, 512, IP | FRAGMENTS | OTHER | TCP | UDP | EXTENSIONS),
        "net_bnxt" => (64, 0, IP | TCP | UDP),
        "net_ena" => (8, 128, TCP | UDP),
        "net_vmxnet3" => (16, 0, IP | TCP),
        "net_e1000_em" => (2, 0, 0),
        _ => (4, 0, 0),
    };
    DeviceInfo {
        driver: Driver::named(driver),
        rx_queues: queues,
        tx_queues: queues,
        rss_types,
        rss_entries,
        rx_offloads: CHECKSUM | SCATTER,
        tx_offloads: MULTI_SEGS,
        max_mtu: 9000,
    }
}

fn plan(driver: &str, needs: PortNeeds) -> PortPlan {
    PortPlan::new(&device(driver), &needs).unwrap()
}

fn queues(driver: &str, needs: PortNeeds) -> (u16, u16) {
    let plan = plan(driver, needs);
    (plan.rx_queues, plan.tx_queues)
}

#[test]
fn each_server_nic_gets_its_plan() {
    let usual = PortPlan {
        rx_queues: 3,
        tx_queues: 3,
        mbufs: 6 * 1024,
        descriptors: 1024,
        mtu: Some(9000),
        rx_offloads: CHECKSUM,
        tx_offloads: 0,
        rss_types: IP | FRAGMENTS | OTHER,
        needs_rss_rules: false,
        needs_set_mtu: false,
        drops_when_full: false,
        takes_chains: false,
    };
    let i40e = PortPlan {
        rss_types: FRAGMENTS | OTHER | TCP | UDP | SCTP,
        needs_rss_rules: true,
        ..usual
    };
    let bnxt = PortPlan {
        rss_types: IP,
        ..usual
    };
    let ixgbe = PortPlan {
        drops_when_full: true,
        ..bnxt
    };
    let mlx5 = PortPlan {
        needs_set_mtu: true,
        ..usual
    };
    for (driver, expected) in [
        ("net_i40e", i40e),
        ("net_ice", usual),
        ("net_iavf", usual),
        ("net_ixgbe", ixgbe),
        ("net_e1000_igb", ixgbe),
        ("mlx5_pci", mlx5),
        ("net_bnxt", bnxt),
    ] {
        assert!(device(driver).has_rss_for(3), "{driver}");
        assert_eq!(plan(driver, NEEDS), expected, "{driver}");
    }
}

#[test]
fn ena_cannot_hash_addresses_and_is_told_its_mtu() {
    assert!(!device("net_ena").has_rss_for(2));
    let plan = plan("net_ena", WITHOUT_RSS);
    assert_eq!((plan.rx_queues, plan.tx_queues, plan.rss_types), (1, 3, 0));
    assert!(plan.needs_set_mtu);
    assert_eq!(plan.rx_offloads, CHECKSUM | SCATTER);
}

#[test]
fn without_rss_only_queues_that_will_receive_are_opened() {
    for (driver, expected) in [
        ("net_i40e", (1, 3)),
        ("net_vmxnet3", (1, 3)),
        ("net_of_the_future", (1, 3)),
        ("net_e1000_em", (1, 1)),
        ("net_virtio", (3, 3)),
        ("net_vhost", (4, 3)),
        ("net_af_xdp", (4, 4)),
    ] {
        assert_eq!(queues(driver, WITHOUT_RSS), expected, "{driver}");
    }
    assert!(!plan("net_i40e", WITHOUT_RSS).needs_rss_rules);
    assert!(!plan("net_ixgbe", WITHOUT_RSS).drops_when_full);
}

#[test]
fn vmxnet3_gets_a_power_of_two_of_queues_and_buffers_for_both_rings() {
    assert_eq!(queues("net_vmxnet3", NEEDS), (4, 3));
    assert_eq!(plan("net_vmxnet3", NEEDS).mbufs, (2 * 4 + 3) * 1024);
    let twelve_queues = DeviceInfo {
        rx_queues: 12,
        ..device("net_vmxnet3")
    };
    assert!(twelve_queues.has_rss_for(8) && !twelve_queues.has_rss_for(9));
}

#[test]
fn chains_are_provided_for_only_where_they_can_come() {
    let sends_chains = PortNeeds {
        sends_chains: true,
        ..NEEDS
    };
    let i40e = plan("net_i40e", sends_chains);
    assert_eq!((i40e.tx_offloads, i40e.takes_chains), (MULTI_SEGS, true));

    for (driver, takes_chains) in [("net_af_xdp", false), ("net_pcap", true)] {
        let device = DeviceInfo {
            tx_offloads: 0,
            ..device(driver)
        };
        let plan = PortPlan::new(&device, &sends_chains).unwrap();
        assert_eq!((plan.tx_offloads, plan.takes_chains), (0, takes_chains));
    }
}

#[test]
fn the_mtu_goes_where_the_driver_takes_it() {
    let with = |mtu| PortNeeds { mtu, ..WITHOUT_RSS };
    for driver in ["net_ena", "net_af_xdp", "net_tap", "mlx5_pci"] {
        assert!(plan(driver, with(Some(2000))).needs_set_mtu, "{driver}");
        assert!(!plan(driver, with(None)).needs_set_mtu, "{driver}");
    }
    assert_eq!(plan("net_af_packet", with(Some(9001))).mtu, None);
    assert_eq!(
        PortPlan::new(&device("net_ice"), &with(Some(9001))),
        Err(MtuTooLarge { most: 9000 })
    );
}

#[test]
fn virtio_is_never_asked_for_checksums() {
    assert_eq!(plan("net_virtio", WITHOUT_RSS).rx_offloads, SCATTER);
}
