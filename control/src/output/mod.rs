//! The formats of the logs, which fill buffers, and the destinations that are not files.

mod destination;
mod eve;
mod fast;
mod names;
mod stats;
mod time;

use std::path::Path;

pub(crate) use destination::Destination;
#[cfg(feature = "dpdk")]
pub(crate) use destination::is_oversized;
pub(crate) use eve::EveFormat;
#[cfg(feature = "dpdk")]
pub(crate) use eve::Origin;
pub(crate) use fast::FastFormat;
pub(crate) use stats::{counters, write_stats};
pub(crate) use time::now;

/// Whether a path stands for standard output, or for standard input.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}
