//! The buffers of TLS.

use super::keywords;
use crate::Direction::{ToClient, ToServer};
use crate::Stage::{Head, Opening};
use crate::{AppProtocol, Case, Row, Syntax};

/// The other protocols that carry a hello.
const HELLO_CARRIERS: &[AppProtocol] = &[AppProtocol::Quic];

buffers! {
    /// The server name in the client's hello.
    TlsSni = Row::new("tls.sni", Opening).only(ToServer).aliases(&["tls_sni"]);
    /// Each certificate of the chain, in DER.
    TlsCerts = Row::new("tls.certs", Head).list();
    /// The first certificate's subject.
    TlsCertSubject = Row::new("tls.cert_subject", Head).list().aliases(&["tls_cert_subject"]);
    /// The first certificate's issuer.
    TlsCertIssuer = Row::new("tls.cert_issuer", Head).aliases(&["tls_cert_issuer"]);
    /// The first certificate's serial number, as `0A:1B`.
    TlsCertSerial = Row::new("tls.cert_serial", Head).aliases(&["tls_cert_serial"]).hex(Case::Upper);
    /// The first certificate's SHA-1, as `0a:1b`.
    TlsCertFingerprint = Row::new("tls.cert_fingerprint", Head).aliases(&["tls_cert_fingerprint"]).hex(Case::Lower);
    /// The MD5 of the client's JA3 string.
    Ja3Hash = Row::new("ja3.hash", Opening).only(ToServer).aliases(&["ja3_hash"]).hex(Case::Lower).also_in(HELLO_CARRIERS);
    /// The client's JA3 string.
    Ja3String = Row::new("ja3.string", Opening).only(ToServer).aliases(&["ja3_string"]).also_in(HELLO_CARRIERS);
    /// The MD5 of the server's JA3S string.
    Ja3sHash = Row::new("ja3s.hash", Opening).only(ToClient).hex(Case::Lower).also_in(HELLO_CARRIERS);
    /// The server's JA3S string.
    Ja3sString = Row::new("ja3s.string", Opening).only(ToClient).also_in(HELLO_CARRIERS);
    /// The client's JA4 fingerprint.
    Ja4Hash = Row::new("ja4.hash", Opening).only(ToServer).aliases(&["ja4_hash"]).also_in(HELLO_CARRIERS);
    /// The version of this direction, as on the wire. Drafts of TLS 1.3 count as 0x0304.
    TlsVersion = Row::new("tls.version", Opening).syntax(Syntax::Internal);
    /// The same, for a rule that lists several.
    SslVersion = Row::new("ssl_version", Opening).syntax(Syntax::Custom(keywords::versions));
    /// Each step of the handshake that this direction has taken.
    SslState = Row::new("ssl_state", Opening).list().syntax(Syntax::Custom(keywords::steps));
    /// Each application protocol that the client offers, or the one that the server chose.
    TlsAlpn = Row::new("tls.alpn", Opening).list();
    /// The 32 random bytes of a hello.
    TlsRandom = Row::new("tls.random", Opening);
    /// The first 4 of them.
    TlsRandomTime = Row::new("tls.random_time", Opening);
    /// The other 28.
    TlsRandomBytes = Row::new("tls.random_bytes", Opening);
    /// Each alternative name of the first certificate's subject.
    TlsSubjectAltName = Row::new("tls.subjectaltname", Head).list();
    /// How many certificates the chain has.
    TlsCertChainLength = Row::new("tls.cert_chain_len", Head).syntax(Syntax::Number(&[]));
    /// When the server's certificate becomes valid.
    TlsCertNotBefore = Row::new("tls_cert_notbefore", Head).only(ToClient).aliases(&["tls.cert_notbefore"]).syntax(Syntax::Custom(keywords::dates));
    /// When it expires.
    TlsCertNotAfter = Row::new("tls_cert_notafter", Head).only(ToClient).aliases(&["tls.cert_notafter"]).syntax(Syntax::Custom(keywords::dates));
    /// Whether it had expired when it was sent.
    TlsCertExpired = Row::new("tls_cert_expired", Head).only(ToClient).aliases(&["tls.cert_expired"]).syntax(Syntax::Custom(keywords::is_set));
    /// Whether it had not.
    TlsCertValid = Row::new("tls_cert_valid", Head).only(ToClient).aliases(&["tls.cert_valid"]).syntax(Syntax::Custom(keywords::is_set));
    /// The body of the first hello.
    #[doc(hidden)]
    TlsHello = Row::new("tls.hello", Opening).syntax(Syntax::Internal).also_in(HELLO_CARRIERS);
}
