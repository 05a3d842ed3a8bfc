//! What commands say, whichever version of SMB spells them.

use std::ops::Range;

use crate::transaction::Writer;
use crate::{Buffer, Fault, Stage};

/// The most of a name that is kept, in bytes on the wire.
const LONGEST_NAME: usize = 2048;

/// A session and one of its trees.
pub(super) type TreeKey = (u64, u32);

/// What every command has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header {
    pub(super) version: u8,
    pub(super) code: u16,
    /// What pairs a response with its request.
    pub(super) exchange: u64,
    pub(super) session: u64,
    pub(super) tree: u32,
    /// An NT status, which is 0 for success.
    pub(super) status: u32,
    /// The dialect of SMB 2, once that has been agreed on.
    pub(super) dialect: Option<u16>,
}

/// Ranges count from the start of the command's header.
pub(super) enum Request<'a> {
    /// It may hold an NTLM message.
    Login(&'a [u8]),
    Connect(Name<'a>),
    Disconnect,
    Open(Name<'a>),
    /// The file is to have this size.
    Resize(FileId, u64),
    Read {
        file: FileId,
        offset: u64,
    },
    Write {
        file: FileId,
        offset: u64,
        data: Range<usize>,
    },
    /// A write to a pipe, whose response is a read.
    Transact(FileId, Range<usize>),
    /// More bytes of a `Transact`.
    TransactMore(Range<usize>),
    Close(FileId),
    /// It gets no response.
    Cancel,
    Other,
}

pub(super) enum Response {
    /// The real one is to come.
    Interim,
    Negotiated {
        dialect: u16,
    },
    Connected {
        has_pipes: bool,
    },
    Opened {
        file: u128,
        size: Option<u64>,
    },
    Data {
        data: Range<usize>,
        is_last: bool,
    },
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileId {
    Given(u128),
    /// That of the command before, in the same chain.
    Previous,
}

/// Text as it lies on the wire.
#[derive(Clone, Copy)]
pub(super) struct Name<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) is_utf16: bool,
}

impl Name<'_> {
    /// As UTF-8, up to a NUL. Of a long name it keeps the end, where the file's own name is.
    pub(super) fn decode(self) -> Box<[u8]> {
        if !self.is_utf16 {
            let text = self
                .bytes
                .split(|&byte| byte == 0)
                .next()
                .unwrap_or_default();
            return text[text.len().saturating_sub(LONGEST_NAME)..].into();
        }
        let units = self.bytes.as_chunks::<2>().0;
        let units = units
            .split(|&unit| unit == [0; 2])
            .next()
            .unwrap_or_default();
        let units = &units[units.len().saturating_sub(LONGEST_NAME / 2)..];
        let text = char::decode_utf16(units.iter().map(|&unit| u16::from_le_bytes(unit)));
        let text: String = text
            .map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();
        text.into_bytes().into()
    }
}

impl Header {
    /// Opens a message with what rules and records take from the header.
    pub(super) fn put(&self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        writer.advance(Stage::Opening);
        writer.put_number(Buffer::SmbVersion, self.version.into())?;
        writer.put_number(Buffer::SmbCommand, self.code.into())?;
        writer.put_number(Buffer::SmbSessionId, self.session)?;
        writer.put_number(Buffer::SmbTreeId, self.tree.into())?;
        if let Some(dialect) = self.dialect {
            writer.put_number(Buffer::SmbDialect, dialect.into())?;
        }
        if writer.direction == crate::Direction::ToClient {
            writer.put_number(Buffer::SmbStatus, self.status.into())?;
        }
        Ok(())
    }

    /// What its tree is known by. In SMB 1 a tree serves every session.
    pub(super) fn tree_key(&self) -> TreeKey {
        (if self.version == 1 { 0 } else { self.session }, self.tree)
    }
}

/// The range of `length` bytes from `start`.
pub(super) fn range(start: impl Into<u32>, length: impl Into<u32>) -> Range<usize> {
    let start = start.into() as usize;
    start..start.saturating_add(length.into() as usize)
}
