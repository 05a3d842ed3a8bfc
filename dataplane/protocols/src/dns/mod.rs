//! DNS.

pub(crate) mod buffers;

use crate::protocol::{Protocol, Recognition};

pub(crate) const PROTOCOL: Protocol = Protocol::named("dns", |_| Recognition::No);
