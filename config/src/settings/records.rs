//! What each type of EVE event holds: the tables within `[output]`.

use serde::{Deserialize, Serialize};

use super::Size;

/// `output.alert`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AlertLog {
    /// The record of the transaction that matched.
    pub app_layer: bool,
    /// The start of that transaction's HTTP bodies, in base64.
    pub http_body: bool,
    /// The same as text.
    pub http_body_printable: bool,
    /// The packet's payload, or the stream's bytes, in base64.
    pub payload: bool,
    /// The same as text, with a dot for each byte that is not printable.
    pub payload_printable: bool,
    /// How many bytes that is, with those that a stream is missing.
    pub payload_length: bool,
    /// The most bytes of a stream in those.
    pub payload_limit: Size,
    /// The frame, in base64.
    pub packet: bool,
    /// What became of the packet, all rules considered.
    pub verdict: bool,
}

impl Default for AlertLog {
    fn default() -> Self {
        Self {
            app_layer: true,
            http_body: false,
            http_body_printable: false,
            payload: false,
            payload_printable: false,
            payload_length: false,
            payload_limit: Size::kib(4),
            packet: false,
            verdict: false,
        }
    }
}

/// `output.xff`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct XffLog {
    /// Where in an event the client's address goes.
    pub mode: XffMode,
    /// Which of the header's addresses is the client's.
    pub deployment: ProxyKind,
    /// The request header that lists them.
    pub header: String,
}

impl Default for XffLog {
    fn default() -> Self {
        Self {
            mode: XffMode::Off,
            deployment: ProxyKind::Reverse,
            header: "X-Forwarded-For".into(),
        }
    }
}

/// Where the address of the client behind a proxy goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum XffMode {
    /// Nowhere.
    Off,
    /// In the field `xff`.
    ExtraData,
    /// In place of the proxy's address.
    Overwrite,
}

/// The kind of proxy that traffic has come through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ProxyKind {
    /// One in front of servers: the client is the last address.
    Reverse,
    /// One in front of clients: the client is the first address.
    Forward,
}

/// `output.http`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpLog {
    /// The referer, method, protocol, status, redirect and length too.
    pub extended: bool,
    /// The messages whose headers are all listed.
    pub headers: HttpHeaders,
    /// The names of headers that are listed in any case.
    pub custom: Vec<String>,
}

impl Default for HttpLog {
    fn default() -> Self {
        Self {
            extended: true,
            headers: HttpHeaders::None,
            custom: Vec::new(),
        }
    }
}

/// The messages whose headers an `http` record lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum HttpHeaders {
    /// Neither.
    None,
    /// The request.
    Request,
    /// The response.
    Response,
    /// Both.
    Both,
}

/// `output.dns`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DnsLog {
    /// The layout of records, and of an alert's `dns`.
    pub version: DnsVersion,
    /// Whether requests are logged.
    pub requests: bool,
    /// Whether responses are logged.
    pub responses: bool,
    /// The ways in which answers are listed.
    pub formats: Vec<DnsFormat>,
    /// The record types whose queries are logged, such as `"mx"`. All, if this is empty.
    pub types: Vec<String>,
}

impl Default for DnsLog {
    fn default() -> Self {
        Self {
            version: DnsVersion::V2,
            requests: true,
            responses: true,
            formats: vec![DnsFormat::Detailed, DnsFormat::Grouped],
            types: Vec::new(),
        }
    }
}

/// A layout of `dns` records, written as its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "u8", into = "u8")]
#[non_exhaustive]
pub enum DnsVersion {
    /// Suricata 7's.
    V2 = 2,
    /// Suricata 8's.
    V3 = 3,
}

impl TryFrom<u8> for DnsVersion {
    type Error = &'static str;

    fn try_from(number: u8) -> Result<Self, Self::Error> {
        match number {
            2 => Ok(Self::V2),
            3 => Ok(Self::V3),
            _ => Err("expected 2 or 3"),
        }
    }
}

impl From<DnsVersion> for u8 {
    fn from(version: DnsVersion) -> Self {
        version as Self
    }
}

/// A way to list a response's answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DnsFormat {
    /// One object for each, in `answers`.
    Detailed,
    /// Their data by type, in `grouped`.
    Grouped,
}

/// `output.tls`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TlsLog {
    /// More than the certificate's subject and issuer.
    pub extended: bool,
    /// Exactly these fields, unless it is empty.
    pub custom: Vec<String>,
}

impl Default for TlsLog {
    fn default() -> Self {
        Self {
            extended: true,
            custom: Vec::new(),
        }
    }
}

/// A fingerprint of the software at one end of a handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fingerprint {
    /// JA3 and JA3S, in `tls` records.
    Ja3,
    /// JA4, in `tls` records.
    Ja4,
    /// HASSH, in `ssh` records.
    Hassh,
}

/// `output.smtp`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SmtpLog {
    /// The mail's subject, id, mailer and the like too.
    pub extended: bool,
    /// The names of the mail's headers that are logged in place of those.
    pub custom: Vec<String>,
    /// The parts of the mail whose MD5 is logged.
    pub md5: Vec<MailPart>,
    /// The schemes of the URLs that are logged.
    pub url_schemes: Vec<String>,
    /// Whether a URL is logged with its scheme.
    pub urls_with_scheme: bool,
}

impl Default for SmtpLog {
    fn default() -> Self {
        Self {
            extended: false,
            custom: Vec::new(),
            md5: Vec::new(),
            url_schemes: vec!["http".into()],
            urls_with_scheme: false,
        }
    }
}

/// A part of a mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MailPart {
    /// All after its headers.
    Body,
    /// Its subject.
    Subject,
}

/// `output.files`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FileLog {
    /// The hashes that are taken of every file, whether or not a rule needs them.
    pub hashes: Vec<FileHash>,
}

/// A hash of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FileHash {
    /// MD5.
    Md5,
    /// SHA-1.
    Sha1,
    /// SHA-256.
    Sha256,
}
