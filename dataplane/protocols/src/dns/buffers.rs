//! The buffers of DNS.

use crate::Direction::ToServer;
use crate::Row;
use crate::Stage::Opening;

buffers! {
    /// Each name that a DNS request asks about.
    DnsQuery = Row::new("dns.query", Opening).only(ToServer).list().aliases(&["dns_query"]);
}
