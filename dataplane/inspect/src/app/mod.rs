//! Application protocols: recognising them, and cutting their messages into the buffers that
//! rules inspect.
//!
//! A [`Session`] takes a connection's bytes in order and shows each [`Message`] to an
//! [`Observer`] as it advances. DNS over UDP needs no state: see [`feed_datagram`].

mod alert_context;
mod buffer_set;
mod context;
mod dns;
mod fields;
mod ftp;
mod http;
mod message;
mod parser;
mod reader;
mod replies;
mod session;
mod smtp;
mod ssh;
#[cfg(test)]
mod testing;
mod tls;

pub use alert_context::{
    AppContext, CertificateContext, DnsContext, DnsQuestion, HttpContext, Ja3, SshBanner,
    SshContext, TlsContext,
};
pub use buffer_set::BufferSet;
pub(crate) use context::Context;
pub(crate) use dns::{describe_datagram, detect_datagram, feed_datagram, is_server_datagram};
pub(crate) use message::{Message, Observer};
pub use message::{Stage, stage_of};
pub(crate) use session::{Session, direction_of};

use baleen_config::AppProtocol;
use parser::Protocol;

/// Every protocol, in the order of [`AppProtocol::ALL`]. The first to recognise a connection gets it.
const PROTOCOLS: [Protocol; AppProtocol::ALL.len()] = [
    Protocol::parsed_by::<http::Http>(AppProtocol::Http, http::recognise),
    Protocol::parsed_by::<tls::Tls>(AppProtocol::Tls, tls::recognise),
    Protocol::parsed_by::<dns::Dns>(AppProtocol::Dns, dns::recognise),
    Protocol::parsed_by::<ssh::Ssh>(AppProtocol::Ssh, ssh::recognise),
    Protocol::parsed_by::<smtp::Smtp>(AppProtocol::Smtp, smtp::recognise),
    Protocol::parsed_by::<ftp::Ftp>(AppProtocol::Ftp, ftp::recognise),
];
