//! The layout of the PDUs that travel on connections.

use crate::Direction;
use crate::protocol::Recognition;
use crate::wire::Fields;

/// The length of what every PDU begins with.
pub(crate) const HEADER: usize = 16;

pub(super) const REQUEST: u8 = 0;
pub(super) const RESPONSE: u8 = 2;
pub(super) const FAULT: u8 = 3;
pub(super) const BIND: u8 = 11;
pub(super) const BIND_ACK: u8 = 12;
pub(super) const BIND_NAK: u8 = 13;
pub(super) const ALTER_CONTEXT: u8 = 14;
pub(super) const ALTER_CONTEXT_RESPONSE: u8 = 15;
const LAST_TYPE: u8 = 20;

const FIRST_FRAGMENT: u8 = 0x01;
const LAST_FRAGMENT: u8 = 0x02;
const HAS_OBJECT: u8 = 0x80;
/// The level of protection at which the stub data is encrypted.
const PRIVACY: u8 = 6;

/// An interface's UUID, as it is written, and its major version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interface {
    pub(super) uuid: [u8; 16],
    pub(super) version: u16,
}

/// A PDU, or as much of it as was seen.
#[derive(Clone, Copy)]
pub(super) struct Pdu<'a> {
    pub(super) fields: Fields<'a>,
    pub(super) kind: u8,
    flags: u8,
    pub(super) length: usize,
    verifier_length: usize,
    pub(super) call_id: u32,
}

/// Whether `bytes` begin with the header of a PDU.
pub(crate) fn begins_pdu(bytes: &[u8]) -> Recognition {
    let fits = |(at, &byte): (usize, &u8)| match at {
        0 => byte == 5,
        1 => byte <= 1,
        2 => byte <= LAST_TYPE,
        4 => byte & !0x11 == 0,
        5 => byte <= 3,
        _ => true,
    };
    if !bytes.iter().take(6).enumerate().all(fits) {
        return Recognition::No;
    }
    Pdu::new(bytes).map_or(Recognition::Maybe, |pdu| {
        (pdu.length >= HEADER + pdu.verifier_length).into()
    })
}

/// The direction in which PDUs of this type travel.
pub(super) fn sender(kind: u8) -> Option<Direction> {
    match kind {
        REQUEST | BIND | ALTER_CONTEXT => Some(Direction::ToServer),
        RESPONSE | FAULT | BIND_ACK | BIND_NAK | ALTER_CONTEXT_RESPONSE => {
            Some(Direction::ToClient)
        }
        _ => None,
    }
}

/// The fields of `bytes`, in the byte order that they declare.
pub(super) fn fields(bytes: &[u8]) -> Fields<'_> {
    let is_big_endian = bytes.get(4).is_some_and(|format| format & 0x10 == 0);
    Fields {
        bytes,
        is_big_endian,
    }
}

impl Interface {
    pub(super) fn read(fields: Fields<'_>, uuid_at: usize, version_at: usize) -> Option<Self> {
        let mut uuid = *fields.slice(uuid_at, 16)?.first_chunk::<16>()?;
        if !fields.is_big_endian {
            [0..4, 4..6, 6..8]
                .into_iter()
                .for_each(|number| uuid[number].reverse());
        }
        Some(Self {
            uuid,
            version: fields.u32(version_at)? as u16,
        })
    }
}

impl<'a> Pdu<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Option<Self> {
        let fields = fields(bytes);
        Some(Self {
            fields,
            kind: fields.u8(2)?,
            flags: fields.u8(3)?,
            length: fields.u16(8)?.into(),
            verifier_length: fields.u16(10)?.into(),
            call_id: fields.u32(12)?,
        })
    }

    pub(super) fn is_first(self) -> bool {
        self.flags & FIRST_FRAGMENT != 0
    }

    pub(super) fn is_last(self) -> bool {
        self.flags & LAST_FRAGMENT != 0
    }

    /// The context and the operation that a request names.
    pub(super) fn target(self) -> Option<(u16, u16)> {
        Some((self.fields.u16(20)?, self.fields.u16(22)?))
    }

    /// The stub data of a request or a response, without the padding and the verifier after it.
    pub(super) fn stub(self) -> &'a [u8] {
        let has_object = self.kind == REQUEST && self.flags & HAS_OBJECT != 0;
        let start = if has_object { 40 } else { 24 };
        let end = self.trailer().map_or(self.length, |at| {
            at.saturating_sub(self.fields.u8(at + 2).unwrap_or(0).into())
        });
        let bytes = self.fields.bytes;
        bytes.get(start..end.min(bytes.len())).unwrap_or_default()
    }

    pub(super) fn is_encrypted(self) -> bool {
        self.trailer().and_then(|at| self.fields.u8(at + 1)) == Some(PRIVACY)
    }

    /// The id and the interface of each context that a bind proposes.
    pub(super) fn proposals(self) -> impl Iterator<Item = (u16, Interface)> {
        let (fields, mut at) = (self.fields, 28);
        (0..fields.u8(24).unwrap_or(0)).map_while(move |_| {
            let proposal = (fields.u16(at)?, Interface::read(fields, at + 4, at + 20)?);
            at += 24 + 20 * usize::from(fields.u8(at + 2)?);
            Some(proposal)
        })
    }

    /// Whether this answer to a bind turns down the proposal with this index.
    pub(super) fn rejects(self, index: usize) -> bool {
        let result = || {
            let list = (26 + usize::from(self.fields.u16(24)?)).next_multiple_of(4);
            self.fields.u16(list + 4 + 24 * index)
        };
        self.kind == BIND_NAK || result().is_some_and(|result| result != 0)
    }

    /// Where the eight bytes before the verifier begin.
    fn trailer(self) -> Option<usize> {
        let at = self.length.checked_sub(self.verifier_length + 8)?;
        (self.verifier_length > 0).then_some(at)
    }
}
