//! A transaction's part of an EVE record.

use serde::{Serialize, Serializer};

use crate::summary::LONGEST_FIELD;
use crate::{AppProtocol, Direction};

/// What a record is for. Suricata says more of a transaction in some than in others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The protocol's own log.
    Log,
    /// An alert, on a transaction that may be unfinished.
    Alert,
    /// A `fileinfo` record.
    File,
}

impl Purpose {
    /// The items of a list that a record has room for. Every file's record repeats its transaction,
    /// so without a bound a small message could have a worker write gigabytes.
    pub(crate) fn fitting<'a>(
        self,
        items: impl Iterator<Item = &'a [u8]>,
    ) -> impl Iterator<Item = &'a [u8]> {
        const ROOM_BESIDE_FILE: usize = 8 << 10;
        const PUNCTUATION: usize = 16;
        let mut taken = 0;
        items.take_while(move |item| {
            taken += item.len().min(LONGEST_FIELD) + PUNCTUATION;
            self != Self::File || taken <= ROOM_BESIDE_FILE
        })
    }
}

/// The operator's choices of what records hold.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordOptions {
    /// The layout of `dns` records: 2 or 3.
    pub dns_version: u8,
    /// What `http` holds.
    pub http: crate::HttpOptions,
    /// What `email` holds.
    pub mail: crate::MailOptions,
    /// Whether DNS requests are logged.
    pub dns_requests: bool,
    /// Whether DNS responses are logged.
    pub dns_responses: bool,
    /// Whether DNS answers are listed one by one.
    pub dns_detailed: bool,
    /// Whether DNS answers are listed by type.
    pub dns_grouped: bool,
    /// The names of the DNS record types whose queries are logged. All, if this is empty.
    pub dns_types: Vec<String>,
    /// Whether `tls` records hold more than the certificate's names.
    pub tls_extended: bool,
    /// Exactly these fields in `tls` records, unless it is empty.
    pub tls_custom: Vec<String>,
}

impl Default for RecordOptions {
    fn default() -> Self {
        Self {
            dns_version: 2,
            http: crate::HttpOptions::default(),
            mail: crate::MailOptions::default(),
            dns_requests: true,
            dns_responses: true,
            dns_detailed: true,
            dns_grouped: true,
            dns_types: Vec::new(),
            tls_extended: true,
            tls_custom: Vec::new(),
        }
    }
}

/// Members of JSON objects, such as `"http":{...}`: a line of them for each event.
#[derive(Debug)]
#[non_exhaustive]
pub struct Record<'a> {
    /// What it is for.
    pub purpose: Purpose,
    /// What it should hold.
    pub options: &'a RecordOptions,
    /// The direction whose sender a log shows as the source.
    pub direction: Direction,
    /// The protocol that the flow began with, if it has turned to another.
    pub original_protocol: Option<AppProtocol>,
    json: Vec<u8>,
}

impl<'a> Record<'a> {
    /// A record with no members.
    pub fn new(purpose: Purpose, options: &'a RecordOptions) -> Self {
        Self {
            purpose,
            options,
            direction: Direction::ToServer,
            original_protocol: None,
            json: Vec::with_capacity(512),
        }
    }

    /// Adds a member to the event at hand. `name` must need no escaping.
    pub fn member(&mut self, name: &'static str, value: &impl Serialize) {
        let start = self.json.len();
        if self.json.last().is_some_and(|&last| last != b'\n') {
            self.json.push(b',');
        }
        for piece in ["\"", name, "\":"] {
            self.json.extend_from_slice(piece.as_bytes());
        }
        if serde_json::to_writer(&mut self.json, value).is_err() {
            self.json.truncate(start);
        }
    }

    /// Begins a further event of the same log.
    pub fn next_event(&mut self) {
        self.json.push(b'\n');
    }

    /// The members of each event. There is none if the transaction is not worth logging.
    pub fn events(&self) -> impl Iterator<Item = &[u8]> {
        let lines = self.json.split(|&byte| byte == b'\n');
        lines.filter(|members| !members.is_empty())
    }
}

/// Bytes from the wire as a JSON string. Those that are not UTF-8 are replaced.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Text<'a>(pub(crate) &'a [u8]);

impl Serialize for Text<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&String::from_utf8_lossy(self.0))
    }
}

/// Bytes as a JSON string of hex digits, in lower case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hex<'a>(pub(crate) &'a [u8]);

impl Serialize for Hex<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let digits =
            std::fmt::from_fn(|f| self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}")));
        serializer.collect_str(&digits)
    }
}

/// Bytes that are often binary as a JSON string. Unless they are UTF-8, those above 127 become `\xNN`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Escaped<'a>(pub(crate) &'a [u8]);

impl Serialize for Escaped<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Ok(text) = str::from_utf8(self.0) {
            return serializer.serialize_str(text);
        }
        serializer.collect_str(&std::fmt::from_fn(|f| {
            self.0.iter().try_for_each(|&byte| match byte {
                ..0x80 => write!(f, "{}", char::from(byte)),
                _ => write!(f, "\\x{byte:02x}"),
            })
        }))
    }
}

/// The items of an iterator as a JSON array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Each<I>(pub(crate) I);

impl<I: Iterator + Clone> Each<I> {
    /// The array, unless it would be empty.
    pub(crate) fn if_any(items: I) -> Option<Self> {
        items.clone().next().map(|_| Self(items))
    }
}

impl<I: Iterator<Item: Serialize> + Clone> Serialize for Each<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

/// Adds an entry to a JSON object, if it has a value.
pub(crate) fn optional<M: serde::ser::SerializeMap>(
    object: &mut M,
    name: &str,
    value: Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| object.serialize_entry(name, &value))
}
