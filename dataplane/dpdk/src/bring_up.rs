//! Carrying out a port's plan.

use std::ffi::c_int;
use std::ptr;

use baleen_dpdk_sys as sys;

use crate::device::Rss;
use crate::drivers::Driver;
use crate::error::{Error, check};
use crate::log;
use crate::mempool::Mempool;
use crate::plan::PortPlan;

/// All that starting a port takes. It is kept, to start the port again after a reset.
#[derive(Debug)]
pub(crate) struct PortSetup {
    name: String,
    pub(crate) plan: PortPlan,
    pool: Mempool,
    /// As long as any device wants. DPDK keeps a pointer to it, so it is never freed.
    rss_key: &'static [u8],
    rss_queues: Vec<u16>,
}

impl PortSetup {
    pub(crate) fn new(name: String, plan: PortPlan, pool: Mempool, rss: Option<Rss<'_>>) -> Self {
        let (key, queues) = rss.map_or((&[][..], &[][..]), |rss| (rss.key, rss.queues));
        let mut key = key.iter().copied().cycle();
        let key: Vec<_> = (0..u8::MAX).map(|_| key.next().unwrap_or(0)).collect();
        Self {
            name,
            plan,
            pool,
            rss_key: key.leak(),
            rss_queues: queues.into(),
        }
    }

    /// Configures and starts a port.
    ///
    /// # Safety
    ///
    /// The caller must own the port and hold the control path, and no queue may be in use.
    pub(crate) unsafe fn bring_up(&self, id: u16, driver: &Driver) -> Result<(), Error> {
        let plan = &self.plan;
        let socket = self.pool.placement().socket().cast_unsigned();
        let (mut rx_length, mut tx_length) = (plan.descriptors, plan.descriptors);
        let mut info = sys::rte_eth_dev_info::default();

        // SAFETY: the caller's promise. DPDK copies each configuration, checks each number against
        // the device's limits, and takes null for a queue's defaults. The pool lasts for ever.
        unsafe {
            check("query the device", sys::rte_eth_dev_info_get(id, &mut info))?;
            let configuration = self.configuration(info.hash_key_size);
            let result =
                sys::rte_eth_dev_configure(id, plan.rx_queues, plan.tx_queues, &configuration);
            check("configure the device", result)?;
            if let Some(mtu) = plan.mtu.filter(|_| plan.needs_set_mtu) {
                check("set the MTU", sys::rte_eth_dev_set_mtu(id, mtu))?;
            }

            let result = sys::rte_eth_dev_adjust_nb_rx_tx_desc(id, &mut rx_length, &mut tx_length);
            check("size the queues", result)?;
            check("query the device", sys::rte_eth_dev_info_get(id, &mut info))?;
            let mut rx = info.default_rxconf;
            rx.rx_drop_en |= u8::from(plan.drops_when_full);
            for queue in 0..plan.rx_queues {
                let pool = self.pool.as_ptr();
                let result = sys::rte_eth_rx_queue_setup(id, queue, rx_length, socket, &rx, pool);
                check("set up a receive queue", result)?;
            }
            for queue in 0..plan.tx_queues {
                let result = sys::rte_eth_tx_queue_setup(id, queue, tx_length, socket, ptr::null());
                check("set up a transmit queue", result)?;
            }
            check("start the device", sys::rte_eth_dev_start(id))?;

            self.accept_every_frame(id, driver)?;
            if plan.rss_types != 0 {
                self.spread_over_queues(id)?;
            }
        }
        Ok(())
    }

    fn configuration(&self, rss_key_length: u8) -> sys::rte_eth_conf {
        const USUAL_KEY_LENGTH: u8 = 40;
        let mut configuration = sys::rte_eth_conf::default();
        configuration.rxmode.mtu = self.plan.mtu.map_or(0, u32::from);
        configuration.rxmode.offloads = self.plan.rx_offloads;
        configuration.txmode.offloads = self.plan.tx_offloads;
        if self.plan.rss_types != 0 {
            configuration.rxmode.mq_mode = sys::RTE_ETH_MQ_RX_RSS;
            let hash = &mut configuration.rx_adv_conf.rss_conf;
            hash.rss_hf = self.plan.rss_types;
            // Drivers only read it.
            hash.rss_key = self.rss_key.as_ptr().cast_mut();
            hash.rss_key_len = match rss_key_length {
                0 => USUAL_KEY_LENGTH,
                length => length,
            };
        }
        configuration
    }

    /// # Safety
    ///
    /// As for [`Self::bring_up`].
    unsafe fn accept_every_frame(&self, id: u16, driver: &Driver) -> Result<(), Error> {
        // SAFETY: the caller's promise.
        let result = unsafe { sys::rte_eth_promiscuous_enable(id) };
        // Promiscuous mode covers multicast on most devices, so a refusal is no loss.
        // SAFETY: the same.
        unsafe { sys::rte_eth_allmulticast_enable(id) };
        // Not an error: in a cloud, routes bring transit traffic to the port's own address.
        if result == -libc::ENOTSUP && !driver.is_unfiltered {
            log::warn(format!(
                "{} refuses promiscuous mode, so frames for other MAC addresses are lost. For a \
                 virtual function, run `ip link set PF vf N trust on spoofchk off` on its host",
                self.name
            ));
        }
        check("enter promiscuous mode", unless_unsupported(result))
    }

    /// # Safety
    ///
    /// As for [`Self::bring_up`].
    unsafe fn spread_over_queues(&self, id: u16) -> Result<(), Error> {
        let mut info = sys::rte_eth_dev_info::default();
        // SAFETY: the caller's promise. The table has as many entries as DPDK is told.
        unsafe {
            // Some drivers know the size of their table only now.
            check("query the device", sys::rte_eth_dev_info_get(id, &mut info))?;
            let mut table = rss_table(info.reta_size, &self.rss_queues);
            let result = sys::rte_eth_dev_rss_reta_update(id, table.as_mut_ptr(), info.reta_size);
            check("fill the RSS table", unless_unsupported(result))?;

            if self.plan.needs_rss_rules && sys::baleen_hash_addresses_only(id) < 0 {
                log::warn(format!(
                    "{} hashes on ports too, so workers pass frames to each other, which is slower",
                    self.name
                ));
            }
        }
        Ok(())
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
