//! EVE's `http` object for HTTP/2.

use serde::Serialize;

use super::buffers::{ERROR_CODES, SETTINGS};
use crate::Direction::{ToClient, ToServer};
use crate::http::headers::{list_buffer, split_header};
use crate::http::record::{Basic, field, status};
use crate::http::text::first_number;
use crate::record::Text;
use crate::{Buffer, Direction, Message, Purpose, Record, Transaction};

#[derive(Serialize)]
struct Http<'a> {
    version: &'static str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    request_headers: Vec<Header<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    response_headers: Vec<Header<'a>>,
    #[serde(flatten)]
    basic: Basic<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http_method: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    length: Option<u64>,
    http2: Stream,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Header<'a> {
    Field { name: Text<'a>, value: Text<'a> },
    SizeUpdate { table_size_update: u64 },
}

#[derive(Serialize)]
struct Stream {
    stream_id: u64,
    request: Frames,
    response: Frames,
}

/// What the control frames of one direction have said.
#[derive(Serialize)]
struct Frames {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    settings: Vec<Setting>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    priority: Option<u64>,
}

#[derive(Serialize)]
struct Setting {
    settings_id: String,
    settings_value: u64,
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
    let stream = (request.number(Buffer::Http2Stream)).or(response.number(Buffer::Http2Stream));
    if stream.is_none() && record.purpose == Purpose::Log {
        return;
    }
    let stated_length = response
        .get(Buffer::HttpContentLength)
        .and_then(first_number);
    let http = Http {
        version: "2",
        request_headers: headers(request, ToServer, record.purpose),
        response_headers: headers(response, ToClient, record.purpose),
        basic: Basic::of(transaction),
        http_method: request.get(Buffer::HttpMethod).map(field),
        status: status(response),
        length: stated_length.or(status(response).map(|_| response.transferred())),
        http2: Stream {
            stream_id: stream.unwrap_or(0),
            request: Frames::of(request),
            response: Frames::of(response),
        },
    };
    record.member("http", &http);
}

fn headers(message: &Message, direction: Direction, purpose: Purpose) -> Vec<Header<'_>> {
    let updates = numbers(message, Buffer::Http2SizeUpdate)
        .map(|(_, table_size_update)| Header::SizeUpdate { table_size_update });
    let fields = purpose.fitting(message.values(list_buffer(direction)));
    let fields = fields.map(split_header).map(|(name, value)| Header::Field {
        name: field(name),
        value: field(value),
    });
    updates.chain(fields).collect()
}

/// The key and the number in each value of `buffer`.
fn numbers(message: &Message, buffer: Buffer) -> impl Iterator<Item = (u64, u64)> {
    message.values(buffer).filter_map(|value| {
        let (key, number) = value.split_last_chunk()?;
        let key = key.first_chunk().map_or(0, |&key| u16::from_be_bytes(key));
        Some((key.into(), u64::from_be_bytes(*number)))
    })
}

impl Frames {
    fn of(message: &Message) -> Self {
        let setting = |(id, settings_value)| Setting {
            settings_id: name(SETTINGS, id),
            settings_value,
        };
        Self {
            settings: numbers(message, Buffer::Http2Settings)
                .map(setting)
                .collect(),
            error_code: message
                .number(Buffer::Http2ErrorCode)
                .map(|code| name(ERROR_CODES, code)),
            priority: message.number(Buffer::Http2Priority),
        }
    }
}

/// The name of a number as EVE has it, which is without underscores.
fn name(names: &[(&str, u64)], number: u64) -> String {
    let known = names.iter().find(|known| known.1 == number);
    known.map_or_else(|| number.to_string(), |known| known.0.replace('_', ""))
}
