//! The header and the questions of a DNS message (RFC 1035, section 4.1).

use crate::app::reader::Reader;

/// Four times what the RFC allows, since rules look for overlong names too. The rest is dropped.
const LONGEST_NAME: usize = 1024;
/// Labels and pointers that are followed past a name's first pointer. It ends a loop of them.
const MOST_STEPS: usize = 256;

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) id: u16,
    pub(super) flags: u16,
    /// Questions, answers, authorities and additional records.
    counts: [u16; 4],
}

impl Header {
    pub(super) const SIZE: usize = 12;
    const RESPONSE: u16 = 0x8000;
    const RECURSION_DESIRED: u16 = 0x0100;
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

    /// Whether it is what a stub resolver sends: one question, and at most an EDNS record.
    #[inline]
    pub(super) fn is_ordinary_query(self) -> bool {
        self.flags & !Self::DNSSEC_BITS == Self::RECURSION_DESIRED
            && matches!(self.counts, [1, 0, 0, 0 | 1])
    }

    /// Whether it answers one question.
    pub(super) fn is_ordinary_response(self) -> bool {
        self.is_response() && self.counts[0] == 1
    }

    pub(super) fn records(self) -> usize {
        self.counts.iter().copied().map(usize::from).sum()
    }
}

/// Why a question cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Truncated,
    Malformed,
}

/// A name with dots between its labels.
pub(super) struct Name {
    bytes: [u8; LONGEST_NAME],
    length: usize,
}

impl Default for Name {
    fn default() -> Self {
        Self {
            bytes: [0; LONGEST_NAME],
            length: 0,
        }
    }
}

impl Name {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    fn extend(&mut self, bytes: &[u8]) {
        let room = &mut self.bytes[self.length..];
        let kept = bytes.len().min(room.len());
        room[..kept].copy_from_slice(&bytes[..kept]);
        self.length += kept;
    }
}

/// A cursor over the questions of a message.
pub(super) struct Questions<'a> {
    message: &'a [u8],
    reader: Reader<'a>,
    remaining: u16,
}

impl<'a> Questions<'a> {
    pub(super) fn of(header: Header, message: &'a [u8]) -> Self {
        let reader = Reader(message.get(Header::SIZE..).unwrap_or_default());
        Self {
            message,
            reader,
            remaining: header.counts[0],
        }
    }

    /// Reads the next question's name into `name`, and gives its record type.
    pub(super) fn read_next(&mut self, name: &mut Name) -> Result<Option<u16>, Fault> {
        name.length = 0;
        self.walk(|label| {
            if name.length > 0 {
                name.extend(b".");
            }
            name.extend(label);
        })
    }

    /// Whether every question can be read.
    pub(super) fn check(mut self) -> Result<(), Fault> {
        while self.walk(|_| {})?.is_some() {}
        Ok(())
    }

    fn walk(&mut self, mut on_label: impl FnMut(&[u8])) -> Result<Option<u16>, Fault> {
        let Some(remaining) = self.remaining.checked_sub(1) else {
            return Ok(None);
        };
        self.remaining = remaining;
        let mut labels = self.reader;
        let mut after_name = None;
        let mut steps = 0;
        while steps < MOST_STEPS {
            steps += usize::from(after_name.is_some());
            match labels.u8().ok_or(Fault::Truncated)? {
                0 => break,
                length @ 1..0x40 => on_label(labels.take(length.into()).ok_or(Fault::Truncated)?),
                high @ 0xc0.. => {
                    let target =
                        u16::from_be_bytes([high & 0x3f, labels.u8().ok_or(Fault::Truncated)?]);
                    after_name.get_or_insert(labels);
                    labels = Reader(self.message.get(target.into()..).ok_or(Fault::Malformed)?);
                }
                _ => return Err(Fault::Malformed),
            }
        }
        self.reader = after_name.unwrap_or(labels);
        let record_type = self.reader.u16();
        let _class = self.reader.u16().ok_or(Fault::Truncated)?;
        Ok(record_type)
    }
}
