//! Pinned workers that run baleen's engine between DPDK ports.
//!
//! [`Dataplane::start`] opens the ports and starts one worker on each configured core. A worker
//! owns its queues, flows and tables. All that it shares is its mailbox: crossbeam queues that
//! carry tables in, events and reports out, and frames to and from other workers. It looks there
//! between bursts, and never waits for whoever is at the other end.

#![forbid(unsafe_code)]

mod clock;
mod dataplane;
mod error;
mod events;
mod inspector;
mod latency;
mod link;
mod mailbox;
mod monitor;
mod poll;
mod ports;
mod report;
mod setup;
mod steering;
mod swap;
mod worker;

pub use dataplane::Dataplane;
pub use error::{InstallError, StartError};
pub use events::{Events, WorkerEvent};
pub use setup::User;
