//! Where a body ends (RFC 9112, sections 6.3 and 7.1).

use super::text::{after_word, first_number, is_space};
use crate::Direction::{ToClient, ToServer};
use crate::parser::Next;
use crate::{AppProtocol, Buffer, Message, Transaction};

/// How a message's body is delimited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    Sized(u64),
    Chunked,
    UntilClose,
    /// This much, and then all up to the next start line. Receivers differ on an upload that names no
    /// length, and on a message that names several.
    AtLeast(u64),
    /// The headers name a length or a coding that makes no sense.
    Invalid,
    /// Both ends have agreed that the connection stops being HTTP/1 after this head.
    Switch(Next),
}

impl Framing {
    pub(super) fn of_request(request: &Message) -> Self {
        match (request.get(Buffer::HttpMethod), Self::stated(request)) {
            (Some(b"CONNECT"), _) => Self::Sized(0),
            (_, Some(stated)) => stated,
            _ if request.has(Buffer::HttpTransferEncoding) => Self::Invalid,
            (Some(b"POST" | b"PUT"), None) => Self::AtLeast(0),
            (_, None) => Self::Sized(0),
        }
    }

    pub(super) fn of_response(transaction: &Transaction) -> Self {
        let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
        let stated = Self::stated(response);
        match (status(response), request.get(Buffer::HttpMethod)) {
            (Some(101), _) if request.has(Buffer::HttpUpgrade) => match stated {
                None | Some(Self::Sized(0)) => Self::Switch(upgrade(response)),
                Some(stated) => stated,
            },
            (Some(101), _) => stated.unwrap_or(Self::Sized(0)),
            (Some(200..300), Some(b"CONNECT")) => Self::Switch(Next::Switch(None)),
            (Some(100..200 | 204 | 304), _) | (_, Some(b"HEAD")) => Self::Sized(0),
            _ => stated.unwrap_or(Self::UntilClose),
        }
    }

    fn stated(message: &Message) -> Option<Self> {
        let coding = message.get(Buffer::HttpTransferEncoding);
        if coding.is_some_and(|coding| after_word(coding, b"chunked").is_some()) {
            return Some(Self::Chunked);
        }
        Some(
            match first_number(message.get(Buffer::HttpContentLength)?) {
                Some(length) if message.has(Buffer::HttpLengthInDoubt) => Self::AtLeast(length),
                Some(length) => Self::Sized(length),
                None => Self::Invalid,
            },
        )
    }
}

/// What follows a `101 Switching Protocols`.
fn upgrade(response: &Message) -> Next {
    let protocol = response.get(Buffer::HttpUpgrade).unwrap_or_default();
    if after_word(protocol, b"TLS/").is_some() {
        Next::Switch(None)
    } else if after_word(protocol, b"h2c").is_some() {
        Next::Switch(Some(AppProtocol::Http2))
    } else {
        Next::Opaque
    }
}

/// Whether a request asks that the connection carry another protocol.
pub(super) fn is_proposal(request: &Message) -> bool {
    request.has(Buffer::HttpUpgrade) || request.get(Buffer::HttpMethod) == Some(b"CONNECT")
}

/// The status code of a response.
pub(crate) fn status(response: &Message) -> Option<u16> {
    let code = response.get(Buffer::HttpStatusCode)?;
    str::from_utf8(code).ok()?.parse().ok()
}

/// The line before a chunk, so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum ChunkLine {
    /// Nothing but white space.
    #[default]
    Blank,
    Digits(u64),
    /// Past the size, in extensions or junk.
    Rest(u64),
}

/// What came of reading a [`ChunkLine`].
pub(super) enum ChunkSize {
    Pending,
    Known(u64),
    /// The next byte of the input cannot be part of a size.
    Invalid,
}

impl ChunkLine {
    pub(super) fn read(&mut self, input: &mut &[u8]) -> ChunkSize {
        while let Some((&byte, rest)) = input.split_first() {
            let digit = char::from(byte).to_digit(16).map(u64::from);
            *self = match (*self, digit) {
                (Self::Digits(size) | Self::Rest(size), _) if byte == b'\n' => {
                    *input = rest;
                    return ChunkSize::Known(size);
                }
                (Self::Blank, Some(digit)) => Self::Digits(digit),
                (Self::Blank, None) if is_space(&byte) => Self::Blank,
                (Self::Digits(size), Some(digit)) if size.leading_zeros() >= 4 => {
                    Self::Digits(size << 4 | digit)
                }
                (Self::Blank, None) | (Self::Digits(_), Some(_)) => return ChunkSize::Invalid,
                (Self::Digits(size) | Self::Rest(size), _) => Self::Rest(size),
            };
            *input = rest;
        }
        ChunkSize::Pending
    }
}
