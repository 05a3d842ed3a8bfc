//! A resource record's data, as EVE shows it.

use std::net::Ipv4Addr;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::Case;
use crate::digits::{write_hex, written};
use crate::dns::codes::{Code, RECORD_TYPES};
use crate::dns::message::Entry;
use crate::dns::name::Name;
use crate::record::{Escaped, Hex};
use crate::summary::text;
use crate::wire::Reader;

/// An entry of `queries`, `answers`, `authorities` or `additionals`.
pub(super) struct Listed<'a> {
    pub(super) entry: Entry<'a>,
    pub(super) data: Option<Data<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Data<'a> {
    Ipv4(Ipv4Addr),
    Ipv6(String),
    Name(Name<'a>),
    Bytes(Escaped<'a>),
    Soa {
        mname: Name<'a>,
        rname: Name<'a>,
        serial: usize,
        refresh: usize,
        retry: usize,
        expire: usize,
        minimum: usize,
    },
    Srv {
        priority: u16,
        weight: u16,
        port: u16,
        name: Name<'a>,
    },
    Sshfp {
        fingerprint: String,
        algo: u8,
        r#type: u8,
    },
    Opt(Vec<EdnsOption<'a>>),
}

#[derive(Serialize)]
pub(super) struct EdnsOption<'a> {
    code: u16,
    data: Hex<'a>,
}

impl<'a> Listed<'a> {
    /// Lists `entry`: once for each string of a TXT record, and not at all if it is an empty OPT.
    pub(super) fn push(entry: Entry<'a>, list: &mut Vec<Self>) {
        let mut strings = Reader(entry.data);
        match entry.record_type {
            Entry::OPT if entry.data.is_empty() => {}
            Entry::TXT if !entry.data.is_empty() => {
                list.extend(std::iter::from_fn(|| {
                    let data = Some(Data::Bytes(Escaped(strings.prefixed(1)?)));
                    Some(Self { entry, data })
                }));
            }
            _ => list.push(Self {
                entry,
                data: Data::read(&entry),
            }),
        }
    }
}

impl<'a> Data<'a> {
    fn read(entry: &Entry<'a>) -> Option<Self> {
        let mut data = Reader(entry.data);
        Some(match entry.record_type {
            Entry::A => Self::Ipv4(<[u8; 4]>::try_from(entry.data).ok()?.into()),
            // Suricata writes every group in full.
            Entry::AAAA if entry.data.len() == 16 => Self::Ipv6(text(&written(|out| {
                for group in entry.data.chunks(2) {
                    out.extend((!out.is_empty()).then_some(b':'));
                    write_hex(out, group, Case::Lower, None);
                }
            }))),
            Entry::NULL => Self::Bytes(Escaped(entry.data)),
            Entry::SOA => Self::Soa {
                mname: entry.read_name(&mut data)?,
                rname: entry.read_name(&mut data)?,
                serial: data.number(4)?,
                refresh: data.number(4)?,
                retry: data.number(4)?,
                expire: data.number(4)?,
                minimum: data.number(4)?,
            },
            Entry::SRV => Self::Srv {
                priority: data.u16()?,
                weight: data.u16()?,
                port: data.u16()?,
                name: entry.read_name(&mut data)?,
            },
            Entry::SSHFP => Self::Sshfp {
                algo: data.u8()?,
                r#type: data.u8()?,
                fingerprint: text(&written(|out| {
                    write_hex(out, data.0, Case::Lower, Some(b':'))
                })),
            },
            Entry::OPT => {
                let option = || {
                    let (code, data) = (data.u16()?, Hex(data.prefixed(2)?));
                    Some(EdnsOption { code, data })
                };
                Self::Opt(std::iter::from_fn(option).collect())
            }
            _ => Self::Name(entry.target()?),
        })
    }

    fn key(&self) -> &'static str {
        match self {
            Self::Soa { .. } => "soa",
            Self::Srv { .. } => "srv",
            Self::Sshfp { .. } => "sshfp",
            Self::Opt(_) => "opt",
            _ => "rdata",
        }
    }
}

impl Serialize for Listed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("rrname", &self.entry.name)?;
        object.serialize_entry("rrtype", &Code(RECORD_TYPES, self.entry.record_type))?;
        object.serialize_entry("ttl", &self.entry.ttl)?;
        if let Some(data) = &self.data {
            object.serialize_entry(data.key(), data)?;
        }
        object.end()
    }
}
