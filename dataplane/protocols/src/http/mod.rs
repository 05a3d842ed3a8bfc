//! HTTP.

pub(crate) mod buffers;

use crate::protocol::{Protocol, Recognition};

pub(crate) const PROTOCOL: Protocol = Protocol::named("http", |_| Recognition::No);
