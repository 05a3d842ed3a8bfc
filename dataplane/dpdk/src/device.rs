//! Finding a device, learning what it can do, and starting it.

use std::ffi::{CStr, c_int};
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, PoisonError};

use baleen_dpdk_sys as sys;

use crate::eal::{Eal, control_path};
use crate::error::{Error, c_string, check};
use crate::mempool::Mempool;
use crate::port::Port;
use crate::queue::{RxQueue, TxQueue};

/// Drivers that reach a kernel interface through a socket.
const ON_KERNEL_SOCKETS: [&str; 3] = ["net_af_packet", "net_af_xdp", "net_pcap"];

/// The only handle on a device that has not started yet.
#[derive(Debug)]
pub struct Device {
    /// Made at once, so that a device which fails to start is closed too.
    port: Port,
    info: sys::rte_eth_dev_info,
    capabilities: Capabilities,
}

/// What a device offers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Capabilities {
    /// Its driver's name, such as `net_ice`.
    pub driver: String,
    /// The NUMA node that it is attached to, if known.
    pub node: Option<u32>,
    /// The most receive queues.
    pub rx_queues: u16,
    /// The most transmit queues.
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
        let mut info = sys::rte_eth_dev_info::default();
        let _control = control_path();
        // SAFETY: DPDK has started, and we hold the control path. A driver's name is static.
        let (driver, node) = unsafe {
            let found = sys::rte_eth_dev_get_port_by_name(c_name.as_ptr(), &mut id);
            check("find the device", found)?;
            check("query the device", sys::rte_eth_dev_info_get(id, &mut info))?;
            let driver = CStr::from_ptr(info.driver_name).to_string_lossy();
            (driver.into_owned(), sys::rte_eth_dev_socket_id(id))
        };
        claimed.push(name.to_owned());

        let on_socket = info.if_index != 0 && ON_KERNEL_SOCKETS.contains(&driver.as_str());
        let hashes_addresses = info.flow_type_rss_offloads & sys::BALEEN_ETH_RSS_IP != 0;
        Ok(Self {
            port: Port {
                id,
                interface: on_socket.then_some(info.if_index),
                untaggable: AtomicU64::new(0),
            },
            capabilities: Capabilities {
                driver,
                node: u32::try_from(node).ok(),
                rx_queues: info.max_rx_queues,
                tx_queues: info.max_tx_queues,
                rss_entries: if hashes_addresses { info.reta_size } else { 0 },
            },
            info,
        })
    }

    /// What the device offers.
    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    /// Starts it in promiscuous mode.
    pub fn start(self, settings: &PortSettings<'_>) -> Result<Started, Error> {
        self.bring_up(settings)?;
        let port = Arc::new(self.port);
        let rx = (0..settings.rx_queues).map(|index| RxQueue {
            port: Arc::clone(&port),
            index,
        });
        let tx = (0..settings.tx_queues).map(|index| TxQueue {
            port: Arc::clone(&port),
            index,
        });
        let (rx, tx) = (rx.collect(), tx.collect());
        Ok(Started { port, rx, tx })
    }

    fn bring_up(&self, settings: &PortSettings<'_>) -> Result<(), Error> {
        let id = self.port.id;
        let configuration = self.configuration(settings);
        let socket = settings.pool.placement().socket().cast_unsigned();
        let (mut rx_length, mut tx_length) = (settings.descriptors, settings.descriptors);

        let _control = control_path();
        // SAFETY: only we have this port, and we hold the control path. DPDK copies the
        // configuration, checks each number against the device's limits, and takes null for a
        // queue's defaults. The pool lasts for ever.
        unsafe {
            let (rx, tx) = (settings.rx_queues, settings.tx_queues);
            let result = sys::rte_eth_dev_configure(id, rx, tx, &configuration);
            check("configure the device", result)?;
            let result = sys::rte_eth_dev_adjust_nb_rx_tx_desc(id, &mut rx_length, &mut tx_length);
            check("size the queues", result)?;
            for queue in 0..rx {
                let pool = settings.pool.as_ptr();
                let result =
                    sys::rte_eth_rx_queue_setup(id, queue, rx_length, socket, ptr::null(), pool);
                check("set up a receive queue", result)?;
            }
            for queue in 0..tx {
                let result = sys::rte_eth_tx_queue_setup(id, queue, tx_length, socket, ptr::null());
                check("set up a transmit queue", result)?;
            }
            check("start the device", sys::rte_eth_dev_start(id))?;

            let result = sys::rte_eth_promiscuous_enable(id);
            check("enter promiscuous mode", unless_unsupported(result))?;
            // Promiscuous mode covers multicast on most devices, so a refusal is no loss.
            sys::rte_eth_allmulticast_enable(id);
            if let Some(rss) = settings.rss {
                let entries = self.info.reta_size;
                let mut table = rss_table(entries, rss.queues);
                let result = sys::rte_eth_dev_rss_reta_update(id, table.as_mut_ptr(), entries);
                check("fill the RSS table", unless_unsupported(result))?;
            }
        }
        Ok(())
    }

    fn configuration(&self, settings: &PortSettings<'_>) -> sys::rte_eth_conf {
        let mut rx_offloads = 0;
        if settings.verify_checksums {
            rx_offloads |= sys::BALEEN_ETH_RX_OFFLOAD_CHECKSUM;
        }
        if settings.mtu.is_some() {
            // A device may be unable to fill a buffer as long as its longest frame.
            rx_offloads |= sys::BALEEN_ETH_RX_OFFLOAD_SCATTER;
        }

        let mut configuration = sys::rte_eth_conf::default();
        configuration.rxmode.mtu = settings.mtu.map_or(0, u32::from);
        configuration.rxmode.offloads = rx_offloads & self.info.rx_offload_capa;
        // Any other port may hand this one a chain.
        configuration.txmode.offloads =
            sys::BALEEN_ETH_TX_OFFLOAD_MULTI_SEGS & self.info.tx_offload_capa;

        if let Some(rss) = settings.rss {
            const USUAL_KEY_LENGTH: u8 = 40;
            let length = match self.info.hash_key_size {
                0 => USUAL_KEY_LENGTH,
                length => length,
            };
            let mut key: Vec<u8> = (rss.key.iter().copied().cycle().take(length.into())).collect();
            key.resize(length.into(), 0);
            configuration.rxmode.mq_mode = sys::RTE_ETH_MQ_RX_RSS;
            let hash = &mut configuration.rx_adv_conf.rss_conf;
            // DPDK keeps this pointer, and drivers read it again whenever the port restarts.
            hash.rss_key = key.leak().as_mut_ptr();
            hash.rss_key_len = length;
            hash.rss_hf = sys::BALEEN_ETH_RSS_IP & self.info.flow_type_rss_offloads;
        }
        configuration
    }
}

fn unless_unsupported(result: c_int) -> c_int {
    if result == -libc::ENOTSUP { 0 } else { result }
}

fn rss_table(entries: u16, queues: &[u16]) -> Vec<sys::rte_eth_rss_reta_entry64> {
    let mut queues = queues.iter().copied().cycle();
    (0..u32::from(entries).div_ceil(sys::RTE_ETH_RETA_GROUP_SIZE))
        .map(|_| sys::rte_eth_rss_reta_entry64 {
            mask: u64::MAX,
            reta: std::array::from_fn(|_| queues.next().unwrap_or(0)),
        })
        .collect()
}
