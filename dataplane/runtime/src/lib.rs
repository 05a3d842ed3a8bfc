//! Pinned workers that run baleen's engine between DPDK ports.
//!
//! [`Dataplane::start`] opens the ports and starts one worker on each configured core. A worker
//! owns its queues, flows and tables. All that it shares is its mailbox: crossbeam queues that
//! carry tables in, events and reports out, and frames to and from other workers. It looks there
//! between bursts, and never waits for whoever is at the other end.
//!
//! With `keeper.enabled`, another process has the ports, and lends the workers its frames.

#![forbid(unsafe_code)]

mod clock;
mod dataplane;
mod error;
mod events;
mod inspector;
mod keeper;
mod latency;
mod link;
mod mailbox;
mod monitor;
mod offload;
mod poll;
mod ports;
mod report;
mod setup;
mod steering;
mod swap;
mod threads;
mod unblock;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[doc(hidden)]
pub use baleen_dpdk::{receive_file, send_file};
pub use dataplane::Dataplane;
pub use error::{InstallError, StartError, UnblockError};
pub use events::{Events, Received, WorkerEvent};
#[doc(hidden)]
pub use inspector::keep_flows_in_huge_pages;
pub use keeper::Detached;
#[doc(hidden)]
pub use keeper::Keeper;
pub use setup::User;
#[doc(hidden)]
pub use setup::survey;

/// What our locks guard is whole at every step, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
