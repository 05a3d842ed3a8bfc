//! EVE's `http` object.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;

pub(crate) use super::framing::status;
use super::text::split_before;
use super::uri;
use crate::Direction::{ToClient, ToServer};
use crate::record::Text;
use crate::summary::{LONGEST_FIELD, text};
use crate::{
    AppContext, Buffer, Direction, HttpContext, Message, PerDirection, Purpose, Record, Transaction,
};

/// The most of a body that an alert carries.
const LONGEST_BODY: usize = 4 << 10;

/// The operator's choices of what the `http` log holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HttpOptions {
    /// Whether it has the referer, method, protocol, status, redirect and length.
    pub extended: bool,
    /// Whether it lists all headers of the request and of the response.
    pub headers: PerDirection<bool>,
    /// The names of headers that it lists in any case.
    pub custom: Vec<String>,
    /// Whether alerts have the start of the bodies in base64.
    pub body: bool,
    /// The same as text.
    pub body_printable: bool,
}

impl Default for HttpOptions {
    fn default() -> Self {
        Self {
            extended: true,
            headers: PerDirection::default(),
            custom: Vec::new(),
            body: false,
            body_printable: false,
        }
    }
}

/// The fields that every record has, if the transaction does.
#[derive(Serialize)]
pub(crate) struct Basic<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    hostname: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http_port: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http_user_agent: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    xff: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http_content_type: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    content_range: Option<ContentRange<'a>>,
}

#[derive(Serialize)]
struct ContentRange<'a> {
    raw: Text<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
}

#[derive(Serialize)]
pub(crate) struct Extended<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    http_refer: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http_method: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<u16>,
    /// A status that is no number.
    #[serde(skip_serializing_if = "Option::is_none")]
    status_string: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    redirect: Option<Text<'a>>,
    length: u64,
}

#[derive(Serialize)]
struct Header<'a> {
    name: Text<'a>,
    value: Text<'a>,
}

#[derive(Serialize)]
struct Http<'a> {
    #[serde(flatten)]
    basic: Basic<'a>,
    #[serde(flatten)]
    extended: Option<Extended<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    request_headers: Vec<Header<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    response_headers: Vec<Header<'a>>,
    #[serde(flatten)]
    bodies: BTreeMap<&'static str, String>,
}

/// Bytes from the wire as a field of bounded length.
pub(crate) fn field(bytes: &[u8]) -> Text<'_> {
    Text(&bytes[..bytes.len().min(LONGEST_FIELD)])
}

impl<'a> Basic<'a> {
    pub(crate) fn of(transaction: &'a Transaction) -> Self {
        let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
        let media_type = |value| field(split_before(value, |&byte| byte == b';').0);
        Self {
            hostname: request.get(Buffer::HttpHost).map(field),
            http_port: port(request),
            url: request.get(Buffer::HttpUriRaw).map(field),
            http_user_agent: request.get(Buffer::HttpUserAgent).map(field),
            xff: request.http_header("x-forwarded-for").map(field),
            http_content_type: response.get(Buffer::HttpContentType).map(media_type),
            content_range: response.http_header("content-range").map(ContentRange::of),
        }
    }
}

/// The port that a request names, in its target or else in its `Host`.
fn port(request: &Message) -> Option<u16> {
    let target = request.get(Buffer::HttpUriRaw).unwrap_or_default();
    let authority = match request.get(Buffer::HttpMethod) {
        Some(b"CONNECT") => Some(target),
        _ => uri::split_authority(target).0,
    };
    let port = |authority| uri::port(uri::without_user(authority));
    (authority.and_then(port)).or_else(|| port(request.get(Buffer::HttpHostRaw)?))
}

/// The offsets of the first and last byte of a message's body in the whole, if it is a range.
pub(super) fn content_range(message: &Message) -> Option<(u64, u64)> {
    let range = ContentRange::of(message.http_header("content-range")?);
    (range.start.zip(range.end)).filter(|(first, last)| first <= last)
}

impl<'a> ContentRange<'a> {
    /// Reads `bytes 0-99/1000`, in which the range or the size may be `*`.
    fn of(raw: &'a [u8]) -> Self {
        let text = str::from_utf8(raw).unwrap_or_default();
        let text = text.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '=');
        let (range, size) = text.split_once('/').unwrap_or_default();
        let (start, end) = range.split_once('-').unwrap_or_default();
        let [start, end, size] = [start, end, size].map(|number| number.trim().parse().ok());
        Self {
            raw: field(raw),
            start,
            end,
            size,
        }
    }
}

impl<'a> Extended<'a> {
    pub(crate) fn of(transaction: &'a Transaction) -> Self {
        let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
        let status = status(response);
        Self {
            http_refer: request.get(Buffer::HttpReferer).map(field),
            http_method: request.get(Buffer::HttpMethod).map(field),
            protocol: request.get(Buffer::HttpProtocol).map(field),
            status,
            status_string: response
                .get(Buffer::HttpStatusCode)
                .filter(|_| status.is_none())
                .map(field),
            redirect: response.get(Buffer::HttpLocation).map(field),
            length: response.transferred(),
        }
    }
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let (is_log, options) = (record.purpose == Purpose::Log, &record.options.http);
    if is_log && !is_exchange(transaction) {
        return;
    }
    let headers = |direction: Direction| {
        if !is_log || (!options.headers[direction] && options.custom.is_empty()) {
            return Vec::new();
        }
        let is_custom = |name: &[u8]| {
            (options.custom.iter()).any(|custom| name.eq_ignore_ascii_case(custom.as_bytes()))
        };
        (transaction.message(direction).http_headers())
            .filter(|(name, _)| options.headers[direction] || is_custom(name))
            .map(|(name, value)| Header {
                name: field(name),
                value: field(value),
            })
            .collect()
    };
    let http = Http {
        basic: Basic::of(transaction),
        extended: (options.extended || !is_log).then(|| Extended::of(transaction)),
        request_headers: headers(ToServer),
        response_headers: headers(ToClient),
        bodies: bodies(transaction, record),
    };
    record.member("http", &http);
}

/// The start of each body that is still held, if the record is an alert's and should have it.
fn bodies(transaction: &Transaction, record: &Record<'_>) -> BTreeMap<&'static str, String> {
    let (options, mut fields) = (&record.options.http, BTreeMap::new());
    for (direction, buffer, coded, printable) in [
        (
            ToServer,
            Buffer::HttpRequestBody,
            "http_request_body",
            "http_request_body_printable",
        ),
        (
            ToClient,
            Buffer::FileData,
            "http_response_body",
            "http_response_body_printable",
        ),
    ] {
        let body = transaction.message(direction).values(buffer).next();
        let Some(body) = body.filter(|body| !body.is_empty() && record.purpose == Purpose::Alert)
        else {
            continue;
        };
        let body = &body[..body.len().min(LONGEST_BODY)];
        if options.body {
            fields.insert(coded, BASE64_STANDARD.encode(body));
        }
        if options.body_printable {
            let shown = |&byte: &u8| match byte {
                b' '..=b'~' | b'\r' | b'\n' => char::from(byte),
                _ => '.',
            };
            fields.insert(printable, body.iter().map(shown).collect());
        }
    }
    fields
}

/// Whether it has a request or a final response, and not just stray bytes or an interim response.
fn is_exchange(transaction: &Transaction) -> bool {
    let response = transaction.message(ToClient);
    transaction.message(ToServer).has(Buffer::HttpRequestLine)
        || (response.has(Buffer::HttpResponseLine)
            && !matches!(status(response), Some(100 | 102..200)))
}

pub(crate) fn summary(transaction: &Transaction) -> Option<AppContext> {
    let (basic, extended) = (Basic::of(transaction), Extended::of(transaction));
    let owned = |field: Option<Text<'_>>| field.map(|field| text(field.0));
    Some(AppContext::Http(Box::new(HttpContext {
        hostname: owned(basic.hostname),
        port: basic.http_port,
        url: owned(basic.url),
        method: owned(extended.http_method),
        protocol: owned(extended.protocol),
        user_agent: owned(basic.http_user_agent),
        referer: owned(extended.http_refer),
        forwarded_for: owned(basic.xff),
        status: extended.status,
        content_type: owned(basic.http_content_type),
        redirect: owned(extended.redirect),
        length: extended.length,
    })))
}
