//! The formats of the logs. They fill buffers, and leave files to `scan` and `run`.

mod context;
mod eve;
mod fast;
mod json;
mod names;
mod stats;
mod time;

use std::path::Path;

pub(crate) use eve::EveFormat;
pub(crate) use fast::FastFormat;
pub(crate) use stats::{counters, write_stats};
pub(crate) use time::now;

/// Whether a path stands for standard output, or for standard input.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}
