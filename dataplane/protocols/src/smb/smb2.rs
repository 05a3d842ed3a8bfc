//! The layout of the commands of SMB 2 and 3.

use super::command::{FileId, Header, Name, Request, Response, range};
use crate::Direction;
use crate::wire::Fields;

pub(super) const HEADER: usize = 64;
/// A header and the longest body that has no buffer.
const FIXED_PART: usize = HEADER + 88;
/// As far as a 16-bit offset and a 16-bit length can reach.
const FURTHEST_BUFFER: usize = 2 << 16;

const NEGOTIATE: u16 = 0;
const SESSION_SETUP: u16 = 1;
const TREE_CONNECT: u16 = 3;
const TREE_DISCONNECT: u16 = 4;
const CREATE: u16 = 5;
const CLOSE: u16 = 6;
const READ: u16 = 8;
const WRITE: u16 = 9;
const IOCTL: u16 = 11;
const CANCEL: u16 = 12;
const SET_INFO: u16 = 17;

const IS_ASYNC: u32 = 0x02;
const IS_RELATED: u32 = 0x04;
const STATUS_PENDING: u32 = 0x103;
/// The status of a read from a pipe that has more.
pub(super) const STATUS_BUFFER_OVERFLOW: u32 = 0x8000_0005;
const PIPE_TRANSCEIVE: u32 = 0x0011_c017;
/// The type and the class of the information that is a file's size.
const END_OF_FILE: [u8; 2] = [1, 20];
const PIPE_SHARE: u8 = 2;

/// Where the next command of a compound begins, if there is one.
pub(super) fn next_command(bytes: &[u8]) -> Option<usize> {
    let next = Fields::little_endian(bytes).u32(20)? as usize;
    (next >= HEADER).then_some(next)
}

/// How much of the command that begins with `bytes` is read in one piece.
pub(super) fn head_length(bytes: &[u8], direction: Direction) -> usize {
    match (Fields::little_endian(bytes).u16(12), direction) {
        _ if bytes.len() < HEADER => HEADER,
        (Some(SESSION_SETUP | TREE_CONNECT | CREATE), Direction::ToServer) => FURTHEST_BUFFER,
        _ => FIXED_PART,
    }
}

pub(super) fn header(bytes: &[u8]) -> Option<Header> {
    let fields = Fields::little_endian(bytes);
    Some(Header {
        version: 2,
        code: fields.u16(12)?,
        exchange: fields.u64(24)?,
        session: fields.u64(40)?,
        tree: if fields.u32(16)? & IS_ASYNC == 0 {
            fields.u32(36)?
        } else {
            0
        },
        status: fields.u32(8)?,
        dialect: None,
    })
}

pub(super) fn request<'a>(header: &Header, bytes: &'a [u8]) -> Option<Request<'a>> {
    let (whole, body) = (
        Fields::little_endian(bytes),
        Fields::little_endian(bytes.get(HEADER..)?),
    );
    let is_related = whole.u32(16)? & IS_RELATED != 0;
    let file = |at| {
        Some(if is_related {
            FileId::Previous
        } else {
            FileId::Given(body.u128(at)?)
        })
    };
    let buffer = |at| whole.slice(body.u16(at)?.into(), body.u16(at + 2)?.into());
    let name = |at| Name {
        bytes: buffer(at).unwrap_or_default(),
        is_utf16: true,
    };
    Some(match header.code {
        SESSION_SETUP => Request::Login(buffer(12)?),
        TREE_CONNECT => Request::Connect(name(4)),
        TREE_DISCONNECT => Request::Disconnect,
        CREATE => Request::Open(name(44)),
        CLOSE => Request::Close(file(8)?),
        READ => Request::Read {
            file: file(16)?,
            offset: body.u64(8)?,
        },
        WRITE => Request::Write {
            file: file(16)?,
            offset: body.u64(8)?,
            data: range(body.u16(2)?, body.u32(4)?),
        },
        IOCTL if body.u32(4)? == PIPE_TRANSCEIVE => {
            Request::Transact(file(8)?, range(body.u32(24)?, body.u32(28)?))
        }
        SET_INFO if body.slice(2, 2)? == END_OF_FILE => {
            Request::Resize(file(16)?, whole.u64(body.u16(8)?.into())?)
        }
        CANCEL => Request::Cancel,
        _ => Request::Other,
    })
}

pub(super) fn response(header: &Header, bytes: &[u8]) -> Option<Response> {
    let body = Fields::little_endian(bytes.get(HEADER..)?);
    let data = |data| Response::Data {
        data,
        is_last: true,
    };
    Some(match (header.code, header.status) {
        (_, STATUS_PENDING) => Response::Interim,
        (NEGOTIATE, 0) => Response::Negotiated {
            dialect: body.u16(4)?,
        },
        (TREE_CONNECT, 0) => Response::Connected {
            has_pipes: body.u8(2)? == PIPE_SHARE,
        },
        (CREATE, 0) => Response::Opened {
            file: body.u128(64)?,
            size: body.u64(48),
        },
        (READ, 0 | STATUS_BUFFER_OVERFLOW) => data(range(body.u8(2)?, body.u32(4)?)),
        (IOCTL, 0 | STATUS_BUFFER_OVERFLOW) if body.u32(4)? == PIPE_TRANSCEIVE => {
            data(range(body.u32(32)?, body.u32(36)?))
        }
        _ => Response::Other,
    })
}
