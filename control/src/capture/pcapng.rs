//! The pcapng format: sections of blocks, of which we need the interfaces and the packets.

use baleen_inspect::Timestamp;

use super::chunk::{Link, Record};
use super::error::{Problem, Warning};
use super::{ByteOrder, MAX_RECORD, Parsed};

/// The type of a section's first block, which reads the same in both byte orders.
pub(super) const MAGIC: [u8; 4] = *b"\n\r\r\n";

const SECTION: u32 = u32::from_le_bytes(MAGIC);
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;

/// A block's type and length come before its body, and the length again after it.
const BLOCK_HEADER: usize = 8;
const BLOCK_TRAILER: usize = 4;
const MAX_INTERFACES: usize = 1 << 16;

const TOO_SHORT: Problem = Problem::Damaged("a block is too short for what it holds");

/// What the blocks so far have said about those to come.
#[derive(Default)]
pub(super) struct Section {
    order: ByteOrder,
    interfaces: Vec<Interface>,
    /// For simple packet blocks, which have no time of their own.
    latest: Timestamp,
    skipped: Option<(u16, u64)>,
}

struct Interface {
    /// The link type, or its number if we do not decode it.
    link: Result<Link, u16>,
    snap_length: u32,
    tick: Tick,
    offset_secs: i64,
}

/// The unit of an interface's timestamps.
#[derive(Clone, Copy)]
enum Tick {
    Nanos(u64),
    PerSecond(u128),
}

impl Section {
    pub(super) fn skipped(&self) -> Option<Warning> {
        self.skipped
            .map(|(link, packets)| Warning::UnknownLink { link, packets })
    }

    pub(super) fn parse_blocks(&mut self, bytes: &[u8], records: &mut Vec<Record>) -> Parsed {
        let mut len = 0;
        loop {
            match self.parse_block(&bytes[len..], len, records) {
                Ok(Some(block)) => len += block,
                stopped => {
                    return Parsed {
                        len,
                        problem: stopped.err(),
                    };
                }
            }
        }
    }

    /// Returns the length of the block that `bytes` start with, or `None` if it is not all there.
    #[inline]
    fn parse_block(
        &mut self,
        bytes: &[u8],
        at: usize,
        records: &mut Vec<Record>,
    ) -> Result<Option<usize>, Problem> {
        let order = match bytes.first_chunk::<12>() {
            None => return Ok(None),
            Some([b'\n', b'\r', b'\r', b'\n', .., 0x4d, 0x3c, 0x2b, 0x1a]) => ByteOrder::Little,
            Some([b'\n', b'\r', b'\r', b'\n', .., 0x1a, 0x2b, 0x3c, 0x4d]) => ByteOrder::Big,
            Some([b'\n', b'\r', b'\r', b'\n', ..]) => return Err(Problem::NotACapture),
            Some(_) => self.order,
        };
        let [kind, len] = order.words(bytes).ok_or(TOO_SHORT)?;
        if !(BLOCK_HEADER + BLOCK_TRAILER..=MAX_RECORD).contains(&(len as usize))
            || !len.is_multiple_of(4)
        {
            return Err(Problem::ImpossibleLength(len));
        }
        let Some(block) = bytes.get(BLOCK_HEADER..len as usize) else {
            return Ok(None);
        };
        let (body, trailer) = block.split_at(block.len() - BLOCK_TRAILER);
        if order.words(trailer) != Some([len]) {
            return Err(Problem::Damaged("a block's two lengths differ"));
        }
        match kind {
            ENHANCED_PACKET | OBSOLETE_PACKET | SIMPLE_PACKET => {
                records.extend(self.packet(kind, body, at + BLOCK_HEADER)?);
            }
            INTERFACE if self.interfaces.len() == MAX_INTERFACES => {
                return Err(Problem::Damaged("it describes too many interfaces"));
            }
            INTERFACE => self
                .interfaces
                .push(Interface::parse(order, body).ok_or(TOO_SHORT)?),
            SECTION => {
                self.order = order;
                self.interfaces.clear();
            }
            _ => {}
        }
        Ok(Some(len as usize))
    }

    #[inline]
    fn packet(
        &mut self,
        kind: u32,
        body: &[u8],
        body_at: usize,
    ) -> Result<Option<Record>, Problem> {
        let interface = |id: u32| {
            let interface = self.interfaces.get(id as usize);
            interface.ok_or(Problem::Damaged(
                "a packet's interface has not been described",
            ))
        };
        let (interface, data_at, len, wire_len) = if kind == SIMPLE_PACKET {
            let ([wire_len], interface) = (self.order.words(body).ok_or(TOO_SHORT)?, interface(0)?);
            (interface, 4, wire_len.min(interface.snap_length), wire_len)
        } else {
            let [id, high, low, len, wire_len] = self.order.words(body).ok_or(TOO_SHORT)?;
            let short_id = || self.order.u16([body[0], body[1]]).into();
            let interface = interface(if kind == OBSOLETE_PACKET {
                short_id()
            } else {
                id
            })?;
            self.latest = interface.time(u64::from(high) << 32 | u64::from(low));
            (interface, 20, len, wire_len)
        };
        if len as usize > body.len() - data_at {
            return Err(Problem::ImpossibleLength(len));
        }
        let (time, at) = (self.latest, (body_at + data_at) as u32);
        match interface.link {
            Ok(link) => Ok(Some(Record {
                time,
                at,
                len,
                wire_len,
                link,
            })),
            Err(number) => {
                self.skipped = Some((number, self.skipped.map_or(0, |(_, packets)| packets) + 1));
                Ok(None)
            }
        }
    }
}

impl Interface {
    fn parse(order: ByteOrder, body: &[u8]) -> Option<Self> {
        const END: u16 = 0;
        const TIME_RESOLUTION: u16 = 9;
        const TIME_OFFSET: u16 = 14;
        let (number, [_, snap_length]) = (order.u16(*body.first_chunk()?), order.words(body)?);
        let mut interface = Self {
            link: Link::new(number).ok_or(number),
            snap_length: if snap_length == 0 {
                u32::MAX
            } else {
                snap_length
            },
            tick: Tick::Nanos(1000),
            offset_secs: 0,
        };
        let mut options = &body[8..];
        while let Some((&[a, b, c, d], rest)) = options.split_first_chunk() {
            let len = usize::from(order.u16([c, d]));
            match (order.u16([a, b]), rest.get(..len)?) {
                (END, _) => break,
                (TIME_RESOLUTION, &[resolution]) => interface.tick = Tick::new(resolution),
                (TIME_OFFSET, value) => {
                    interface.offset_secs = match order {
                        ByteOrder::Little => i64::from_le_bytes(*value.first_chunk()?),
                        ByteOrder::Big => i64::from_be_bytes(*value.first_chunk()?),
                    };
                }
                _ => {}
            }
            options = rest.get(len.next_multiple_of(4)..)?;
        }
        Some(interface)
    }

    #[inline]
    fn time(&self, ticks: u64) -> Timestamp {
        let nanos = match self.tick {
            Tick::Nanos(each) => ticks.saturating_mul(each),
            Tick::PerSecond(rate) => (u128::from(ticks) * 1_000_000_000 / rate)
                .try_into()
                .unwrap_or(u64::MAX),
        };
        Timestamp::from_nanos(
            nanos.saturating_add_signed(self.offset_secs.saturating_mul(1_000_000_000)),
        )
    }
}

impl Tick {
    /// A resolution is a negative power of ten or, with the top bit set, of two.
    fn new(resolution: u8) -> Self {
        match resolution {
            0..=9 => Self::Nanos(10u64.pow(9 - u32::from(resolution))),
            10..0x80 => Self::PerSecond(10u128.saturating_pow(resolution.into())),
            0x80.. => Self::PerSecond(1 << (resolution - 0x80)),
        }
    }
}
