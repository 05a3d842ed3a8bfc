//! The pcapng format: sections of blocks, of which we need the interfaces and the packets.

use baleen_inspect::Timestamp;
use pcap_parser::{
    Block, EPB_MAGIC, IDB_MAGIC, InterfaceDescriptionBlock, PcapError, SHB_MAGIC, SPB_MAGIC, nom,
    parse_block_be, parse_block_le, parse_sectionheaderblock,
};

use super::chunk::{Link, Record};
use super::error::{Problem, Warning};
use super::{ByteOrder, MAX_RECORD, Parsed};

/// The type of a section's first block, which reads the same in both byte orders.
pub(super) const MAGIC: [u8; 4] = SHB_MAGIC.to_le_bytes();

/// The forerunner of the enhanced packet block, which the parser leaves to us.
const OBSOLETE_PACKET: u32 = 2;
/// A block's type, and its length before and after its body.
const MIN_BLOCK: usize = 12;
/// Where a packet's bytes begin in a simple block, and in the other two kinds.
const SIMPLE_DATA_AT: usize = 12;
const DATA_AT: usize = 28;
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

/// What the three kinds of packet block have in common.
struct Packet {
    interface: u32,
    ticks: Option<[u32; 2]>,
    /// Where its bytes begin in the block.
    at: usize,
    len: u32,
    wire_len: u32,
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
                    let problem = stopped.err();
                    return Parsed { len, problem };
                }
            }
        }
    }

    /// Returns the length of the block that `bytes` start with, or `None` if it is not all there.
    #[inline]
    fn parse_block(
        &mut self,
        bytes: &[u8],
        block_at: usize,
        records: &mut Vec<Record>,
    ) -> Result<Option<usize>, Problem> {
        let Some((kind, block)) = self.whole_block(bytes)? else {
            return Ok(None);
        };
        let packet = match kind {
            SHB_MAGIC | IDB_MAGIC | EPB_MAGIC | SPB_MAGIC => self.read(block)?,
            OBSOLETE_PACKET => Some(obsolete_packet(self.order, block).ok_or(TOO_SHORT)?),
            _ => None,
        };
        if let Some(packet) = packet {
            if packet.at + packet.len as usize + size_of::<u32>() > block.len() {
                return Err(TOO_SHORT);
            }
            records.extend(self.record(&packet, block_at)?);
        }
        Ok(Some(block.len()))
    }

    /// The type and bytes of the next block. The parser cannot tell a damaged length from a block
    /// that has yet to be read, so it is given only whole ones.
    #[inline]
    fn whole_block<'a>(&self, bytes: &'a [u8]) -> Result<Option<(u32, &'a [u8])>, Problem> {
        let order = match bytes.first_chunk::<MIN_BLOCK>() {
            None => return Ok(None),
            Some(start) if start.starts_with(&MAGIC) => match parse_sectionheaderblock(start) {
                Err(nom::Err::Error(PcapError::HeaderNotRecognized)) => {
                    return Err(Problem::NotACapture);
                }
                _ => ByteOrder::big_if(start[8] == 0x1a),
            },
            Some(_) => self.order,
        };
        let [kind, len] = order.words(bytes).ok_or(TOO_SHORT)?;
        if !(MIN_BLOCK..=MAX_RECORD).contains(&(len as usize)) || !len.is_multiple_of(4) {
            return Err(Problem::ImpossibleLength(len));
        }
        match bytes.get(..len as usize) {
            Some(block) if !block.ends_with(&order.bytes(len)) => {
                Err(Problem::Damaged("a block's two lengths differ"))
            }
            block => Ok(block.map(|block| (kind, block))),
        }
    }

    /// Notes what a block says about later ones, and returns its packet if it has one.
    #[inline]
    fn read(&mut self, block: &[u8]) -> Result<Option<Packet>, Problem> {
        let parsed = match self.order {
            ByteOrder::Little => parse_block_le(block),
            ByteOrder::Big => parse_block_be(block),
        };
        match parsed.map_err(|_| TOO_SHORT)?.1 {
            Block::EnhancedPacket(packet) => {
                return Ok(Some(Packet {
                    interface: packet.if_id,
                    ticks: Some([packet.ts_high, packet.ts_low]),
                    at: DATA_AT,
                    len: packet.caplen,
                    wire_len: packet.origlen,
                }));
            }
            Block::SimplePacket(packet) => {
                let snap_length = self.interfaces.first().map_or(0, |first| first.snap_length);
                return Ok(Some(Packet {
                    interface: 0,
                    ticks: None,
                    at: SIMPLE_DATA_AT,
                    len: packet.origlen.min(snap_length),
                    wire_len: packet.origlen,
                }));
            }
            Block::InterfaceDescription(_) if self.interfaces.len() == MAX_INTERFACES => {
                return Err(Problem::Damaged("it describes too many interfaces"));
            }
            Block::InterfaceDescription(description) => {
                self.interfaces
                    .push(Interface::new(self.order, &description));
            }
            Block::SectionHeader(header) => {
                self.order = ByteOrder::big_if(header.big_endian());
                self.interfaces.clear();
            }
            _ => {}
        }
        Ok(None)
    }

    /// `None` for a packet of a link type that we do not decode.
    #[inline]
    fn record(&mut self, packet: &Packet, block_at: usize) -> Result<Option<Record>, Problem> {
        let interface = self.interfaces.get(packet.interface as usize);
        let interface = interface.ok_or(Problem::Damaged(
            "a packet's interface has not been described",
        ))?;
        if let Some([high, low]) = packet.ticks {
            self.latest = interface.time(u64::from(high) << 32 | u64::from(low));
        }
        if let Err(number) = interface.link {
            self.skipped = Some((number, self.skipped.map_or(0, |(_, packets)| packets) + 1));
        }
        Ok(interface.link.ok().map(|link| Record {
            time: self.latest,
            at: (block_at + packet.at) as u32,
            len: packet.len,
            wire_len: packet.wire_len,
            link,
        }))
    }
}

fn obsolete_packet(order: ByteOrder, block: &[u8]) -> Option<Packet> {
    let [_, _, interface_and_drops, high, low, len, wire_len] = order.words(block)?;
    Some(Packet {
        interface: match order {
            ByteOrder::Little => interface_and_drops & 0xffff,
            ByteOrder::Big => interface_and_drops >> 16,
        },
        ticks: Some([high, low]),
        at: DATA_AT,
        len,
        wire_len,
    })
}

impl Interface {
    fn new(order: ByteOrder, description: &InterfaceDescriptionBlock<'_>) -> Self {
        let number = description.linktype.0 as u16;
        Self {
            link: Link::new(number).ok_or(number),
            snap_length: match description.snaplen {
                0 => u32::MAX,
                limit => limit,
            },
            tick: Tick::new(description.if_tsresol),
            // The parser reads this option as little-endian whatever the section's order.
            offset_secs: match order {
                ByteOrder::Little => description.if_tsoffset,
                ByteOrder::Big => description.if_tsoffset.swap_bytes(),
            },
        }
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
