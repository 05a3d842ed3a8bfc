//! The header of a frame, and what its payload tells rules.

use crate::transaction::Writer;
use crate::wire::Reader;
use crate::{Buffer, Fault};

/// What a client sends first.
pub(super) const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
pub(super) const HEADER: usize = 9;

pub(super) const DATA: u8 = 0;
pub(super) const HEADERS: u8 = 1;
pub(super) const PRIORITY: u8 = 2;
pub(super) const RST_STREAM: u8 = 3;
pub(super) const SETTINGS: u8 = 4;
pub(super) const PUSH_PROMISE: u8 = 5;
pub(super) const GOAWAY: u8 = 7;
pub(super) const WINDOW_UPDATE: u8 = 8;
pub(super) const CONTINUATION: u8 = 9;

pub(super) const END_STREAM: u8 = 0x01;
pub(super) const END_HEADERS: u8 = 0x04;
pub(super) const PADDED: u8 = 0x08;
pub(super) const HAS_PRIORITY: u8 = 0x20;

/// A setting's id and value.
const SETTING: usize = 6;
/// The most settings of one frame that rules see.
const MOST_SETTINGS: usize = 256;
/// A stream that is depended on, and a weight.
const PRIORITY_FIELDS: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Frame {
    /// The length of its payload.
    pub(super) length: usize,
    pub(super) kind: u8,
    pub(super) flags: u8,
    pub(super) stream: u32,
}

impl From<[u8; HEADER]> for Frame {
    fn from([a, b, c, kind, flags, stream @ ..]: [u8; HEADER]) -> Self {
        let length = u32::from_be_bytes([0, a, b, c]) as usize;
        Self {
            length,
            kind,
            flags,
            stream: without_reserved_bit(stream),
        }
    }
}

/// A number of 31 bits, as a stream's id is.
pub(super) fn without_reserved_bit(bytes: [u8; 4]) -> u32 {
    u32::from_be_bytes(bytes) & !(1 << 31)
}

impl Frame {
    pub(super) fn to_bytes(self) -> [u8; HEADER] {
        let [_, a, b, c] = (self.length as u32).to_be_bytes();
        let [d, e, f, g] = self.stream.to_be_bytes();
        [a, b, c, self.kind, self.flags, d, e, f, g]
    }

    pub(super) fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// Whether it is the frame that a server opens with.
    pub(super) fn is_server_preface(self) -> bool {
        (self.kind, self.flags, self.stream) == (SETTINGS, 0, 0)
            && self.length.is_multiple_of(SETTING)
            && self.length <= MOST_SETTINGS * SETTING
    }

    pub(super) fn is_padded(self) -> bool {
        matches!(self.kind, DATA | HEADERS | PUSH_PROMISE) && self.has(PADDED) && self.length > 0
    }

    pub(super) fn carries_headers(self) -> bool {
        matches!(self.kind, HEADERS | PUSH_PROMISE | CONTINUATION)
    }

    /// How much of its payload comes before its headers, padding aside.
    pub(super) fn fields_before_headers(self) -> usize {
        match self.kind {
            HEADERS if self.has(HAS_PRIORITY) => PRIORITY_FIELDS,
            PUSH_PROMISE => size_of::<u32>(),
            _ => 0,
        }
    }

    /// How much of its payload [`describe`](Self::describe) reads.
    pub(super) fn described_length(self) -> usize {
        match self.kind {
            SETTINGS => MOST_SETTINGS * SETTING,
            _ => 8,
        }
    }

    /// Whether records tell of it.
    pub(super) fn is_logged(self) -> bool {
        matches!(self.kind, SETTINGS | GOAWAY | RST_STREAM | PRIORITY) && self.length > 0
    }

    /// Stores its type, and the numbers at the start of its payload.
    pub(super) fn describe(self, payload: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
        if writer.wants(Buffer::Http2FrameType) {
            writer.put_number(Buffer::Http2FrameType, self.kind.into())?;
        }
        let (buffer, offset, width, mask) = match self.kind {
            SETTINGS => {
                for &[a, b, value @ ..] in payload.as_chunks::<SETTING>().0 {
                    writer.put_keyed_number(
                        Buffer::Http2Settings,
                        &[a, b],
                        u32::from_be_bytes(value).into(),
                    )?;
                }
                return Ok(());
            }
            HEADERS if self.has(HAS_PRIORITY) => (Buffer::Http2Priority, 4, 1, u32::MAX),
            PRIORITY => (Buffer::Http2Priority, 4, 1, u32::MAX),
            RST_STREAM => (Buffer::Http2ErrorCode, 0, 4, u32::MAX),
            GOAWAY => (Buffer::Http2ErrorCode, 4, 4, u32::MAX),
            WINDOW_UPDATE => (Buffer::Http2Window, 0, 4, u32::MAX >> 1),
            _ => return Ok(()),
        };
        if let Some(number) = Reader(payload.get(offset..).unwrap_or_default()).number(width) {
            writer.put_number(buffer, number as u64 & u64::from(mask))?;
        }
        Ok(())
    }
}
