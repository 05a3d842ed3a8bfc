//! The buffers of TLS.

use crate::Direction::{ToClient, ToServer};
use crate::Stage::{Head, Opening};
use crate::{Case, Row, Syntax};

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
    Ja3Hash = Row::new("ja3.hash", Opening).only(ToServer).aliases(&["ja3_hash"]).hex(Case::Lower);
    /// The client's JA3 string.
    Ja3String = Row::new("ja3.string", Opening).only(ToServer).aliases(&["ja3_string"]);
    /// The MD5 of the server's JA3S string.
    Ja3sHash = Row::new("ja3s.hash", Opening).only(ToClient).hex(Case::Lower);
    /// The server's JA3S string.
    Ja3sString = Row::new("ja3s.string", Opening).only(ToClient);
    /// The version of this direction, as on the wire. Drafts of TLS 1.3 count as 0x0304.
    TlsVersion = Row::new("tls.version", Opening).syntax(Syntax::Internal);
}
