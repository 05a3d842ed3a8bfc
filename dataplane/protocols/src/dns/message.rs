//! The header and the sections of a DNS message (RFC 1035, section 4.1).

use super::name::{Flaw, Name};
use crate::Direction;
use crate::wire::Reader;

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) id: u16,
    pub(super) flags: u16,
    /// How many entries each [`Section`] has.
    counts: [u16; 4],
}

impl Header {
    pub(super) const SIZE: usize = 12;
    pub(super) const RESPONSE: u16 = 0x8000;
    pub(super) const RECURSION_DESIRED: u16 = 0x0100;
    const DNSSEC_BITS: u16 = 0x0030;

    #[inline]
    pub(super) fn read(message: &[u8]) -> Option<Self> {
        let bytes: &[u8; Self::SIZE] = message.first_chunk()?;
        let [id, flags, counts @ ..]: [u16; 6] =
            std::array::from_fn(|word| u16::from_be_bytes([bytes[2 * word], bytes[2 * word + 1]]));
        Some(Self { id, flags, counts })
    }

    pub(super) fn is_response(self) -> bool {
        self.flags & Self::RESPONSE != 0
    }

    /// The way that such a message travels.
    pub(super) fn direction(self) -> Direction {
        match self.is_response() {
            true => Direction::ToClient,
            false => Direction::ToServer,
        }
    }

    pub(super) fn opcode(self) -> u16 {
        self.flags >> 11 & 0xf
    }

    pub(super) fn response_code(self) -> u16 {
        self.flags & 0xf
    }

    /// Whether it is what a stub resolver sends: one question, and at most an EDNS record.
    #[inline]
    pub(super) fn is_ordinary_query(self) -> bool {
        self.flags & !Self::DNSSEC_BITS == Self::RECURSION_DESIRED
            && matches!(self.counts, [1, 0, 0, 0 | 1])
    }

    pub(super) fn questions(self) -> usize {
        self.counts[0].into()
    }

    pub(super) fn entries(self) -> usize {
        self.counts.iter().copied().map(usize::from).sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Section {
    Questions,
    Answers,
    Authorities,
    Additionals,
}

/// A resource record, or a question, which has no time to live and no data.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) section: Section,
    pub(super) name: Name<'a>,
    pub(super) record_type: u16,
    pub(super) ttl: u32,
    pub(super) data: &'a [u8],
    message: &'a [u8],
}

impl<'a> Entry<'a> {
    pub(super) const A: u16 = 1;
    const NS: u16 = 2;
    const CNAME: u16 = 5;
    pub(super) const SOA: u16 = 6;
    pub(super) const NULL: u16 = 10;
    const PTR: u16 = 12;
    const MX: u16 = 15;
    pub(super) const TXT: u16 = 16;
    pub(super) const AAAA: u16 = 28;
    pub(super) const SRV: u16 = 33;
    pub(super) const OPT: u16 = 41;
    pub(super) const SSHFP: u16 = 44;

    /// The name that its data points to, or for a SOA the primary server's.
    pub(super) fn target(&self) -> Option<Name<'a>> {
        let offset = match self.record_type {
            Self::NS | Self::CNAME | Self::SOA | Self::PTR => 0,
            Self::MX => 2,
            Self::SRV => 6,
            _ => return None,
        };
        self.read_name(&mut Reader(self.data.get(offset..)?))
    }

    /// Takes a name off `data`, which is part of its own.
    pub(super) fn read_name(&self, data: &mut Reader<'a>) -> Option<Name<'a>> {
        Name::read(data, self.message).ok()
    }
}

/// The entries of a message in order, up to and including the first flaw.
#[derive(Clone)]
pub(super) struct Entries<'a> {
    message: &'a [u8],
    reader: Reader<'a>,
    remaining: [u16; 4],
}

impl<'a> Entries<'a> {
    /// Those of all sections through `last`.
    #[inline]
    pub(super) fn through(last: Section, header: Header, message: &'a [u8]) -> Self {
        let mut remaining = header.counts;
        remaining[last as usize + 1..].fill(0);
        Self {
            message,
            reader: Reader(message.get(Header::SIZE..).unwrap_or_default()),
            remaining,
        }
    }

    #[inline]
    fn read(&mut self, section: Section) -> Result<Entry<'a>, Flaw> {
        let name = Name::read(&mut self.reader, self.message)?;
        let mut fields = || {
            let (record_type, _class) = (self.reader.u16()?, self.reader.u16()?);
            let (ttl, data) = match section {
                Section::Questions => (0, &[][..]),
                _ => (self.reader.number(4)? as u32, self.reader.prefixed(2)?),
            };
            Some(Entry {
                section,
                name,
                record_type,
                ttl,
                data,
                message: self.message,
            })
        };
        fields().ok_or(Flaw::Truncated)
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Result<Entry<'a>, Flaw>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        use Section::{Additionals, Answers, Authorities, Questions};
        let index = self.remaining.iter().position(|&count| count > 0)?;
        self.remaining[index] -= 1;
        let entry = self.read([Questions, Answers, Authorities, Additionals][index]);
        if entry.is_err() {
            self.remaining = [0; 4];
        }
        Some(entry)
    }
}

/// What is wrong with a message's questions, if anything.
pub(super) fn flaw_in_questions(header: Header, message: &[u8]) -> Option<Flaw> {
    Entries::through(Section::Questions, header, message).find_map(Result::err)
}
