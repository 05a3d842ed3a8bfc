//! Application protocols: bytes in, transactions out.
//!
//! A [`Session`] finds a flow's protocol and runs its parser. The parser fills [`Transaction`]s with
//! the buffers that rules inspect, and knows nothing of rules or of flows:
//!
//! ```text
//! stream bytes -> Session::read -> Workspace::changed -> (detection) -> Workspace::retire
//! ```
//!
//! A protocol is one folder, with its [`Protocol`](protocol::Protocol), its table of buffers, its
//! parser and its EVE record, and one line in the list below.
//!
//! Programs should take [`AppProtocol`], [`Buffer`] and [`Direction`] from `baleen-config`. What is
//! hidden here serves baleen's own crates, and may change.
#![forbid(unsafe_code)]

#[macro_use]
mod registry;

mod buffer;
mod buffer_set;
mod digits;
mod direction;
mod expected;
mod fault;
mod lines;
#[cfg(test)]
mod manual;
mod parser;
mod pool;
mod protocol;
mod record;
mod session;
mod summary;
mod table;
#[cfg(test)]
mod testing;
mod transaction;
mod wire;
mod workspace;

mod choices;
mod dcerpc;
mod dhcp;
mod dns;
mod ftp;
mod ftp_data;
mod http;
mod http2;
mod ike;
mod imap;
mod krb5;
mod mqtt;
mod nfs;
mod ntp;
mod pop3;
mod quic;
mod rdp;
mod sip;
mod smb;
mod smtp;
mod snmp;
mod ssh;
mod tftp;
mod tls;

use http::version_one as http1;

// The first to recognise a flow gets it.
protocols! {
    /// HTTP/0.9 to HTTP/1.1.
    Http = http,
    /// TLS and SSL.
    Tls = tls,
    /// DNS over UDP or TCP.
    Dns = dns,
    /// SSH.
    Ssh = ssh,
    /// SMTP.
    Smtp = smtp,
    /// FTP's control connection.
    Ftp = ftp,
    /// QUIC.
    Quic = quic,
    /// SIP over UDP or TCP.
    Sip = sip,
    /// NTP.
    Ntp = ntp,
    /// RDP.
    Rdp = rdp,
    /// DHCP.
    Dhcp = dhcp,
    /// SNMP.
    Snmp = snmp,
    /// IKE.
    Ike = ike,
    /// TFTP's requests.
    Tftp = tftp,
    /// IMAP.
    Imap = imap,
    /// POP3.
    Pop3 = pop3,
    /// MQTT.
    Mqtt = mqtt,
    /// NFS.
    Nfs = nfs,
    /// FTP's data connections.
    FtpData = ftp_data,
    /// SMB 1, 2 and 3.
    Smb = smb,
    /// DCE/RPC over TCP or UDP.
    Dcerpc = dcerpc,
    /// Kerberos 5.
    Krb5 = krb5,
    /// HTTP/2 in the clear.
    Http2 = http2,
    /// In a rule, HTTP without HTTP/2. A flow of it is [`Http`](Self::Http).
    Http1 = http1,
}

pub use direction::Direction;
pub use session::Detected;
pub use summary::{
    AppContext, CertificateContext, DnsContext, DnsQuestion, HttpContext, Ja3, SshBanner,
    SshContext, TlsContext,
};
#[doc(hidden)]
pub use {
    buffer::{Case, NumberTest, Row, Stage, Syntax},
    buffer_set::BufferSet,
    choices::Choices,
    direction::PerDirection,
    expected::Expectations,
    fault::{Fault, Unread},
    http::record::HttpOptions,
    pool::{BufferPool, OverBudget, fetch_room},
    protocol::{Datagrams, End, Ends, ProtocolSet, Transport},
    record::{Purpose, Record, RecordOptions},
    session::{Preview, Session, is_worth_recognising, recognise_datagram, sender_role},
    smtp::MailOptions,
    transaction::{File, Message, Progress, Slot, Transaction},
    workspace::{Limits, Needs, Workspace},
};
