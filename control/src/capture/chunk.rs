//! One read's worth of packets.

use std::ops::Range;

use baleen_inspect::{ChecksumStatus, Frame, LinkType, Timestamp};

/// Large enough that system calls cost little, small enough to leave the cache to the tables.
const READ_SIZE: usize = 128 << 10;

/// Consecutive packets of a capture. Several threads can share one, and it can be refilled.
#[derive(Default)]
pub struct Chunk {
    /// The capture's bytes as they were read, record headers and all.
    pub(super) bytes: Vec<u8>,
    pub(super) records: Vec<Record>,
    packets_before: u64,
}

/// Where one packet lies in its chunk.
#[derive(Clone, Copy)]
pub struct Record {
    pub(super) time: Timestamp,
    pub(super) at: u32,
    pub(super) len: u32,
    /// The length before any snap length cut it.
    pub(super) wire_len: u32,
    pub(super) link: Link,
}

/// A link type that we decode, and the number by which the capture knew it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub(super) kind: LinkType,
    pub(super) number: u16,
}

impl Link {
    pub(super) fn new(number: u16) -> Option<Self> {
        LinkType::from_pcap(number).map(|kind| Self { kind, number })
    }
}

impl Chunk {
    /// The number of packets.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether there are no packets.
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// How many of the capture's packets came before this chunk.
    pub fn packets_before(&self) -> u64 {
        self.packets_before
    }

    /// The packets, in order.
    #[inline]
    pub fn frames(&self) -> impl ExactSizeIterator<Item = Frame<'_>> {
        self.records.iter().map(|record| self.frame(record))
    }

    /// The same, as small values that can be sent to another thread.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The packet for one of this chunk's own records.
    #[inline]
    pub fn frame(&self, record: &Record) -> Frame<'_> {
        let at = record.at as usize;
        Frame {
            data: &self.bytes[at..at + record.len as usize],
            link: record.link.kind,
            time: record.time,
            // What a snap length cut off cannot be summed, but the rest is worth inspecting.
            checksum: if record.len < record.wire_len {
                ChecksumStatus::Trusted
            } else {
                ChecksumStatus::Unknown
            },
        }
    }

    /// Empties the chunk, puts `carried` at its start and returns the length of that.
    pub(super) fn restart(&mut self, packets_before: u64, carried: &[u8]) -> usize {
        self.records.clear();
        self.packets_before = packets_before;
        self.grow_to(carried.len().max(READ_SIZE));
        self.bytes[..carried.len()].copy_from_slice(carried);
        carried.len()
    }

    /// Moves the bytes to keep to the start, and returns space for the next read after them.
    pub(super) fn make_room(&mut self, keep: Range<usize>) -> &mut [u8] {
        let kept = keep.len();
        if keep.start > 0 {
            self.bytes.copy_within(keep, 0);
        }
        self.grow_to(kept + READ_SIZE);
        &mut self.bytes[kept..kept + READ_SIZE]
    }

    fn grow_to(&mut self, len: usize) {
        if self.bytes.len() < len {
            self.bytes.resize(len, 0);
        }
    }
}
