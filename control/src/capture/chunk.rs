//! One read's worth of packets.

use std::io::{self, Read};
use std::ops::Range;

use baleen_inspect::{ChecksumStatus, Frame, LinkType, Timestamp};

/// Large enough that system calls cost little, small enough to leave the cache to the tables.
const READ_SIZE: usize = 128 << 10;
/// A byte lies at the same place in its cache line as in the file. On Zen 3, the kernel's copy is five
/// times slower where the two are a few bytes apart.
const CACHE_LINE: usize = 64;

/// Consecutive packets of a capture. Several threads can share one, and it can be refilled.
#[derive(Default)]
pub struct Chunk {
    buffer: Vec<u8>,
    /// Where in it the capture's bytes lie as they were read, record headers and all.
    filled: Range<usize>,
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
        let at = self.filled.start + record.at as usize;
        Frame {
            data: &self.buffer[at..at + record.len as usize],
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

    /// Empties the chunk, and starts it with `carried`, which lies at `offset` in the capture.
    pub(super) fn restart(&mut self, packets_before: u64, carried: &[u8], offset: u64) {
        self.records.clear();
        self.packets_before = packets_before;
        self.filled = self.make_room(carried.len(), offset);
        self.buffer[self.filled.clone()].copy_from_slice(carried);
    }

    /// The bytes that have been read, and the list for the packets among them.
    pub(super) fn contents(&mut self) -> (&[u8], &mut Vec<Record>) {
        (&self.buffer[self.filled.clone()], &mut self.records)
    }

    /// Forgets the first `done` bytes, after which the capture is at `offset`, and reads once.
    pub(super) fn read(
        &mut self,
        done: usize,
        offset: u64,
        input: &mut impl Read,
    ) -> io::Result<usize> {
        let kept = self.filled.start + done..self.filled.end;
        self.filled = self.make_room(kept.len(), offset);
        if kept != self.filled {
            self.buffer.copy_within(kept, self.filled.start);
        }
        let read = input.read(&mut self.buffer[self.filled.end..][..READ_SIZE])?;
        self.filled.end += read;
        Ok(read)
    }

    /// A place for `len` bytes from `offset` in the capture, with room for a read after it.
    fn make_room(&mut self, len: usize, offset: u64) -> Range<usize> {
        let size = CACHE_LINE + len + READ_SIZE;
        if self.buffer.len() < size {
            self.buffer.resize(size, 0);
        }
        let start = (offset as usize).wrapping_sub(self.buffer.as_ptr().addr()) % CACHE_LINE;
        start..start + len
    }
}
