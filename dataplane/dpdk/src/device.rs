//! Finding a device, learning what it can do, and starting it.

use std::ffi::CStr;
use std::sync::{Arc, Mutex, PoisonError};

use baleen_dpdk_sys as sys;

use crate::bring_up::PortSetup;
use crate::drivers::Driver;
use crate::eal::{Eal, control_path};
use crate::error::{Error, c_string, check};
use crate::log;
use crate::mempool::Mempool;
use crate::packet_ring::PacketRing;
use crate::plan::{DeviceInfo, MtuTooLarge, PortNeeds, PortPlan};
use crate::port::Port;
use crate::queue::{RxQueue, TxQueue};

/// The only handle on a device that has not started yet.
#[derive(Debug)]
pub struct Device {
    /// Made at once, so that a device which fails to start is closed too.
    port: Port,
    name: String,
    info: DeviceInfo,
    capabilities: Capabilities,
    /// Under af_packet, one for each receive queue.
    packet_rings: Vec<PacketRing>,
}

/// What a device offers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Capabilities {
    /// Its driver's name, such as `net_ice`.
    pub driver: String,
    /// The NUMA node that it is attached to, if known.
    pub node: Option<u32>,
    /// The most receive queues that work.
    pub rx_queues: u16,
    /// The most transmit queues that work.
    pub tx_queues: u16,
    /// The entries in its RSS table, or 0 if it cannot hash IP addresses.
    pub rss_entries: u16,
}

/// How to start a device.
#[derive(Clone, Copy, Debug)]
pub struct PortSettings<'a> {
    /// Where received frames are stored.
    pub pool: Mempool,
    /// The number of receive queues.
    pub rx_queues: u16,
    /// The number of transmit queues.
    pub tx_queues: u16,
    /// The length of each queue, which is brought within the device's limits.
    pub descriptors: u16,
    /// The MTU, or `None` for Ethernet's 1,500.
    pub mtu: Option<u16>,
    /// Whether to have checksums verified, where the device can.
    pub verify_checksums: bool,
    /// How to spread frames over the receive queues.
    pub rss: Option<Rss<'a>>,
}

/// Receive-side scaling by a Toeplitz hash of the IP addresses.
#[derive(Clone, Copy, Debug)]
pub struct Rss<'a> {
    /// Repeated to make a key as long as the device wants.
    pub key: &'a [u8],
    /// The queue for each value of the hash's low bits, repeated to fill the device's table.
    pub queues: &'a [u16],
}

/// A port that has just started, and its queues.
#[derive(Debug)]
pub struct Started {
    /// The port.
    pub port: Arc<Port>,
    /// Its receive queues, in order.
    pub rx: Vec<RxQueue>,
    /// Its transmit queues, in order.
    pub tx: Vec<TxQueue>,
}

impl Device {
    /// Claims the device with this name: a full PCI address, or a vdev's name.
    pub fn claim(_: Eal, name: &str) -> Result<Self, Error> {
        // A closed port's number may be given to another device, so claims go by name.
        static CLAIMED: Mutex<Vec<String>> = Mutex::new(Vec::new());
        let mut claimed = CLAIMED.lock().unwrap_or_else(PoisonError::into_inner);
        if claimed.iter().any(|other| other == name) {
            return Err(Error::new("use the device twice", libc::EBUSY));
        }

        let c_name = c_string(name)?;
        let mut id = 0;
        let mut raw = sys::rte_eth_dev_info::default();
        let _control = control_path();
        // SAFETY: DPDK has started, and we hold the control path. A driver's name is static.
        let (driver, node) = unsafe {
            let found = sys::rte_eth_dev_get_port_by_name(c_name.as_ptr(), &mut id);
            check("find the device", found)?;
            check("query the device", sys::rte_eth_dev_info_get(id, &mut raw))?;
            let driver = CStr::from_ptr(raw.driver_name).to_string_lossy();
            (driver.into_owned(), sys::rte_eth_dev_socket_id(id))
        };
        claimed.push(name.to_owned());

        let info = DeviceInfo {
            driver: Driver::named(&driver),
            rx_queues: raw.max_rx_queues,
            tx_queues: raw.max_tx_queues,
            rss_types: raw.flow_type_rss_offloads,
            rss_entries: raw.reta_size,
            rx_offloads: raw.rx_offload_capa,
            tx_offloads: raw.tx_offload_capa,
            max_mtu: raw.max_mtu,
        };
        let interface = (info.driver.on_kernel_socket && raw.if_index != 0).then_some(raw.if_index);
        let (rx_queues, tx_queues) = info.working_queues();
        Ok(Self {
            port: Port::new(id, info.driver, interface),
            name: name.to_owned(),
            capabilities: Capabilities {
                driver,
                node: u32::try_from(node).ok(),
                rx_queues,
                tx_queues,
                rss_entries: info.address_rss_entries(),
            },
            info,
            packet_rings: Vec::new(),
        })
    }

    /// What the device offers.
    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    /// Whether RSS can spread frames over this many workers, by their IP addresses.
    #[doc(hidden)]
    pub fn has_rss_for(&self, workers: u16) -> bool {
        self.info.has_rss_for(workers)
    }

    /// Whether it may deliver a frame as a chain of buffers, even if one would hold it.
    #[doc(hidden)]
    pub fn may_chain(&self) -> bool {
        self.info.driver.may_chain
    }

    /// How to set it up for these needs.
    #[doc(hidden)]
    pub fn plan(&self, needs: &PortNeeds) -> Result<PortPlan, MtuTooLarge> {
        PortPlan::new(&self.info, needs)
    }

    /// Tells an af_packet device the shape of its rings, which hold what its driver does not report.
    /// A frame that was cut to fit its slot is then discarded, unless it is wanted.
    #[doc(hidden)]
    pub fn read_packet_rings(&mut self, slot_bytes: u32, slots: u32, keep_truncated: bool) {
        let Some(interface) = self.port.interface else {
            return;
        };
        match PacketRing::find_all(interface, slot_bytes, slots) {
            Ok(mut rings) if rings.len() == usize::from(self.info.rx_queues) => {
                self.port.packet_sockets = rings.iter().map(PacketRing::socket).collect();
                (rings.iter_mut()).for_each(|ring| ring.keeps_truncated = keep_truncated);
                self.packet_rings = rings;
            }
            _ => log::warn(format!(
                "{}: cannot read its ring, so losses go uncounted and 802.1ad becomes 802.1Q",
                self.name
            )),
        }
    }

    /// Starts it in promiscuous mode.
    pub fn start(self, settings: &PortSettings<'_>) -> Result<Started, Error> {
        let needs = PortNeeds {
            workers: settings.rx_queues,
            rss: settings.rss.is_some(),
            descriptors: settings.descriptors,
            mtu: settings.mtu,
            verify_checksums: settings.verify_checksums,
            sends_chains: true,
        };
        let mut plan = (self.plan(&needs)).map_err(|_| Error::new("set the MTU", libc::EINVAL))?;
        (plan.rx_queues, plan.tx_queues) = (settings.rx_queues, settings.tx_queues);
        self.start_as_planned(plan, settings.pool, settings.rss)
    }

    /// The same, by a plan of its own. `rss` must be given if the plan's needs asked for it.
    #[doc(hidden)]
    pub fn start_as_planned(
        mut self,
        plan: PortPlan,
        pool: Mempool,
        rss: Option<Rss<'_>>,
    ) -> Result<Started, Error> {
        self.port
            .start(PortSetup::new(self.name, plan, pool, rss))?;
        let port = Arc::new(self.port);
        let mut rings = self.packet_rings.into_iter();
        let rx = (0..plan.rx_queues).map(|index| RxQueue::new(&port, index, rings.next()));
        let tx = (0..plan.tx_queues).map(|index| TxQueue::new(&port, index, plan.takes_chains));
        let (rx, tx) = (rx.collect(), tx.collect());
        Ok(Started { port, rx, tx })
    }
}
