//! How drivers differ in ways that they do not report, or report wrongly.
//!
//! Each row comes from the driver's source in DPDK 22.11, or from running it. Nothing else in
//! this crate knows a driver by name.

/// What must be known of a driver, beyond its `rte_eth_dev_info`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Driver {
    pub(crate) queues: Queues,
    pub(crate) address_hash: AddressHash,
    /// The least size of its RSS table, if it reports none until the port is configured.
    pub(crate) late_rss_entries: u16,
    pub(crate) mtu: MtuSetting,
    /// Whether checksum offload is worth having. Vdevs do it in software, as the engine does.
    pub(crate) offloads_checksums: bool,
    /// Whether it may deliver a chain though one buffer would do. If not, it needs no `SCATTER`.
    pub(crate) may_chain: bool,
    /// Whether it sends chains without offering `MULTI_SEGS`.
    pub(crate) always_takes_chains: bool,
    /// Whether one full receive queue holds up the others, unless `rx_drop_en` is set.
    pub(crate) needs_drop_enable: bool,
    /// The rings of mbufs that it fills for each receive queue.
    pub(crate) rings_per_queue: u32,
    /// Whether it refuses frames while its link is down. Most take them, and send them late or never.
    pub(crate) refuses_when_down: bool,
    /// Whether it passes every frame when it has no promiscuous mode.
    pub(crate) is_unfiltered: bool,
    /// Whether it reaches a kernel interface through a socket.
    pub(crate) on_kernel_socket: bool,
    /// Whether it asks for a reset from an `rte_timer`, which the application must run.
    pub(crate) uses_timers: bool,
    /// Whether it may need a reset when its link returns, and not ask for one.
    pub(crate) resets_with_link: bool,
}

/// Which of the queues that it offers should be opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queues {
    /// Any number. Without RSS, only the first receives.
    Any,
    /// The same, but the receive queues must be a power of two.
    PowerOfTwo,
    /// Only the first each way works.
    One,
    /// Any number. Without RSS, its peer picks among the receive queues.
    PeerPicks,
    /// Its arguments fix the receive queues. Frames reach them all, polled or not.
    Fixed,
    /// The same, and it wants as many transmit queues.
    FixedPairs,
}

/// How RSS is made to hash TCP and UDP by addresses alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AddressHash {
    /// By asking for IPv4 and IPv6, if it offers them.
    ByType,
    /// By rte_flow rules. Its IP types cover only fragments and other protocols.
    ByRule,
}

/// Where it takes its MTU from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MtuSetting {
    Configure,
    /// Only `rte_eth_dev_set_mtu` reaches the device.
    SetMtu,
    /// It refuses any above 1,500, yet carries whatever fits its ring.
    Arguments,
}

/// A driver that the table lacks gets what is safe for any.
const UNKNOWN: Driver = Driver {
    queues: Queues::Any,
    address_hash: AddressHash::ByType,
    late_rss_entries: 0,
    mtu: MtuSetting::Configure,
    offloads_checksums: true,
    may_chain: true,
    always_takes_chains: false,
    needs_drop_enable: false,
    rings_per_queue: 1,
    refuses_when_down: false,
    is_unfiltered: false,
    on_kernel_socket: false,
    uses_timers: false,
    resets_with_link: false,
};

/// A NIC that fills one buffer with any frame.
const SERVER_NIC: Driver = Driver {
    may_chain: false,
    ..UNKNOWN
};

const VIRTUAL: Driver = Driver {
    queues: Queues::PeerPicks,
    offloads_checksums: false,
    is_unfiltered: true,
    ..UNKNOWN
};

const KERNEL_SOCKET: Driver = Driver {
    queues: Queues::Fixed,
    on_kernel_socket: true,
    ..VIRTUAL
};

impl Driver {
    /// The table.
    pub(crate) fn named(name: &str) -> Self {
        match name {
            // It offers two queues, and the older devices send on one.
            "net_e1000_em" => Self {
                queues: Queues::One,
                ..UNKNOWN
            },
            "net_e1000_igb" | "net_ixgbe" | "net_ixgbe_vf" => Self {
                needs_drop_enable: true,
                ..SERVER_NIC
            },
            // It asks from a mailbox interrupt, and stays dead if that is missed.
            "net_e1000_igb_vf" => Self {
                needs_drop_enable: true,
                resets_with_link: true,
                ..SERVER_NIC
            },
            "net_i40e" => Self {
                address_hash: AddressHash::ByRule,
                ..SERVER_NIC
            },
            "net_ice" | "net_iavf" => SERVER_NIC,
            "mlx5_pci" | "mlx5_auxiliary" => Self {
                mtu: MtuSetting::SetMtu,
                ..SERVER_NIC
            },
            // With `SCATTER` it would fill a second ring, four times as long.
            "net_bnxt" => Self {
                late_rss_entries: 64,
                ..SERVER_NIC
            },
            "net_ena" => Self {
                mtu: MtuSetting::SetMtu,
                uses_timers: true,
                ..UNKNOWN
            },
            "net_vmxnet3" => Self {
                queues: Queues::PowerOfTwo,
                late_rss_entries: 64,
                rings_per_queue: 2,
                ..UNKNOWN
            },
            // With checksum offload on, a virtio host may leave checksums unfinished.
            "net_virtio" | "net_virtio_user" | "net_ring" | "net_memif" => VIRTUAL,
            "net_null" => Self {
                always_takes_chains: true,
                ..VIRTUAL
            },
            "net_tap" => Self {
                mtu: MtuSetting::SetMtu,
                ..VIRTUAL
            },
            "net_vhost" => Self {
                queues: Queues::Fixed,
                refuses_when_down: true,
                ..VIRTUAL
            },
            "net_pcap" => Self {
                always_takes_chains: true,
                ..KERNEL_SOCKET
            },
            "net_af_packet" => Self {
                mtu: MtuSetting::Arguments,
                ..KERNEL_SOCKET
            },
            "net_af_xdp" => Self {
                queues: Queues::FixedPairs,
                mtu: MtuSetting::SetMtu,
                ..KERNEL_SOCKET
            },
            _ => UNKNOWN,
        }
    }
}
