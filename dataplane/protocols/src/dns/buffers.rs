//! The buffers of DNS.

use super::codes::{RECORD_TYPES, RESPONSE_CODES};
use crate::Direction::{ToClient, ToServer};
use crate::Stage::Opening;
use crate::{Row, Syntax};

buffers! {
    /// Each name that a DNS request asks about.
    DnsQuery = Row::new("dns.query", Opening).only(ToServer).list().aliases(&["dns_query"]);
    /// Each name in the questions of a request or a response.
    DnsQueriesName = Row::new("dns.queries.rrname", Opening).list().aliases(&["dns.query.name"]);
    /// The name of each answer.
    DnsAnswersName = Row::new("dns.answers.rrname", Opening).list().aliases(&["dns.answer.name"]);
    /// The name of each authority record.
    DnsAuthoritiesName = Row::new("dns.authorities.rrname", Opening).list();
    /// The name of each additional record.
    DnsAdditionalsName = Row::new("dns.additionals.rrname", Opening).list();
    /// Every name in a response, and those that its records point to.
    DnsResponseName = Row::new("dns.response.rrname", Opening).only(ToClient).list();
    /// The kind of operation: 0 is a query.
    DnsOpcode = Row::new("dns.opcode", Opening).syntax(Syntax::Number(&[]));
    /// The response code.
    DnsRcode = Row::new("dns.rcode", Opening).syntax(Syntax::Number(RESPONSE_CODES));
    /// The type of each question in a request, and of each answer in a response.
    DnsRrtype = Row::new("dns.rrtype", Opening).list().syntax(Syntax::Number(RECORD_TYPES));
    /// The whole message.
    #[doc(hidden)]
    DnsMessage = Row::new("dns.message", Opening).syntax(Syntax::Internal);
}
