//! `http1`: the name by which a rule leaves HTTP/2 out. No flow is ever recognised as this.

use crate::AppProtocol;
use crate::protocol::{Protocol, Recognition};

/// It and `http` answer to each other, so each covers the other, and only `http` covers HTTP/2.
pub(crate) const PROTOCOL: Protocol = Protocol {
    answers_to: Some(AppProtocol::Http),
    carries_files: true,
    ..Protocol::named("http1", |_| Recognition::No)
};

pub(crate) mod buffers {
    buffers! {}
}
