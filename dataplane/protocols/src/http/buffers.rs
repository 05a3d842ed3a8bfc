//! The buffers of HTTP.

use crate::Direction::{ToClient, ToServer};
use crate::Stage::{Body, Head, Opening};
use crate::{Row, Syntax};

buffers! {
    /// The request's method.
    HttpMethod = Row::new("http.method", Opening).only(ToServer);
    /// The request's URI, normalised.
    HttpUri = Row::new("http.uri", Opening).only(ToServer);
    /// The request's URI as sent.
    HttpUriRaw = Row::new("http.uri.raw", Opening).only(ToServer);
    /// The request's first line, without its line end.
    HttpRequestLine = Row::new("http.request_line", Opening).only(ToServer).aliases(&["http_request_line"]);
    /// The request's host name, in lower case and without a port.
    HttpHost = Row::new("http.host", Head).only(ToServer);
    /// The request's host as sent.
    HttpHostRaw = Row::new("http.host.raw", Head).only(ToServer);
    /// The value of `User-Agent`.
    HttpUserAgent = Row::new("http.user_agent", Head).only(ToServer);
    /// The value of `Referer`.
    HttpReferer = Row::new("http.referer", Head).only(ToServer).aliases(&["http_referer"]);
    /// The value of `Accept`.
    HttpAccept = Row::new("http.accept", Head).only(ToServer).aliases(&["http_accept"]);
    /// The value of `Accept-Encoding`.
    HttpAcceptEncoding = Row::new("http.accept_enc", Head).only(ToServer).aliases(&["http_accept_enc"]);
    /// The value of `Accept-Language`.
    HttpAcceptLanguage = Row::new("http.accept_lang", Head).only(ToServer).aliases(&["http_accept_lang"]);
    /// The request's body.
    HttpRequestBody = Row::new("http.request_body", Body).only(ToServer);
    /// The version in the first line, such as `HTTP/1.1`.
    HttpProtocol = Row::new("http.protocol", Opening).aliases(&["http_protocol"]);
    /// The first line and the headers.
    HttpStart = Row::new("http.start", Head).aliases(&["http_start"]);
    /// The headers, normalised and without cookies.
    HttpHeader = Row::new("http.header", Head);
    /// The headers as sent.
    HttpHeaderRaw = Row::new("http.header.raw", Head);
    /// The names of the headers, one a line.
    HttpHeaderNames = Row::new("http.header_names", Head).aliases(&["http_header_names"]);
    /// The value of `Cookie` or `Set-Cookie`.
    HttpCookie = Row::new("http.cookie", Head);
    /// The value of `Connection`.
    HttpConnection = Row::new("http.connection", Head).aliases(&["http_connection"]);
    /// The value of `Content-Type`.
    HttpContentType = Row::new("http.content_type", Head).aliases(&["http_content_type"]);
    /// The value of `Content-Length`.
    HttpContentLength = Row::new("http.content_len", Head).aliases(&["http_content_len"]);
    /// The response's first line, without its line end.
    HttpResponseLine = Row::new("http.response_line", Opening).only(ToClient).aliases(&["http_response_line"]);
    /// The response's status code.
    HttpStatusCode = Row::new("http.stat_code", Opening).only(ToClient);
    /// The response's reason phrase.
    HttpStatusMessage = Row::new("http.stat_msg", Opening).only(ToClient);
    /// The value of `Location`.
    HttpLocation = Row::new("http.location", Head).only(ToClient);
    /// The value of `Server`.
    HttpServer = Row::new("http.server", Head).only(ToClient);
    /// Each of the request's headers, as `Name: value`.
    HttpRequestHeader = Row::new("http.request_header", Head).only(ToServer).list().aliases(&["http_request_header"]);
    /// Each of the response's headers, as `Name: value`.
    HttpResponseHeader = Row::new("http.response_header", Head).only(ToClient).list().aliases(&["http_response_header"]);
    #[doc(hidden)]
    HttpTransferEncoding = Row::new("http.transfer_encoding", Head).syntax(Syntax::Internal);
    #[doc(hidden)]
    HttpContentEncoding = Row::new("http.content_encoding", Head).syntax(Syntax::Internal);
    /// Present if several `Content-Length`s disagree.
    #[doc(hidden)]
    HttpLengthInDoubt = Row::new("http.length_in_doubt", Head).syntax(Syntax::Internal);
    #[doc(hidden)]
    HttpUpgrade = Row::new("http.upgrade", Head).syntax(Syntax::Internal);
}
