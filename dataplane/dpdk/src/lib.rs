//! Safe EAL, port, queue, mempool and mbuf types over DPDK.
//!
//! Ownership does the bookkeeping. An [`Mbuf`] returns to its pool when dropped, unless a
//! [`TxQueue`] has taken it. A queue has one owner, so it needs no lock, and a [`Port`] closes
//! only when its last queue is gone. The [`Eal`] and each [`Mempool`] last as long as the process.

#![allow(unsafe_code, reason = "this crate is the safe face of a C library")]

mod batch;
mod bring_up;
mod device;
mod drivers;
mod eal;
mod error;
mod flow;
mod kernel;
mod link_control;
pub mod log;
mod mbuf;
mod mempool;
mod packet_ring;
mod plan;
mod port;
mod queue;
mod reset;
mod sharing;
#[cfg(test)]
mod testing;

pub use batch::{BURST, Batch};
pub use device::{Capabilities, Device, PortSettings, Rss, Started};
pub use eal::{Eal, Lcore};
pub use error::Error;
#[doc(hidden)]
pub use flow::{FlowAction, FlowRule, FlowTuple, FlowUsage, InstalledRule};
pub use kernel::{interface_exists, prefer_huge_pages, prefer_numa_node};
pub use mbuf::Mbuf;
pub use mempool::{Mempool, Placement};
#[doc(hidden)]
pub use plan::{MtuTooLarge, PortNeeds, PortPlan};
pub use port::{DeviceCounters, Link, Port};
pub use queue::{RxQueue, TxQueue};
#[doc(hidden)]
pub use sharing::{PoolFile, PoolView, SharedWords, receive_file, send_file};
