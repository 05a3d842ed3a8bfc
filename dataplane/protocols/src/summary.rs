//! What an alert tells a program of the transaction that raised it.

/// The most bytes of any one field that an alert carries.
pub(crate) const LONGEST_FIELD: usize = 2048;

/// The application-layer fields of an alert. Text is cut at 2 KiB, and bytes that are not UTF-8
/// are replaced.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AppContext {
    /// An HTTP request, or a response with the request that it answers.
    Http(Box<HttpContext>),
    /// A DNS message.
    Dns(DnsContext),
    /// A TLS handshake so far.
    Tls(Box<TlsContext>),
    /// The SSH banners so far.
    Ssh(SshContext),
}

/// An HTTP transaction.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HttpContext {
    /// The host asked for.
    pub hostname: Option<String>,
    /// The port in the `Host` header.
    pub port: Option<u16>,
    /// The URI as sent.
    pub url: Option<String>,
    /// The request's method.
    pub method: Option<String>,
    /// The request's version, such as `HTTP/1.1`.
    pub protocol: Option<String>,
    /// The request's `User-Agent`.
    pub user_agent: Option<String>,
    /// The request's `Referer`.
    pub referer: Option<String>,
    /// The request's `X-Forwarded-For`.
    pub forwarded_for: Option<String>,
    /// The response's status code.
    pub status: Option<u16>,
    /// The response's `Content-Type`, without parameters.
    pub content_type: Option<String>,
    /// The response's `Location`.
    pub redirect: Option<String>,
    /// The bytes of the response's body so far, as sent.
    pub length: u64,
}

/// A DNS message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DnsContext {
    /// The number that pairs a response with its query.
    pub id: u16,
    /// The header's second word: QR, opcode, AA, TC, RD, RA, Z and rcode.
    pub flags: u16,
    /// Its first 16 questions.
    pub questions: Vec<DnsQuestion>,
}

/// A question in a DNS message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DnsQuestion {
    /// The name asked about.
    pub name: String,
    /// The record type asked for: 1 is A.
    pub record_type: u16,
}

/// A TLS handshake.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TlsContext {
    /// The server name in the client's hello.
    pub sni: Option<String>,
    /// The version that the server chose: 0x0303 is TLS 1.2.
    pub version: Option<u16>,
    /// The server's certificate, if any loaded rule inspects certificates.
    pub certificate: Option<CertificateContext>,
    /// The client's fingerprint, if any loaded rule inspects it.
    pub ja3: Option<Ja3>,
    /// The server's fingerprint, if any loaded rule inspects it.
    pub ja3s: Option<Ja3>,
}

/// An X.509 certificate.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CertificateContext {
    /// As `tls.cert_subject` has it.
    pub subject: String,
    /// As `tls.cert_issuer` has it.
    pub issuer: String,
    /// As `tls.cert_serial` has it.
    pub serial: String,
    /// As `tls.cert_fingerprint` has it.
    pub fingerprint: String,
    /// The start of its validity, as `2020-01-31T23:59:00` in UTC.
    pub not_before: Option<String>,
    /// The end of its validity, likewise.
    pub not_after: Option<String>,
}

/// A JA3 or JA3S fingerprint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ja3 {
    /// The MD5 of `string`, in hex.
    pub hash: String,
    /// The hello's numbers.
    pub string: String,
}

/// The banners of an SSH connection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SshContext {
    /// The client's.
    pub client: Option<SshBanner>,
    /// The server's.
    pub server: Option<SshBanner>,
}

/// An SSH banner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SshBanner {
    /// Such as `2.0`.
    pub protocol: String,
    /// Such as `OpenSSH_9.2`.
    pub software: String,
}

/// Bytes from the wire as an alert's field.
pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_FIELD)]).into_owned()
}
