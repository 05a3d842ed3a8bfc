//! The pcap format: a header, then records.

use baleen_inspect::Timestamp;

use super::chunk::{Link, Record};
use super::error::Problem;
use super::{ByteOrder, MAX_RECORD, Parsed};

const MAGIC_MICROS: u32 = 0xa1b2_c3d4;
const MAGIC_NANOS: u32 = 0xa1b2_3c4d;
const RECORD_HEADER: usize = 16;

const OTHER_COMPRESSORS: [(&[u8], &str); 4] = [
    (b"\xfd7zXZ", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"BZh", "bzip2"),
    (b"\x04\x22\x4d\x18", "lz4"),
];

/// The start of a pcap file.
#[derive(Clone, Copy)]
pub(super) struct Header {
    order: ByteOrder,
    /// Magic, version, two unused, snap length, link type.
    words: [u32; 6],
    pub(super) link: Link,
}

impl Header {
    pub(super) const LEN: usize = 24;

    /// A header for packets that came from elsewhere, with nanoseconds so that no time is rounded.
    pub(super) fn new(link: Link) -> Self {
        const VERSION_2_4: u32 = 4 << 16 | 2;
        let words = [MAGIC_NANOS, VERSION_2_4, 0, 0, 262_144, link.number.into()];
        Self {
            order: ByteOrder::Little,
            words,
            link,
        }
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let has_magic =
            |order: &ByteOrder| matches!(order.words(bytes), Some([MAGIC_MICROS | MAGIC_NANOS]));
        let Some(order) = [ByteOrder::Little, ByteOrder::Big]
            .into_iter()
            .find(has_magic)
        else {
            return Err(
                match OTHER_COMPRESSORS
                    .iter()
                    .find(|(magic, _)| bytes.starts_with(magic))
                {
                    Some((_, program)) => Problem::Compressed(program),
                    None if bytes.is_empty() => Problem::Empty,
                    None => Problem::NotACapture,
                },
            );
        };
        let words: [u32; 6] = order
            .words(bytes)
            .ok_or(Problem::Damaged("it ends within its header"))?;
        // The upper half only says whether frames end in a check sequence.
        let number = words[5] as u16;
        Ok(Self {
            order,
            words,
            link: Link::new(number).ok_or(Problem::UnknownLink(number))?,
        })
    }

    pub(super) fn to_bytes(self) -> [[u8; 4]; 6] {
        self.words.map(|word| self.order.bytes(word))
    }

    /// Raises the snap length to `len` if it is less, and says whether it was.
    pub(super) fn admit(&mut self, len: u32) -> bool {
        let snap_length = &mut self.words[4];
        // Zero is no limit.
        let raise = (1..len).contains(snap_length);
        if raise {
            *snap_length = len;
        }
        raise
    }

    fn nanos_per_tick(&self) -> u32 {
        if self.words[0] == MAGIC_NANOS {
            1
        } else {
            1000
        }
    }

    pub(super) fn parse_records(&self, bytes: &[u8], records: &mut Vec<Record>) -> Parsed {
        let (order, link, nanos_per_tick) =
            (self.order, self.link, u64::from(self.nanos_per_tick()));
        let mut done = 0;
        while let Some([secs, ticks, len, wire_len]) = order.words(&bytes[done..]) {
            let at = done + RECORD_HEADER;
            if len as usize > bytes.len() - at {
                let problem = (len as usize > MAX_RECORD).then_some(Problem::ImpossibleLength(len));
                return Parsed { len: done, problem };
            }
            let time = Timestamp::from_nanos(
                u64::from(secs) * 1_000_000_000 + u64::from(ticks) * nanos_per_tick,
            );
            records.push(Record {
                time,
                at: at as u32,
                len,
                wire_len,
                link,
            });
            done = at + len as usize;
        }
        Parsed {
            len: done,
            problem: None,
        }
    }

    /// What goes before a packet's bytes in a file with this header.
    pub(super) fn record_header(&self, record: &Record) -> [[u8; 4]; 4] {
        let secs = record.time.as_secs().try_into().unwrap_or(u32::MAX);
        let ticks = record.time.subsec_nanos() / self.nanos_per_tick();
        [secs, ticks, record.len, record.wire_len].map(|word| self.order.bytes(word))
    }
}
