//! The byte strings that rules inspect, and the protocols that they come from.

use std::fmt;

use AppProtocol::{Dns, Http, Ssh, Tls};
use Direction::{ToClient, ToServer};

/// The way a packet travels within its flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    /// From the end that began the flow.
    ToServer,
    /// Towards it.
    ToClient,
}

impl Direction {
    /// Both directions, in the order of [`Direction::index`].
    pub const ALL: [Self; 2] = [ToServer, ToClient];

    /// 0 or 1, for arrays with an entry for each direction.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The other direction.
    #[inline]
    pub const fn reverse(self) -> Self {
        match self {
            ToServer => ToClient,
            ToClient => ToServer,
        }
    }
}

/// An application protocol that baleen recognises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AppProtocol {
    /// HTTP/0.9 to HTTP/1.1.
    Http,
    /// TLS and SSL.
    Tls,
    /// DNS over UDP or TCP.
    Dns,
    /// SSH.
    Ssh,
    /// SMTP.
    Smtp,
    /// FTP's control connection.
    Ftp,
}

impl AppProtocol {
    /// Every protocol, in the order of its discriminant.
    pub const ALL: [Self; 6] = [Http, Tls, Dns, Ssh, Self::Smtp, Self::Ftp];

    /// Its name in rules and in EVE's `app_proto`.
    pub const fn name(self) -> &'static str {
        match self {
            Http => "http",
            Tls => "tls",
            Dns => "dns",
            Ssh => "ssh",
            Self::Smtp => "smtp",
            Self::Ftp => "ftp",
        }
    }
}

impl fmt::Display for AppProtocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

macro_rules! buffers {
    ($($(#[$doc:meta])* $name:ident = $keyword:literal, $protocol:expr, $direction:expr;)*) => {
        /// A byte string that rules inspect.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Buffer {
            $($(#[$doc])* $name,)*
        }

        impl Buffer {
            /// How many buffers there are.
            pub const COUNT: usize = [$($keyword),*].len();

            /// Every buffer, in the order of [`Buffer::index`].
            pub const ALL: [Self; Self::COUNT] = [$(Self::$name),*];

            /// The sticky keyword that selects it.
            pub const fn keyword(self) -> &'static str {
                match self {
                    $(Self::$name => $keyword,)*
                }
            }

            /// The protocol that it comes from, if there is just one.
            pub const fn protocol(self) -> Option<AppProtocol> {
                match self {
                    $(Self::$name => $protocol,)*
                }
            }

            /// The direction in which it exists, if there is just one.
            pub const fn direction(self) -> Option<Direction> {
                match self {
                    $(Self::$name => $direction,)*
                }
            }
        }
    };
}

buffers! {
    /// The packet's payload, or the reassembled stream.
    Payload = "pkt_data", None, None;
    /// A file's content: an HTTP response body, decoded, or an upload. Also `http.response_body`.
    FileData = "file.data", None, None;
    /// The request's method.
    HttpMethod = "http.method", Some(Http), Some(ToServer);
    /// The request's URI, normalised.
    HttpUri = "http.uri", Some(Http), Some(ToServer);
    /// The request's URI as sent.
    HttpUriRaw = "http.uri.raw", Some(Http), Some(ToServer);
    /// The request's first line, without its line end.
    HttpRequestLine = "http.request_line", Some(Http), Some(ToServer);
    /// The request's host name, in lower case and without a port.
    HttpHost = "http.host", Some(Http), Some(ToServer);
    /// The request's host as sent.
    HttpHostRaw = "http.host.raw", Some(Http), Some(ToServer);
    /// The value of `User-Agent`.
    HttpUserAgent = "http.user_agent", Some(Http), Some(ToServer);
    /// The value of `Referer`.
    HttpReferer = "http.referer", Some(Http), Some(ToServer);
    /// The value of `Accept`.
    HttpAccept = "http.accept", Some(Http), Some(ToServer);
    /// The value of `Accept-Encoding`.
    HttpAcceptEncoding = "http.accept_enc", Some(Http), Some(ToServer);
    /// The value of `Accept-Language`.
    HttpAcceptLanguage = "http.accept_lang", Some(Http), Some(ToServer);
    /// The request's body.
    HttpRequestBody = "http.request_body", Some(Http), Some(ToServer);
    /// The version in the first line, such as `HTTP/1.1`.
    HttpProtocol = "http.protocol", Some(Http), None;
    /// The first line and the headers.
    HttpStart = "http.start", Some(Http), None;
    /// The headers, normalised and without cookies.
    HttpHeader = "http.header", Some(Http), None;
    /// The headers as sent.
    HttpHeaderRaw = "http.header.raw", Some(Http), None;
    /// The names of the headers, one a line.
    HttpHeaderNames = "http.header_names", Some(Http), None;
    /// The value of `Cookie` or `Set-Cookie`.
    HttpCookie = "http.cookie", Some(Http), None;
    /// The value of `Connection`.
    HttpConnection = "http.connection", Some(Http), None;
    /// The value of `Content-Type`.
    HttpContentType = "http.content_type", Some(Http), None;
    /// The value of `Content-Length`.
    HttpContentLength = "http.content_len", Some(Http), None;
    /// The response's first line, without its line end.
    HttpResponseLine = "http.response_line", Some(Http), Some(ToClient);
    /// The response's status code.
    HttpStatusCode = "http.stat_code", Some(Http), Some(ToClient);
    /// The response's reason phrase.
    HttpStatusMessage = "http.stat_msg", Some(Http), Some(ToClient);
    /// The value of `Location`.
    HttpLocation = "http.location", Some(Http), Some(ToClient);
    /// The value of `Server`.
    HttpServer = "http.server", Some(Http), Some(ToClient);
    /// Each name that a DNS request asks about.
    DnsQuery = "dns.query", Some(Dns), Some(ToServer);
    /// The server name in the client's hello.
    TlsSni = "tls.sni", Some(Tls), Some(ToServer);
    /// Each certificate of the chain, in DER.
    TlsCerts = "tls.certs", Some(Tls), None;
    /// The first certificate's subject.
    TlsCertSubject = "tls.cert_subject", Some(Tls), None;
    /// The first certificate's issuer.
    TlsCertIssuer = "tls.cert_issuer", Some(Tls), None;
    /// The first certificate's serial number, as `0A:1B`.
    TlsCertSerial = "tls.cert_serial", Some(Tls), None;
    /// The first certificate's SHA-1, as `0a:1b`.
    TlsCertFingerprint = "tls.cert_fingerprint", Some(Tls), None;
    /// The MD5 of the client's JA3 string.
    Ja3Hash = "ja3.hash", Some(Tls), Some(ToServer);
    /// The client's JA3 string.
    Ja3String = "ja3.string", Some(Tls), Some(ToServer);
    /// The MD5 of the server's JA3S string.
    Ja3sHash = "ja3s.hash", Some(Tls), Some(ToClient);
    /// The server's JA3S string.
    Ja3sString = "ja3s.string", Some(Tls), Some(ToClient);
    /// The protocol version in an SSH banner.
    SshProtocol = "ssh.proto", Some(Ssh), None;
    /// The software in an SSH banner.
    SshSoftware = "ssh.software", Some(Ssh), None;
}

impl Buffer {
    /// A number below [`Buffer::COUNT`], for arrays with an entry for each buffer.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// Whether traffic in `direction` has this buffer.
    pub fn exists_in(self, direction: Direction) -> bool {
        self.direction().is_none_or(|only| only == direction)
    }

    /// Whether one transaction may hold several of it. A rule may then have several sections
    /// on it, and each may match another instance.
    pub const fn is_multiple(self) -> bool {
        matches!(
            self,
            Self::DnsQuery | Self::TlsCerts | Self::TlsCertSubject | Self::FileData
        )
    }
}

impl fmt::Display for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.keyword())
    }
}
