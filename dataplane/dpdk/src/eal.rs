//! DPDK's environment abstraction layer.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{panic, ptr, thread};

use baleen_dpdk_sys as sys;

use crate::error::{Error, c_string, check};
use crate::{kernel, log};

/// Proof that DPDK has started.
///
/// It is never shut down, so nothing that lives in its memory can dangle.
#[derive(Clone, Copy, Debug)]
pub struct Eal(());

impl Eal {
    /// Starts DPDK, which a process may try once. The EAL pins the calling thread to the CPUs of
    /// its main lcore, so choose them with `--lcores`.
    pub fn start(arguments: &[String]) -> Result<Self, Error> {
        static TRIED: AtomicBool = AtomicBool::new(false);
        if TRIED.swap(true, Ordering::Relaxed) {
            return Err(Error::new("start DPDK twice", libc::EALREADY));
        }

        // DPDK may keep pointers into its arguments, so they are never freed.
        let mut argv = vec![c_string("baleen")?.into_raw()];
        for argument in arguments {
            argv.push(c_string(argument)?.into_raw());
        }
        let argc = argv.len() as c_int;
        argv.push(ptr::null_mut());

        // SAFETY: only one thread ever gets here, and no other can be in DPDK without an `Eal`.
        // `argv` holds `argc` strings and a null, all writable and immortal.
        let result = unsafe {
            log::capture();
            sys::rte_eal_init(argc, argv.leak().as_mut_ptr())
        };
        if result < 0 {
            return Err(Error::last("start DPDK"));
        }
        Ok(Self(()))
    }

    /// Creates a virtual device, such as `net_af_packet0,iface=eth0`.
    pub fn probe(self, device: &str) -> Result<(), Error> {
        let device = c_string(device)?;
        let _control = control_path();
        // SAFETY: DPDK has started, and copies the string.
        check("create the device", unsafe {
            sys::rte_dev_probe(device.as_ptr())
        })
    }

    /// Creates an af_packet device of one queue, whose socket joins no fanout group.
    ///
    /// DPDK 22.11 puts even a lone socket in one, and has the kernel reassemble IPv4 for it. What
    /// comes out fits neither the driver's ring nor the next link, so every fragmented datagram is
    /// lost. No argument turns that off and no socket can leave a group, so the device is made on
    /// a passing thread for which the request does nothing.
    pub fn probe_without_fanout(self, device: &str) -> Result<(), Error> {
        let probe = || {
            if let Err(error) = kernel::ignore_packet_fanout() {
                log::warn(format!(
                    "{device} will lose fragmented IPv4: seccomp: {error}"
                ));
            }
            self.probe(device)
        };
        thread::scope(|scope| scope.spawn(probe).join())
            .unwrap_or_else(|panic| panic::resume_unwind(panic))
    }

    /// Gives the calling thread a cache in each mempool, for as long as the result lives.
    pub fn register_thread(self) -> Result<Lcore, Error> {
        // SAFETY: DPDK has started; the call takes its own lock.
        if unsafe { sys::rte_thread_register() } < 0 {
            return Err(Error::last("register a thread with DPDK"));
        }
        Ok(Lcore(PhantomData))
    }
}

/// A thread's registration with DPDK. It stays on that thread.
#[derive(Debug)]
pub struct Lcore(PhantomData<*const ()>);

impl Drop for Lcore {
    fn drop(&mut self) {
        // SAFETY: this thread registered; afterwards it reaches mempools without a cache.
        unsafe { sys::rte_thread_unregister() }
    }
}

/// Held around every call that sets up or queries a device, as those are not thread-safe.
pub(crate) fn control_path() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(PoisonError::into_inner)
}
