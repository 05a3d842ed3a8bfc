//! The gzip or zlib header before a DEFLATE stream (RFC 1952 and RFC 1950).
//!
//! Servers mix up the two, or send neither, and browsers cope. So the bytes decide, not the
//! `Content-Encoding`.

use crate::wire::{Partial, take_up_to};

pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const HAS_CHECKSUM: u8 = 0x02;
const HAS_EXTRA: u8 = 0x04;
const HAS_NAME: u8 = 0x08;
const HAS_COMMENT: u8 = 0x10;

/// Passes over a header that may arrive in pieces.
#[derive(Clone, Copy, Default)]
pub(super) struct Wrapper {
    field: Field,
    /// The optional fields of gzip that are yet to come.
    flags: u8,
}

#[derive(Clone, Copy)]
enum Field {
    Magic(Partial<2>),
    /// The method, flags, time, level and system of gzip.
    Fixed(Partial<8>),
    ExtraLength(Partial<2>),
    Skipped(usize),
    Text,
}

impl Default for Field {
    fn default() -> Self {
        Self::Magic(Partial::default())
    }
}

/// How a header ended.
pub(super) enum Unwrapped {
    /// The stream follows, and then a checksum of this length.
    Header { trailer: usize },
    /// There was none: these are the stream's first bytes.
    Bare([u8; 2]),
}

impl Wrapper {
    /// Takes the header's bytes off `input`, and says when there are no more of them.
    pub(super) fn read(&mut self, input: &mut &[u8]) -> Option<Unwrapped> {
        loop {
            match &mut self.field {
                Field::Magic(magic) => match magic.fill(input)? {
                    GZIP_MAGIC => {
                        self.field = Field::Fixed(Partial::default());
                        continue;
                    }
                    magic if is_zlib(magic) => return Some(Unwrapped::Header { trailer: 4 }),
                    other => return Some(Unwrapped::Bare(other)),
                },
                Field::Fixed(fixed) => self.flags = fixed.fill(input)?[1],
                Field::ExtraLength(length) => {
                    self.field = Field::Skipped(u16::from_le_bytes(length.fill(input)?).into());
                    continue;
                }
                Field::Skipped(rest) => {
                    *rest -= take_up_to(input, *rest).len();
                    if *rest > 0 {
                        return None;
                    }
                }
                Field::Text => {
                    let end = memchr::memchr(0, input);
                    take_up_to(input, end.map_or(usize::MAX, |at| at + 1));
                    end?;
                }
            }
            let optional = [
                (HAS_EXTRA, Field::ExtraLength(Partial::default())),
                (HAS_NAME, Field::Text),
                (HAS_COMMENT, Field::Text),
                (HAS_CHECKSUM, Field::Skipped(2)),
            ];
            let Some((flag, field)) = optional
                .into_iter()
                .find(|(flag, _)| self.flags & flag != 0)
            else {
                return Some(Unwrapped::Header { trailer: 8 });
            };
            self.flags &= !flag;
            self.field = field;
        }
    }
}

fn is_zlib(magic: [u8; 2]) -> bool {
    const DEFLATE: u8 = 8;
    magic[0] & 0x8f == DEFLATE && u16::from_be_bytes(magic).is_multiple_of(31)
}
