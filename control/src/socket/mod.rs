//! The control socket, which speaks the protocol of Suricata's unix socket.

mod client;
mod command;
mod dataset;
mod protocol;
mod replies;

pub(crate) use client::Client;
pub use command::{Command, ReloadOptions, UnblockOptions};
pub use protocol::{Answer, converse};
#[cfg(feature = "dpdk")]
pub(crate) use replies::BusyRule;
pub(crate) use replies::{Change, RuleCounts, Snapshot};
