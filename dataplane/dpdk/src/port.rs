//! A device at work.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use baleen_dpdk_sys as sys;

use crate::bring_up::PortSetup;
use crate::drivers::Driver;
use crate::eal::control_path;
use crate::error::Error;
use crate::kernel;
use crate::packet_ring::PacketSocket;
use crate::reset::Recovery;

/// A started device. It closes, and returns the mbufs in its queues, when the last of its queues
/// and handles is dropped.
#[derive(Debug)]
pub struct Port {
    pub(crate) id: u16,
    pub(crate) driver: Driver,
    /// The kernel interface under a virtual device.
    pub(crate) interface: Option<u32>,
    /// That interface's MTU when the link was last looked at, or 0.
    pub(crate) interface_mtu: AtomicU32,
    pub(crate) packet_sockets: Vec<Arc<PacketSocket>>,
    /// Frames that a queue discarded, since they could not go on as they were on the wire.
    discarded: AtomicU64,
    /// `None` until it has started.
    pub(crate) setup: Option<PortSetup>,
    pub(crate) recovery: Recovery,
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
    pub(crate) fn new(id: u16, driver: Driver, interface: Option<u32>) -> Self {
        Self {
            id,
            driver,
            interface,
            interface_mtu: AtomicU32::new(0),
            packet_sockets: Vec::new(),
            discarded: AtomicU64::new(0),
            setup: None,
            recovery: Recovery::new(0, 0),
        }
    }

    pub(crate) fn start(&mut self, setup: PortSetup) -> Result<(), Error> {
        self.recovery = Recovery::new(setup.plan.rx_queues, setup.plan.tx_queues);
        let _control = control_path();
        self.listen_for_resets()?;
        // SAFETY: only we have this port, which has no queues yet, and we hold the control path.
        unsafe { setup.bring_up(self.id, &self.driver)? };
        self.setup = Some(setup);
        Ok(())
    }

    /// The link's state now. It is down while the device waits for a reset.
    pub fn link(&self) -> Link {
        let mut speed_mbps = 0;
        let _control = control_path();
        // SAFETY: the port is open and in working order, and we hold the control path.
        let up = !self.recovery.is_due() && unsafe { sys::baleen_link(self.id, &mut speed_mbps) };
        if self.driver.resets_with_link {
            self.recovery.follow_link(up);
        }
        Link {
            up: up && !self.recovery.is_due() && self.look_at_interface(),
            speed_mbps,
        }
    }

    /// Notes its MTU, and says whether it runs. Its driver says "up" whatever becomes of it.
    fn look_at_interface(&self) -> bool {
        let Some(Ok(state)) = self.interface.map(kernel::interface_state) else {
            return true;
        };
        (self.interface_mtu).store(state.mtu.unwrap_or(0), Ordering::Relaxed);
        (self.packet_sockets.iter()).for_each(|socket| socket.clear_error());
        state.is_running
    }

    /// Whether its driver accepts frames while the link is down, to send them late or never.
    pub fn swallows_frames_when_down(&self) -> bool {
        !self.driver.refuses_when_down
    }

    /// The counts of losses since it started. A driver that keeps none gives zeroes.
    pub fn counters(&self) -> DeviceCounters {
        let _control = control_path();
        let mut counters = self.driver_counters();
        let sockets = self.packet_sockets.iter();
        counters.missed += sockets.map(|socket| socket.drops()).sum::<u64>();
        counters.errors += self.discarded.load(Ordering::Relaxed);
        counters
    }

    #[cold]
    pub(crate) fn count_discarded(&self, frames: usize) {
        self.discarded.fetch_add(frames as u64, Ordering::Relaxed);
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
