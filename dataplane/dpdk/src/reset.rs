//! Starting a device again when it asks for a reset, as a virtual function does after its host's.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use baleen_dpdk_sys as sys;
use crossbeam::utils::CachePadded;

use crate::eal::control_path;
use crate::error::{Error, check};
use crate::port::{DeviceCounters, Port};

const RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// Keeps a queue's owner out of the driver during a reset. The owner never waits at it.
#[derive(Debug)]
pub(crate) struct Gate(CachePadded<Mutex<GateState>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GateState {
    Open,
    Shut,
}

impl Gate {
    /// The queue may be used for as long as the result lives.
    #[inline]
    pub(crate) fn enter(&self) -> Option<MutexGuard<'_, GateState>> {
        (self.0.try_lock().ok()).filter(|state| **state == GateState::Open)
    }
}

/// What a port needs to come back from a reset.
#[derive(Debug)]
pub(crate) struct Recovery {
    pub(crate) rx_gates: Box<[Gate]>,
    pub(crate) tx_gates: Box<[Gate]>,
    /// Set from DPDK's interrupt thread, which may outlive the port.
    requested: &'static AtomicBool,
    /// Whether the link has been seen down since the last reset.
    link_lost: AtomicBool,
    /// Changed only on the control path.
    state: Mutex<State>,
}

#[derive(Clone, Copy, Debug, Default)]
struct State {
    /// When the last reset failed, if it did. The driver is then fit only for another.
    failed_at: Option<Instant>,
    /// How many were begun.
    resets: u64,
    /// What the driver had counted before it.
    earlier: DeviceCounters,
}

impl Recovery {
    pub(crate) fn new(rx_queues: u16, tx_queues: u16) -> Self {
        let open = |_| Gate(Mutex::new(GateState::Open).into());
        Self {
            rx_gates: (0..rx_queues).map(open).collect(),
            tx_gates: (0..tx_queues).map(open).collect(),
            requested: Box::leak(Box::default()),
            link_lost: AtomicBool::new(false),
            state: Mutex::default(),
        }
    }

    /// Whether the device is out of order until it has been reset.
    pub(crate) fn is_due(&self) -> bool {
        self.requested.load(Ordering::Relaxed) || lock(&self.state).failed_at.is_some()
    }

    /// How many resets were begun. Each ends the life of every flow rule.
    pub(crate) fn resets(&self) -> u64 {
        lock(&self.state).resets
    }

    /// Asks for a reset if the link has just returned.
    pub(crate) fn follow_link(&self, up: bool) {
        if self.link_lost.swap(!up, Ordering::Relaxed) && up {
            self.requested.store(true, Ordering::Relaxed);
        }
    }

    /// Returns once no queue is inside the driver on the old terms.
    fn set_gates(&self, state: GateState) {
        for gate in self.rx_gates.iter().chain(&self.tx_gates) {
            *lock(&gate.0) = state;
        }
    }
}

impl Port {
    /// Resets the device if it has asked for that, and says how it went. Call it several times a
    /// second. Meanwhile its queues receive and send nothing, and its flow rules are lost.
    pub fn repair(&self) -> Option<Result<(), Error>> {
        let _control = control_path();
        if self.driver.uses_timers {
            // SAFETY: the main lcore enters DPDK only on the control path, which we hold.
            unsafe { sys::baleen_run_timers() };
        }
        let recovery = &self.recovery;
        let failed_at = lock(&recovery.state).failed_at;
        if !recovery.is_due() || failed_at.is_some_and(|at| at.elapsed() < RETRY_INTERVAL) {
            return None;
        }
        let setup = self.setup.as_ref()?;
        recovery.requested.store(false, Ordering::Relaxed);
        recovery.link_lost.store(false, Ordering::Relaxed);
        recovery.set_gates(GateState::Shut);
        let earlier = self.driver_counters();

        // SAFETY: we hold the control path, and the gates keep every queue out of the driver.
        let result = unsafe {
            // Some drivers would keep them, with nobody left to remove them.
            sys::baleen_flow_flush(self.id);
            let result = match sys::rte_eth_dev_reset(self.id) {
                // Such a driver resets the device whenever it starts it.
                refusal if refusal == -libc::ENOTSUP => sys::rte_eth_dev_stop(self.id),
                result => result,
            };
            check("reset the device", result)
                .and_then(|()| setup.bring_up(self.id, &self.driver))
                .map(|()| _ = sys::rte_eth_stats_reset(self.id))
        };
        let failed_at = result.is_err().then(Instant::now);
        let resets = recovery.resets() + 1;
        *lock(&recovery.state) = State {
            failed_at,
            resets,
            earlier,
        };
        if result.is_ok() {
            recovery.set_gates(GateState::Open);
        }
        Some(result)
    }

    /// The caller holds the control path.
    pub(crate) fn listen_for_resets(&self) -> Result<(), Error> {
        let requested = self.recovery.requested.as_ptr().cast();
        let event = sys::RTE_ETH_EVENT_INTR_RESET;
        // SAFETY: the flag is never freed, and the callback takes it for what it is.
        check("listen to the device", unsafe {
            sys::rte_eth_dev_callback_register(self.id, event, Some(note_request), requested)
        })
    }

    /// What the driver has counted, across resets. The caller holds the control path.
    pub(crate) fn driver_counters(&self) -> DeviceCounters {
        let State {
            failed_at, earlier, ..
        } = *lock(&self.recovery.state);
        let mut stats = sys::rte_eth_stats::default();
        if failed_at.is_none() {
            // SAFETY: the port is open and its driver whole, and the control path is held.
            unsafe { sys::rte_eth_stats_get(self.id, &mut stats) };
        }
        DeviceCounters {
            missed: earlier.missed + stats.imissed,
            no_mbuf: earlier.no_mbuf + stats.rx_nombuf,
            errors: earlier.errors + stats.ierrors + stats.oerrors,
        }
    }
}

/// Runs in the driver's interrupt handler, from which the device cannot be reset.
unsafe extern "C" fn note_request(
    _port: u16,
    _event: sys::rte_eth_event_type,
    requested: *mut c_void,
    _result: *mut c_void,
) -> c_int {
    // SAFETY: this is the flag that `listen_for_resets` gave.
    unsafe { AtomicBool::from_ptr(requested.cast()) }.store(true, Ordering::Relaxed);
    0
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Batch, Started, testing};

    // What a driver calls to raise an event.
    unsafe extern "C" {
        fn rte_eth_dev_allocated(name: *const std::ffi::c_char) -> *mut c_void;
        fn rte_eth_dev_callback_process(
            device: *mut c_void,
            event: sys::rte_eth_event_type,
            result: *mut c_void,
        ) -> c_int;
    }

    #[test]
    fn a_device_that_asks_is_reset_once_and_then_carries_frames() {
        let pool = testing::pool(64);
        let Started {
            port,
            mut rx,
            mut tx,
        } = testing::start("net_ring_reset", pool);
        assert!(port.repair().is_none() && port.link().up);

        // SAFETY: the device is open, and this event has no result.
        unsafe {
            let device = rte_eth_dev_allocated(c"net_ring_reset".as_ptr());
            rte_eth_dev_callback_process(
                device,
                sys::RTE_ETH_EVENT_INTR_RESET,
                std::ptr::null_mut(),
            );
        }
        assert!(!port.link().up);
        port.repair().unwrap().unwrap();
        assert!(port.repair().is_none() && port.link().up);

        let mut batch = Batch::default();
        batch.push(pool.copy_of(b"after").unwrap()).unwrap();
        port.recovery.set_gates(GateState::Shut);
        assert_eq!((tx[0].send(&mut batch), batch.len()), (0, 1));
        port.recovery.set_gates(GateState::Open);
        assert_eq!(tx[0].send(&mut batch), 1);
        rx[0].receive(&mut batch);
        assert_eq!(batch[0].head(), b"after");
    }
}
