//! The buffers of QUIC. It also fills TLS's fingerprints.

use crate::Direction::ToServer;
use crate::Stage::Opening;
use crate::{Case, Row};

buffers! {
    /// The four bytes of the version in a long header.
    QuicVersion = Row::new("quic.version", Opening);
    /// The server name in the client's hello.
    QuicSni = Row::new("quic.sni", Opening).only(ToServer);
    /// The user agent in a hello of Google's QUIC.
    QuicUserAgent = Row::new("quic.ua", Opening).only(ToServer);
    /// The MD5 of the CYU string.
    QuicCyuHash = Row::new("quic.cyu.hash", Opening).only(ToServer).list().hex(Case::Lower);
    /// The version and the tags of a hello of Google's QUIC.
    QuicCyuString = Row::new("quic.cyu.string", Opening).only(ToServer).list();
}
