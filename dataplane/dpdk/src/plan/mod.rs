//! How to set a port up: a pure function of what its driver reports and what the workers need.

#[cfg(test)]
mod tests;

use baleen_dpdk_sys as sys;

use crate::drivers::{AddressHash, Driver, MtuSetting, Queues};

/// `IPV6_EX` is left out, as it hashes the addresses in extension headers.
const ADDRESS_TYPES: u64 = sys::BALEEN_ETH_RSS_IP & !sys::BALEEN_ETH_RSS_IPV6_EX;
const TRANSPORT_TYPES: u64 =
    sys::BALEEN_ETH_RSS_TCP | sys::BALEEN_ETH_RSS_UDP | sys::BALEEN_ETH_RSS_SCTP;

/// What a driver reports of its device, and its row of the table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DeviceInfo {
    pub(crate) driver: Driver,
    pub(crate) rx_queues: u16,
    pub(crate) tx_queues: u16,
    pub(crate) rss_types: u64,
    pub(crate) rss_entries: u16,
    pub(crate) rx_offloads: u64,
    pub(crate) tx_offloads: u64,
    pub(crate) max_mtu: u16,
}

/// What the workers need of a port. Its buffers must each hold a whole frame.
#[derive(Clone, Copy, Debug)]
pub struct PortNeeds {
    /// How many workers there are.
    pub workers: u16,
    /// Whether RSS is to spread frames over them.
    pub rss: bool,
    /// The length of each queue.
    pub descriptors: u16,
    /// The MTU, or `None` for Ethernet's 1,500.
    pub mtu: Option<u16>,
    /// Whether checksums matter.
    pub verify_checksums: bool,
    /// Whether it may be given a chain of buffers to send.
    pub sends_chains: bool,
}

/// All that is decided about a port before it starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortPlan {
    /// The receive queues to open, all of which must be polled.
    pub rx_queues: u16,
    /// The transmit queues to open.
    pub tx_queues: u16,
    /// The most mbufs that those queues hold.
    pub mbufs: u32,
    pub(crate) descriptors: u16,
    pub(crate) mtu: Option<u16>,
    pub(crate) rx_offloads: u64,
    pub(crate) tx_offloads: u64,
    /// What RSS hashes, or 0 for no RSS.
    pub(crate) rss_types: u64,
    pub(crate) needs_rss_rules: bool,
    pub(crate) needs_set_mtu: bool,
    pub(crate) drops_when_full: bool,
    pub(crate) takes_chains: bool,
}

/// The device cannot carry frames as long as were asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MtuTooLarge {
    /// The largest MTU that it takes.
    pub most: u16,
}

impl DeviceInfo {
    /// The most receive and transmit queues that carry frames.
    pub(crate) fn working_queues(&self) -> (u16, u16) {
        match self.driver.queues {
            Queues::One => (1, 1),
            _ => (self.rx_queues, self.tx_queues),
        }
    }

    /// The entries in its RSS table, or 0 if it cannot hash every IP packet by its addresses.
    pub(crate) fn address_rss_entries(&self) -> u16 {
        let needed = match self.driver.address_hash {
            AddressHash::ByType => sys::BALEEN_ETH_RSS_IPV4 | sys::BALEEN_ETH_RSS_IPV6,
            AddressHash::ByRule => TRANSPORT_TYPES,
        };
        match (self.rss_types & needed, self.rss_entries) {
            (0, _) => 0,
            (_, 0) => self.driver.late_rss_entries,
            (_, entries) => entries,
        }
    }

    pub(crate) fn has_rss_for(&self, workers: u16) -> bool {
        self.address_rss_entries() >= workers
            && self.working_queues().0 >= self.queues_for_rss(workers)
    }

    /// Any beyond the workers' are left out of the RSS table, and stay empty.
    fn queues_for_rss(&self, workers: u16) -> u16 {
        match self.driver.queues {
            Queues::PowerOfTwo => workers.next_power_of_two(),
            _ => workers,
        }
    }

    fn queues_to_open(&self, needs: &PortNeeds) -> (u16, u16) {
        let (most_rx, most_tx) = self.working_queues();
        let rx = match self.driver.queues {
            Queues::FixedPairs => return (most_rx, most_rx),
            Queues::Fixed => most_rx,
            _ if needs.rss => self.queues_for_rss(needs.workers),
            Queues::PeerPicks => needs.workers,
            Queues::Any | Queues::PowerOfTwo | Queues::One => 1,
        };
        (rx.min(most_rx), most_tx.min(needs.workers).max(1))
    }
}

impl PortPlan {
    pub(crate) fn new(device: &DeviceInfo, needs: &PortNeeds) -> Result<Self, MtuTooLarge> {
        let driver = &device.driver;
        let mtu = needs.mtu.filter(|_| driver.mtu != MtuSetting::Arguments);
        if mtu.is_some_and(|mtu| mtu > device.max_mtu) {
            let most = device.max_mtu;
            return Err(MtuTooLarge { most });
        }
        let (rx_queues, tx_queues) = device.queues_to_open(needs);
        let rings = u32::from(rx_queues) * driver.rings_per_queue + u32::from(tx_queues);

        let only_if = |wanted: bool, bits: u64| if wanted { bits } else { 0 };
        let verifies = needs.verify_checksums && driver.offloads_checksums;
        let rx_offloads = only_if(verifies, sys::BALEEN_ETH_RX_OFFLOAD_CHECKSUM)
            | only_if(
                mtu.is_some() && driver.may_chain,
                sys::BALEEN_ETH_RX_OFFLOAD_SCATTER,
            );
        // Intel's drivers give up their vector transmit for this.
        let tx_offloads =
            only_if(needs.sends_chains, sys::BALEEN_ETH_TX_OFFLOAD_MULTI_SEGS) & device.tx_offloads;
        let needs_rss_rules = needs.rss && driver.address_hash == AddressHash::ByRule;
        let rss_types =
            only_if(needs.rss, ADDRESS_TYPES) | only_if(needs_rss_rules, TRANSPORT_TYPES);

        Ok(Self {
            rx_queues,
            tx_queues,
            mbufs: rings.saturating_mul(needs.descriptors.into()),
            descriptors: needs.descriptors,
            mtu,
            rx_offloads: rx_offloads & device.rx_offloads,
            tx_offloads,
            rss_types: rss_types & device.rss_types,
            needs_rss_rules,
            needs_set_mtu: mtu.is_some() && driver.mtu == MtuSetting::SetMtu,
            drops_when_full: driver.needs_drop_enable && rx_queues > 1,
            takes_chains: tx_offloads != 0 || driver.always_takes_chains,
        })
    }
}
