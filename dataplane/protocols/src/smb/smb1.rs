//! The layout of the commands of SMB 1.

use super::command::{FileId, Header, Name, Request, Response, range};
use super::smb2::STATUS_BUFFER_OVERFLOW;
use crate::wire::Fields;

const HEADER: usize = 32;
/// How much of a message is read in one piece: as far as a 16-bit offset reaches, and a block there.
pub(super) const HEAD_LENGTH: usize = (1 << 16) + 1024;
/// The most commands in one message.
pub(super) const LONGEST_CHAIN: usize = 64;

const OPEN: u8 = 0x02;
const CREATE: u8 = 0x03;
const CLOSE: u8 = 0x04;
const READ: u8 = 0x0a;
const WRITE: u8 = 0x0b;
const CREATE_NEW: u8 = 0x0f;
const LOCK_AND_READ: u8 = 0x13;
const WRITE_AND_UNLOCK: u8 = 0x14;
const LOCKING_ANDX: u8 = 0x24;
const TRANSACTION: u8 = 0x25;
const TRANSACTION_SECONDARY: u8 = 0x26;
const WRITE_AND_CLOSE: u8 = 0x2c;
const OPEN_ANDX: u8 = 0x2d;
const READ_ANDX: u8 = 0x2e;
const WRITE_ANDX: u8 = 0x2f;
const TREE_DISCONNECT: u8 = 0x71;
const NEGOTIATE: u8 = 0x72;
const SESSION_SETUP_ANDX: u8 = 0x73;
const LOGOFF_ANDX: u8 = 0x74;
const TREE_CONNECT_ANDX: u8 = 0x75;
const NT_CREATE_ANDX: u8 = 0xa2;
const NT_CANCEL: u8 = 0xa4;
const NO_COMMAND: u8 = 0xff;

const IS_UNICODE: u16 = 0x8000;
/// What a transaction may do with a pipe: write and read, or only write.
const TRANSACT_PIPE: u16 = 0x26;
const RAW_WRITE_PIPE: u16 = 0x31;
const WRITE_PIPE: u16 = 0x37;

/// One command of a message: its words of parameters, and then its bytes.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    message: Fields<'a>,
    code: u8,
    /// Its place in the chain.
    index: u8,
    start: usize,
    words: Fields<'a>,
    /// Whether a command before it has opened a file.
    follows_open: bool,
}

/// The commands of a message. AndX commands name the next, which may lie anywhere.
pub(super) fn chain(bytes: &[u8]) -> impl Iterator<Item = Block<'_>> {
    let message = Fields::little_endian(bytes);
    let words = move |start| {
        Some(Fields::little_endian(
            message.slice(start + 1, 2 * usize::from(message.u8(start)?))?,
        ))
    };
    let first = || {
        Some(Block {
            message,
            code: message.u8(4)?,
            index: 0,
            start: HEADER,
            words: words(HEADER)?,
            follows_open: false,
        })
    };
    std::iter::successors(first(), move |block| {
        let is_open = matches!(block.code, OPEN_ANDX | NT_CREATE_ANDX);
        let is_andx = is_open
            || matches!(
                block.code,
                LOCKING_ANDX
                    | READ_ANDX
                    | WRITE_ANDX
                    | SESSION_SETUP_ANDX
                    | LOGOFF_ANDX
                    | TREE_CONNECT_ANDX
            );
        let code = block
            .words
            .u8(0)
            .filter(|&code| is_andx && code != NO_COMMAND)?;
        let start = usize::from(block.words.u16(2)?);
        let next = Block {
            code,
            index: block.index.checked_add(1)?,
            start,
            words: words(start)?,
            follows_open: block.follows_open || is_open,
            message,
        };
        (start >= HEADER).then_some(next)
    })
}

impl<'a> Block<'a> {
    pub(super) fn header(self) -> Option<Header> {
        let message = self.message;
        let (process, multiplex) = (u64::from(message.u16(26)?), u64::from(message.u16(30)?));
        Some(Header {
            version: 1,
            code: self.code.into(),
            // An offer of SMB 2 is answered in SMB 2, under the id 0.
            exchange: match self.code {
                NEGOTIATE => 0,
                _ => multiplex << 32 | process << 16 | u64::from(self.index),
            },
            session: message.u16(28)?.into(),
            tree: message.u16(24)?.into(),
            status: message.u32(5)?,
            dialect: None,
        })
    }

    pub(super) fn request(self) -> Option<Request<'a>> {
        let (words, bytes) = (self.words, self.bytes_start());
        let file = |at| {
            Some(if self.follows_open {
                FileId::Previous
            } else {
                FileId::Given(words.u16(at)?.into())
            })
        };
        let offset = |low, high| {
            Some(u64::from(words.u32(low)?) | u64::from(words.u32(high).unwrap_or(0)) << 32)
        };
        let write_from = |start: usize| {
            let data = range(u32::try_from(start).ok()?, words.u16(2)?);
            Some(Request::Write {
                file: file(0)?,
                offset: words.u32(4)?.into(),
                data,
            })
        };
        Some(match self.code {
            SESSION_SETUP_ANDX => Request::Login(self.message.slice(bytes, words.u16(14)?.into())?),
            TREE_CONNECT_ANDX => Request::Connect(self.name(bytes + usize::from(words.u16(6)?))?),
            TREE_DISCONNECT => Request::Disconnect,
            NT_CREATE_ANDX | OPEN_ANDX => Request::Open(self.name(bytes)?),
            OPEN | CREATE | CREATE_NEW => Request::Open(self.name(bytes + 1)?),
            CLOSE => Request::Close(file(0)?),
            READ | LOCK_AND_READ => Request::Read {
                file: file(0)?,
                offset: words.u32(4)?.into(),
            },
            READ_ANDX => Request::Read {
                file: file(4)?,
                offset: offset(6, 20)?,
            },
            WRITE | WRITE_AND_UNLOCK => write_from(bytes + 3)?,
            WRITE_AND_CLOSE => write_from(bytes + 1)?,
            WRITE_ANDX => {
                let length = u32::from(words.u16(18)?) << 16 | u32::from(words.u16(20)?);
                Request::Write {
                    file: file(4)?,
                    offset: offset(6, 24)?,
                    data: range(words.u16(22)?, length),
                }
            }
            TRANSACTION
                if matches!(
                    words.u16(28),
                    Some(TRANSACT_PIPE | RAW_WRITE_PIPE | WRITE_PIPE)
                ) =>
            {
                Request::Transact(file(30)?, range(words.u16(24)?, words.u16(22)?))
            }
            TRANSACTION_SECONDARY => Request::TransactMore(range(words.u16(12)?, words.u16(10)?)),
            NT_CANCEL => Request::Cancel,
            _ => Request::Other,
        })
    }

    /// Whether its request also closes the file that it writes.
    pub(super) fn closes(self) -> bool {
        self.code == WRITE_AND_CLOSE
    }

    pub(super) fn response(self, header: &Header) -> Option<Response> {
        let (words, bytes) = (self.words, self.bytes_start());
        let opened = |at, size| {
            Some(Response::Opened {
                file: words.u16(at)?.into(),
                size,
            })
        };
        let data = |data| Response::Data {
            data,
            is_last: true,
        };
        // The status is that of the chain's last command. One that failed has no words.
        Some(match self.code {
            TRANSACTION if words.bytes.is_empty() && header.status == 0 => Response::Interim,
            _ if words.bytes.is_empty() => Response::Other,
            TREE_CONNECT_ANDX => Response::Connected {
                has_pipes: self.message.slice(bytes, 3) == Some(b"IPC"),
            },
            NT_CREATE_ANDX => opened(5, words.u64(55))?,
            OPEN_ANDX => opened(4, words.u32(12).map(u64::from))?,
            OPEN => opened(0, words.u32(8).map(u64::from))?,
            CREATE | CREATE_NEW => opened(0, None)?,
            READ | LOCK_AND_READ => data(range(u32::try_from(bytes + 3).ok()?, words.u16(0)?)),
            READ_ANDX => data(range(
                words.u16(12)?,
                u32::from(words.u16(14)?) << 16 | u32::from(words.u16(10)?),
            )),
            TRANSACTION => {
                let (total, count, displacement) = (words.u16(2)?, words.u16(12)?, words.u16(16)?);
                let is_last = displacement.saturating_add(count) >= total
                    || header.status == STATUS_BUFFER_OVERFLOW;
                Response::Data {
                    data: range(words.u16(14)?, count),
                    is_last,
                }
            }
            _ => Response::Other,
        })
    }

    fn bytes_start(self) -> usize {
        self.start + 1 + self.words.bytes.len() + 2
    }

    /// The name at `at`. In UTF-16 it begins at an even offset.
    fn name(self, at: usize) -> Option<Name<'a>> {
        let is_utf16 = self.message.u16(10)? & IS_UNICODE != 0;
        let start = if is_utf16 { at.next_multiple_of(2) } else { at };
        Some(Name {
            bytes: self.message.bytes.get(start..).unwrap_or_default(),
            is_utf16,
        })
    }
}
