//! EVE's `dns` object, in versions 2 and 3.

mod data;

use std::collections::BTreeMap;

use data::Listed;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::codes::{Code, RECORD_TYPES, RESPONSE_CODES};
use super::message::{Entries, Entry, Header, Section};
use super::name::Name;
use crate::record::{Each, optional};
use crate::summary::text;
use crate::{
    AppContext, Buffer, Direction, DnsContext, DnsQuestion, Purpose, Record, RecordOptions,
    Transaction,
};

const QUESTIONS_IN_SUMMARY: usize = 16;
/// Names may be pointers, so a record can be a hundred times the size of its message.
const MOST_LOGGED_ENTRIES: usize = 512;

const Z: u16 = 0x0040;
const FLAGS: [(&str, u16); 6] = [
    ("qr", Header::RESPONSE),
    ("aa", 0x0400),
    ("tc", 0x0200),
    ("rd", Header::RECURSION_DESIRED),
    ("ra", 0x0080),
    ("z", Z),
];

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let Some((direction, header, bytes)) = message_of(transaction) else {
        return;
    };
    let options = record.options;
    let message = Logged {
        header,
        bytes,
        number: transaction.number(),
        options,
    };
    // Version 2 shows the client as the source of answers too.
    if options.dns_version > 2 {
        record.direction = direction;
    }
    match (options.dns_version, header.is_response(), record.purpose) {
        (_, _, Purpose::Log) if !message.is_chosen() => {}
        (2, false, Purpose::Log) => {
            for query in message
                .queries()
                .filter(|query| is_chosen(query.rrtype, options))
            {
                record.member("dns", &query);
                record.next_event();
            }
        }
        (2, false, _) => record.member("dns", &InAlert::new("query", Each(message.queries()))),
        (2, true, Purpose::Alert) => record.member("dns", &InAlert::new("answer", message)),
        _ => record.member("dns", &message),
    }
}

pub(super) fn summary(transaction: &Transaction) -> Option<AppContext> {
    let (_, header, bytes) = message_of(transaction)?;
    let questions = Entries::through(Section::Questions, header, bytes).flatten();
    let questions = questions
        .take(QUESTIONS_IN_SUMMARY)
        .map(|question| DnsQuestion {
            name: text(&question.name.text()),
            record_type: question.record_type,
        });
    Some(AppContext::Dns(DnsContext {
        id: header.id,
        flags: header.flags,
        questions: questions.collect(),
    }))
}

fn message_of(transaction: &Transaction) -> Option<(Direction, Header, &[u8])> {
    Direction::ALL.into_iter().find_map(|direction| {
        let bytes = transaction.message(direction).get(Buffer::DnsMessage)?;
        Some((direction, Header::read(bytes)?, bytes))
    })
}

fn is_chosen(record_type: Code, options: &RecordOptions) -> bool {
    let is_named = |name| {
        options
            .dns_types
            .iter()
            .any(|chosen| chosen.eq_ignore_ascii_case(name))
    };
    options.dns_types.is_empty() || record_type.name().is_some_and(is_named)
}

/// A message in version 3, or a response in version 2.
#[derive(Clone, Copy)]
struct Logged<'a> {
    header: Header,
    bytes: &'a [u8],
    number: u32,
    options: &'a RecordOptions,
}

/// A question in version 3.
#[derive(Serialize)]
struct Question<'a> {
    rrname: Name<'a>,
    rrtype: Code,
}

/// A question in version 2.
#[derive(Serialize)]
struct Query<'a> {
    version: u8,
    r#type: &'static str,
    id: u16,
    rrname: Name<'a>,
    rrtype: Code,
    tx_id: u32,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    z: bool,
    opcode: u16,
}

/// What wraps a message in an alert of version 2.
#[derive(Serialize)]
struct InAlert<T> {
    version: u8,
    #[serde(flatten)]
    message: BTreeMap<&'static str, T>,
}

impl<T> InAlert<T> {
    fn new(key: &'static str, message: T) -> Self {
        Self {
            version: 2,
            message: [(key, message)].into(),
        }
    }
}

impl<'a> Logged<'a> {
    fn is_chosen(self) -> bool {
        let is_direction_chosen = match self.header.is_response() {
            true => self.options.dns_responses,
            false => self.options.dns_requests,
        };
        is_direction_chosen
            && (self.options.dns_types.is_empty()
                || (self.questions()).any(|question| is_chosen(question.rrtype, self.options)))
    }

    fn entries(self, last: Section) -> impl Iterator<Item = Entry<'a>> + Clone {
        let entries = Entries::through(last, self.header, self.bytes);
        entries.map_while(Result::ok).take(MOST_LOGGED_ENTRIES)
    }

    fn questions(self) -> impl Iterator<Item = Question<'a>> + Clone {
        self.entries(Section::Questions).map(|entry| Question {
            rrname: entry.name,
            rrtype: Code(RECORD_TYPES, entry.record_type),
        })
    }

    fn queries(self) -> impl Iterator<Item = Query<'a>> + Clone {
        self.questions().map(move |question| Query {
            version: 2,
            r#type: "query",
            id: self.header.id,
            rrname: question.rrname,
            rrtype: question.rrtype,
            tx_id: self.number,
            z: self.header.flags & Z != 0,
            opcode: self.header.opcode(),
        })
    }

    fn write_header<M: SerializeMap>(self, object: &mut M) -> Result<(), M::Error> {
        let (header, version) = (self.header, self.options.dns_version);
        let kind = match (version, header.is_response()) {
            (2, _) => "answer",
            (_, true) => "response",
            (_, false) => "request",
        };
        object.serialize_entry("version", &version)?;
        object.serialize_entry("type", kind)?;
        optional(object, "tx_id", (version > 2).then_some(self.number))?;
        object.serialize_entry("id", &header.id)?;
        object.serialize_entry("flags", &format_args!("{:x}", header.flags))?;
        for (key, bit) in FLAGS {
            optional(object, key, (header.flags & bit != 0).then_some(true))?;
        }
        object.serialize_entry("opcode", &header.opcode())?;
        object.serialize_entry("rcode", &Code(RESPONSE_CODES, header.response_code()))?;
        if version > 2 {
            optional(object, "queries", Each::if_any(self.questions()))?;
        } else if let Some(question) = self.questions().next() {
            object.serialize_entry("rrname", &question.rrname)?;
            object.serialize_entry("rrtype", &question.rrtype)?;
        }
        Ok(())
    }

    fn write_records<M: SerializeMap>(self, object: &mut M) -> Result<(), M::Error> {
        let mut records = Vec::new();
        let last = match self.options.dns_version {
            2 => Section::Authorities,
            _ => Section::Additionals,
        };
        for entry in self.entries(last) {
            if entry.section != Section::Questions {
                Listed::push(entry, &mut records);
            }
        }
        records.truncate(MOST_LOGGED_ENTRIES);
        let of = |section| {
            records
                .iter()
                .filter(move |listed| listed.entry.section == section)
        };
        if self.options.dns_detailed {
            optional(object, "answers", Each::if_any(of(Section::Answers)))?;
        }
        if self.options.dns_grouped && of(Section::Answers).next().is_some() {
            let mut groups = BTreeMap::<_, Vec<_>>::new();
            for answer in of(Section::Answers) {
                let name = Code(RECORD_TYPES, answer.entry.record_type).name();
                if let Some((name, data)) = name.zip(answer.data.as_ref()) {
                    groups.entry(name).or_default().push(data);
                }
            }
            object.serialize_entry("grouped", &groups)?;
        }
        optional(
            object,
            "authorities",
            Each::if_any(of(Section::Authorities)),
        )?;
        optional(
            object,
            "additionals",
            Each::if_any(of(Section::Additionals)),
        )
    }
}

impl Serialize for Logged<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        self.write_header(&mut object)?;
        self.write_records(&mut object)?;
        object.end()
    }
}
