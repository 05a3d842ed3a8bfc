//! Header compression (RFC 7541).
//!
//! The Huffman code is a crate's. The table is kept here, since an observer needs what the decoders
//! for endpoints do not give: each change of size, memory from the pool, and a way on after a loss.

use std::collections::VecDeque;

use httlib_huffman::DecoderSpeed;
use smallvec::SmallVec;

use crate::wire::Reader;
use crate::{BufferPool, Fault};

/// The table's size until an encoder changes it.
const FIRST_SIZE: usize = 4096;
/// The most of a table that is kept. Browsers allow this much.
const MOST_SIZE: usize = 64 << 10;
/// What an entry counts beside its name and value.
const OVERHEAD: usize = 32;
/// The most changes of size in one block that rules see. Two are allowed.
const MOST_UPDATES: usize = 4;

#[rustfmt::skip]
const STATIC_TABLE: [(&str, &str); 61] = [
    (":authority", ""), (":method", "GET"), (":method", "POST"), (":path", "/"), (":path", "/index.html"),
    (":scheme", "http"), (":scheme", "https"), (":status", "200"), (":status", "204"), (":status", "206"),
    (":status", "304"), (":status", "400"), (":status", "404"), (":status", "500"), ("accept-charset", ""),
    ("accept-encoding", "gzip, deflate"), ("accept-language", ""), ("accept-ranges", ""), ("accept", ""),
    ("access-control-allow-origin", ""), ("age", ""), ("allow", ""), ("authorization", ""),
    ("cache-control", ""), ("content-disposition", ""), ("content-encoding", ""), ("content-language", ""),
    ("content-length", ""), ("content-location", ""), ("content-range", ""), ("content-type", ""),
    ("cookie", ""), ("date", ""), ("etag", ""), ("expect", ""), ("expires", ""), ("from", ""), ("host", ""),
    ("if-match", ""), ("if-modified-since", ""), ("if-none-match", ""), ("if-range", ""),
    ("if-unmodified-since", ""), ("last-modified", ""), ("link", ""), ("location", ""), ("max-forwards", ""),
    ("proxy-authenticate", ""), ("proxy-authorization", ""), ("range", ""), ("referer", ""), ("refresh", ""),
    ("retry-after", ""), ("server", ""), ("set-cookie", ""), ("strict-transport-security", ""),
    ("transfer-encoding", ""), ("user-agent", ""), ("vary", ""), ("via", ""), ("www-authenticate", ""),
];

/// A block of headers, decoded.
#[derive(Default)]
pub(super) struct Decoded {
    /// `name: value\r\n` for each header. It comes from the pool.
    pub(super) text: Vec<u8>,
    pub(super) size_updates: SmallVec<[u64; MOST_UPDATES]>,
}

/// Where an entry lies among all the bytes that the table has ever held.
#[derive(Clone, Copy)]
struct Entry {
    start: usize,
    name_length: u32,
    value_length: u32,
}

/// The dynamic table of one direction.
pub(super) struct Table {
    /// The newest first.
    entries: VecDeque<Entry>,
    /// Names and values, the oldest first, after some that have been evicted.
    bytes: Vec<u8>,
    /// How many bytes have been dropped from the front of `bytes`.
    dropped: usize,
    size: usize,
    capacity: usize,
    /// What `entries` has been charged.
    charged: usize,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            entries: VecDeque::new(),
            bytes: Vec::new(),
            dropped: 0,
            size: 0,
            capacity: FIRST_SIZE,
            charged: 0,
        }
    }
}

impl Table {
    /// Decodes `block`, until the text is `longest`. After a fault, the headers so far are in `out`.
    pub(super) fn decode(
        &mut self,
        block: &[u8],
        longest: usize,
        out: &mut Decoded,
        pool: &mut BufferPool,
    ) -> Result<(), Fault> {
        let (mut block, mut outcome) = (Reader(block), Ok(()));
        while !block.0.is_empty() {
            let start = out.text.len();
            let known = match self.decode_field(&mut block, out, pool) {
                Ok(_) if out.text.len() > longest => Err(Fault::Size),
                other => other,
            };
            if known != Ok(true) {
                out.text.truncate(start);
                outcome = Err(known.err().unwrap_or(Fault::Syntax));
            }
            known.inspect_err(|_| self.forget())?;
        }
        outcome
    }

    /// Drops every entry, as some of the encoder's have been missed. Later ones get their right indices.
    pub(super) fn forget(&mut self) {
        self.evict_to(0);
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.bytes);
        pool.refund(self.charged);
    }

    /// Decodes one representation, and says whether the entry that it refers to is known.
    fn decode_field(
        &mut self,
        block: &mut Reader<'_>,
        out: &mut Decoded,
        pool: &mut BufferPool,
    ) -> Result<bool, Fault> {
        let first = *block.0.first().ok_or(Fault::Syntax)?;
        let (prefix, has_literal, is_added) = match first {
            0x80.. => (7, false, false),
            0x40.. => (6, true, true),
            0x20.. => {
                let size = integer(block, 5).ok_or(Fault::Syntax)?;
                self.capacity = size.min(MOST_SIZE);
                self.evict_to(self.capacity);
                if out.size_updates.len() < MOST_UPDATES {
                    out.size_updates.push(size as u64);
                }
                return Ok(true);
            }
            _ => (4, true, false),
        };
        let (index, text) = (integer(block, prefix).ok_or(Fault::Syntax)?, &mut out.text);
        let (entry, start) = (self.get(index), text.len());
        let is_known = entry.is_some() || (index == 0 && has_literal);
        let (name, value) = entry.unwrap_or_default();
        match index {
            0 if has_literal => append_literal(block, text, pool)?,
            _ => pool.append(text, name)?,
        }
        let name_end = text.len();
        pool.append(text, b": ")?;
        match has_literal {
            true => append_literal(block, text, pool)?,
            false => pool.append(text, value)?,
        }
        if is_added {
            self.add(&text[start..name_end], &text[name_end + 2..], pool)?;
        }
        pool.append(text, b"\r\n")?;
        Ok(is_known)
    }

    fn get(&self, index: usize) -> Option<(&[u8], &[u8])> {
        let index = index.checked_sub(1)?;
        if let Some((name, value)) = STATIC_TABLE.get(index) {
            return Some((name.as_bytes(), value.as_bytes()));
        }
        let entry = self.entries.get(index - STATIC_TABLE.len())?;
        let mut bytes = Reader(self.bytes.get(entry.start - self.dropped..)?);
        bytes
            .take(entry.name_length as usize)
            .zip(bytes.take(entry.value_length as usize))
    }

    fn add(&mut self, name: &[u8], value: &[u8], pool: &mut BufferPool) -> Result<(), Fault> {
        let size = name.len() + value.len() + OVERHEAD;
        self.evict_to(self.capacity.saturating_sub(size));
        if size > self.capacity {
            return Ok(());
        }
        let evicted =
            (self.entries.back()).map_or(self.bytes.len(), |oldest| oldest.start - self.dropped);
        if evicted > self.bytes.len() / 2 {
            self.bytes.drain(..evicted);
            self.dropped += evicted;
        }
        // A queue that grows may have room for twice its entries.
        if self.charged <= 2 * size_of::<Entry>() * self.entries.len() {
            pool.charge(2 * size_of::<Entry>())?;
            self.charged += 2 * size_of::<Entry>();
        }
        pool.reserve(&mut self.bytes, name.len() + value.len())?;
        self.entries.push_front(Entry {
            start: self.dropped + self.bytes.len(),
            name_length: name.len() as u32,
            value_length: value.len() as u32,
        });
        self.bytes.extend_from_slice(name);
        self.bytes.extend_from_slice(value);
        self.size += size;
        Ok(())
    }

    fn evict_to(&mut self, size: usize) {
        while self.size > size
            && let Some(oldest) = self.entries.pop_back()
        {
            self.size -= (oldest.name_length + oldest.value_length) as usize + OVERHEAD;
        }
    }
}

/// Reads an integer that begins in the low `prefix` bits of a byte.
fn integer(block: &mut Reader<'_>, prefix: u32) -> Option<usize> {
    let mask = (1 << prefix) - 1;
    let mut number = u32::from(block.u8()?) & mask;
    let (mut goes_on, mut shift) = (number == mask, 0u32);
    while goes_on {
        let byte = block.u8()?;
        // Any number of zeros may pad it.
        if let digits @ 1.. = u32::from(byte & 0x7f) {
            number = number.checked_add(digits.checked_mul(1u32.checked_shl(shift)?)?)?;
        }
        (goes_on, shift) = (byte & 0x80 != 0, shift.saturating_add(7));
    }
    Some(number as usize)
}

/// Reads a string and appends it, with a space for each byte that would end its line.
fn append_literal(
    block: &mut Reader<'_>,
    text: &mut Vec<u8>,
    pool: &mut BufferPool,
) -> Result<(), Fault> {
    let is_coded = block.0.first().is_some_and(|first| first & 0x80 != 0);
    let length = integer(block, 7).ok_or(Fault::Syntax)?;
    let (string, start) = (block.take(length).ok_or(Fault::Syntax)?, text.len());
    if is_coded {
        // No code is shorter than five bits.
        pool.reserve(text, length * 8 / 5 + 1)?;
        httlib_huffman::decode(string, text, DecoderSpeed::FourBits).map_err(|_| Fault::Syntax)?;
    } else {
        pool.append(text, string)?;
    }
    for byte in &mut text[start..] {
        *byte = if matches!(*byte, b'\r' | b'\n') {
            b' '
        } else {
            *byte
        };
    }
    Ok(())
}

/// Appends a header as a literal that leaves the table alone. It takes at most 11 bytes beside its strings.
pub(super) fn write_literal(out: &mut Vec<u8>, name: &[u8], value: &[u8]) {
    out.push(0);
    for string in [name, value] {
        out.push(string.len().min(0x7f) as u8);
        let mut rest = string.len().checked_sub(0x7f);
        while let Some(number) = rest {
            rest = Some(number >> 7).filter(|&higher| higher > 0);
            out.push((number & 0x7f) as u8 | u8::from(rest.is_some()) << 7);
        }
        out.extend_from_slice(string);
    }
}
