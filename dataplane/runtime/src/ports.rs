//! The ports that this process has opened, as its control threads see them.

use baleen_config::Config;
use baleen_dpdk::Mempool;
use baleen_stats::{Link, Mbufs, OffloadStats, PortStats, Stats, Traffic};

use crate::error::StartError;
use crate::monitor::{Links, Monitor, write_dpdk_log};
use crate::offload::Offloader;
use crate::setup::{OpenPort, StartedPorts};

pub(crate) struct OwnPorts {
    ports: Vec<OpenPort>,
    pools: Vec<Mempool>,
    links: Links,
    monitor: Monitor,
    pub(crate) offloader: Option<Offloader>,
    hugepages: bool,
    steering: &'static str,
}

impl OwnPorts {
    /// Takes the started ports, and starts to keep `links` true to them.
    pub(crate) fn watch(
        config: &Config,
        started: &mut StartedPorts,
        links: Links,
    ) -> Result<Self, StartError> {
        let offloader = || Offloader::spawn(config, started.ports.clone());
        Ok(Self {
            offloader: config.offload.enabled.then(offloader).transpose()?,
            monitor: Monitor::spawn(config, links.clone(), started.ports.clone())?,
            ports: std::mem::take(&mut started.ports),
            pools: started.pools.clone(),
            links,
            hugepages: started.hugepages,
            steering: started.steering.name(),
        })
    }

    /// Fills in all of `stats` but the workers' part, given what has passed each port.
    pub(crate) fn describe(&self, stats: &mut Stats, traffic: impl Fn(usize) -> Traffic) {
        stats.hugepages = self.hugepages;
        stats.steering = self.steering.into();
        stats.mbufs = count_mbufs(&self.pools);
        stats.ports = (self.ports.iter().enumerate())
            .map(|(index, port)| {
                let counters = port.handle.counters();
                let up = self.links.is_up(index);
                PortStats {
                    name: port.name.clone(),
                    driver: port.driver.clone(),
                    link: if up { Link::Up } else { Link::Down },
                    speed_mbps: port.handle.link().speed_mbps,
                    traffic: traffic(index),
                    missed: counters.missed,
                    no_mbuf: counters.no_mbuf,
                    errors: counters.errors,
                }
            })
            .collect();
        stats.traffic = stats.ports.iter().map(|port| port.traffic).sum();
    }

    /// Closing a port returns the mbufs in its queues, so they are counted again afterwards.
    /// Returns the last counts of offload, if it is on.
    pub(crate) fn close(self, stats: &mut Stats) -> Option<OffloadStats> {
        let offload = self.offloader.map(Offloader::stop);
        self.monitor.stop();
        drop(self.ports);
        stats.mbufs = count_mbufs(&self.pools);
        write_dpdk_log();
        offload
    }
}

fn count_mbufs(pools: &[Mempool]) -> Mbufs {
    Mbufs {
        total: pools.iter().map(|pool| u64::from(pool.capacity())).sum(),
        in_use: pools.iter().map(|pool| u64::from(pool.in_use())).sum(),
    }
}
