//! The pcap format: a header, then records.

use baleen_inspect::Timestamp;
use pcap_parser::nom::{self, IResult};
use pcap_parser::{
    LegacyPcapBlock, Linktype, PcapError, PcapHeader, parse_pcap_frame, parse_pcap_frame_be,
    parse_pcap_frame_modified, parse_pcap_header,
};

use super::chunk::{Link, Record};
use super::error::Problem;
use super::{ByteOrder, MAX_RECORD, Parsed};

const MAGIC_MICROS: u32 = 0xa1b2_c3d4;
const MAGIC_NANOS: u32 = 0xa1b2_3c4d;

/// The start of a pcap file.
#[derive(Clone)]
pub(super) struct Header {
    fields: PcapHeader,
    pub(super) link: Link,
}

impl Header {
    pub(super) const LEN: usize = 24;

    /// A header for packets that came from elsewhere, with nanoseconds so that no time is rounded.
    pub(super) fn new(link: Link) -> Self {
        let fields = PcapHeader {
            magic_number: MAGIC_NANOS,
            snaplen: 262_144,
            network: Linktype(link.number.into()),
            ..PcapHeader::new()
        };
        Self { fields, link }
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let (_, fields) = parse_pcap_header(bytes).map_err(|error| match error {
            _ if bytes.is_empty() => Problem::Empty,
            nom::Err::Incomplete(_) if bytes.len() >= 4 => {
                Problem::Damaged("it ends within its header")
            }
            _ => Problem::NotACapture,
        })?;
        // The upper half only says whether frames end in a check sequence.
        let number = fields.network.0 as u16;
        let link = Link::new(number).ok_or(Problem::UnknownLink(number))?;
        Ok(Self { fields, link })
    }

    pub(super) fn parse_records(&self, bytes: &[u8], records: &mut Vec<Record>) -> Parsed {
        match self.order() {
            ByteOrder::Big => self.parse_with(parse_pcap_frame_be, bytes, records),
            ByteOrder::Little if self.fields.is_modified_format() => {
                self.parse_with(parse_pcap_frame_modified, bytes, records)
            }
            ByteOrder::Little => self.parse_with(parse_pcap_frame, bytes, records),
        }
    }

    fn parse_with<'a>(
        &self,
        parse: impl Fn(&'a [u8]) -> IResult<&'a [u8], LegacyPcapBlock<'a>, PcapError<&'a [u8]>>,
        bytes: &'a [u8],
        records: &mut Vec<Record>,
    ) -> Parsed {
        let nanos_per_tick = u64::from(self.nanos_per_tick());
        let mut unread = bytes;
        while let Ok((rest, packet)) = parse(unread) {
            let nanos = u64::from(packet.ts_sec) * 1_000_000_000
                + u64::from(packet.ts_usec) * nanos_per_tick;
            records.push(Record {
                time: Timestamp::from_nanos(nanos),
                at: (bytes.len() - rest.len() - packet.data.len()) as u32,
                len: packet.caplen,
                wire_len: packet.origlen,
                link: self.link,
            });
            unread = rest;
        }
        // The parser would wait for the rest of a record however long it claims to be.
        let claimed = self.order().words(unread).map(|[_, _, len]| len);
        Parsed {
            len: bytes.len() - unread.len(),
            problem: claimed
                .filter(|&len| len as usize > MAX_RECORD)
                .map(Problem::ImpossibleLength),
        }
    }

    /// Raises the snap length to `len` if it is less, and says whether it was.
    pub(super) fn admit(&mut self, len: u32) -> bool {
        // Zero is no limit.
        let raise = (1..len).contains(&self.fields.snaplen);
        if raise {
            self.fields.snaplen = len;
        }
        raise
    }

    pub(super) fn to_bytes(&self) -> [[u8; 4]; 6] {
        let fields = &self.fields;
        let (major, minor) = (
            u32::from(fields.version_major),
            u32::from(fields.version_minor),
        );
        let words = [
            if fields.is_nanosecond_precision() {
                MAGIC_NANOS
            } else {
                MAGIC_MICROS
            },
            if fields.is_bigendian() {
                major << 16 | minor
            } else {
                minor << 16 | major
            },
            fields.thiszone.cast_unsigned(),
            fields.sigfigs,
            fields.snaplen,
            fields.network.0.cast_unsigned(),
        ];
        words.map(|word| self.order().bytes(word))
    }

    /// What goes before a packet's bytes in a file with this header.
    pub(super) fn record_header(&self, record: &Record) -> [[u8; 4]; 4] {
        let secs = record.time.as_secs().try_into().unwrap_or(u32::MAX);
        let ticks = record.time.subsec_nanos() / self.nanos_per_tick();
        [secs, ticks, record.len, record.wire_len].map(|word| self.order().bytes(word))
    }

    fn order(&self) -> ByteOrder {
        ByteOrder::big_if(self.fields.is_bigendian())
    }

    fn nanos_per_tick(&self) -> u32 {
        if self.fields.is_nanosecond_precision() {
            1
        } else {
            1000
        }
    }
}
