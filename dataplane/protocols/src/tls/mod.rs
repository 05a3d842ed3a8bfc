//! TLS.

pub(crate) mod buffers;

use crate::protocol::{Protocol, Recognition};

pub(crate) const PROTOCOL: Protocol = Protocol::named("tls", |_| Recognition::No);
