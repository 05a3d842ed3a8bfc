//! A device at work.

use std::sync::atomic::{AtomicU64, Ordering};

use baleen_dpdk_sys as sys;

use crate::eal::control_path;
use crate::kernel;

/// A started device. It closes, and returns the mbufs in its queues, when the last of its queues
/// and handles is dropped.
#[derive(Debug)]
pub struct Port {
    pub(crate) id: u16,
    /// The kernel interface under a virtual device.
    pub(crate) interface: Option<u32>,
    /// Frames discarded because a stripped VLAN tag could not be put back.
    pub(crate) untaggable: AtomicU64,
}

/// The state of a port's link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Link {
    /// Whether frames can pass.
    pub up: bool,
    /// Its speed in Mbit/s, or 0 if unknown.
    pub speed_mbps: u32,
}

/// What a device lost on its own side of the queues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeviceCounters {
    /// Frames that found a receive queue full.
    pub missed: u64,
    /// Times that the driver found the mempool empty.
    pub no_mbuf: u64,
    /// Frames received damaged, or that failed to leave.
    pub errors: u64,
}

impl Port {
    /// The link's state now.
    pub fn link(&self) -> Link {
        let mut speed_mbps = 0;
        let _control = control_path();
        // SAFETY: the port is open, and we hold the control path.
        let up = unsafe { sys::baleen_link(self.id, &mut speed_mbps) };
        // Drivers on kernel sockets say "up" whatever becomes of the interface.
        let running = |index| kernel::interface_is_running(index).unwrap_or(true);
        Link {
            up: up && self.interface.is_none_or(running),
            speed_mbps,
        }
    }

    /// Whether its driver accepts frames while the link is down, to send them late or never.
    pub fn swallows_frames_when_down(&self) -> bool {
        self.interface.is_some()
    }

    /// The driver's counts of losses. One that keeps none gives zeroes.
    pub fn counters(&self) -> DeviceCounters {
        let mut stats = sys::rte_eth_stats::default();
        let _control = control_path();
        // SAFETY: the port is open, and we hold the control path.
        unsafe { sys::rte_eth_stats_get(self.id, &mut stats) };
        DeviceCounters {
            missed: stats.imissed,
            no_mbuf: stats.rx_nombuf,
            errors: stats.ierrors + stats.oerrors + self.untaggable.load(Ordering::Relaxed),
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let _control = control_path();
        // SAFETY: each queue holds the port, so none is left to be polled.
        unsafe {
            sys::rte_eth_dev_stop(self.id);
            sys::rte_eth_dev_close(self.id);
        }
    }
}
