//! The keeper: a small process that owns the ports, and outlives the one that inspects.
//!
//! It receives each frame and lends it to a worker of `baleen run`, which reads it where it lies,
//! through a read-only mapping of the packet buffers, and answers with a verdict. The keeper then
//! sends or frees it. Only addresses and verdicts cross the rings between them.
//!
//! DPDK's own secondary processes would poll the queues and take from the mempool themselves. One
//! that was killed in the middle of either would leave it broken for good. A borrower owns nothing,
//! so it can die or freeze at any instruction, and it needs neither root nor the same DPDK.

mod client;
mod forwarder;
mod lane;
mod lender;
mod output;
mod protocol;
mod ring;
mod server;
mod settings;
mod worker;

pub(crate) use self::client::Client;
pub use self::client::Detached;
pub use self::server::Keeper;
pub(crate) use self::server::most_on_loan;
pub(crate) use self::worker::{LaneWorker, Lanes};
