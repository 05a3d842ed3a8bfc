//! Where a body ends (RFC 9112, sections 6.3 and 7.1).

use baleen_config::{Buffer, Direction};

use super::headers::Extras;
use super::requests::Method;
use super::{after_word, first_number};
use crate::app::fields::Fields;
use crate::app::parser::Next;

/// How a message's body is delimited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    Sized(u64),
    Chunked,
    UntilClose,
    /// The headers name a length or a coding that makes no sense.
    Invalid,
    /// The connection stops being HTTP after this head.
    Switch(Next),
}

impl Framing {
    /// The framing of a message with this head. `asked` is the method that a response answers.
    pub(super) fn of(direction: Direction, fields: &Fields, extras: Extras, asked: Method) -> Self {
        let coding = extras.transfer_encoding.map(|span| span.of(fields.bytes()));
        let length = fields.get(Buffer::HttpContentLength);
        if direction == Direction::ToClient {
            match (status(fields), asked) {
                (Some(101), _) if coding.or(length).is_none() => return Self::Switch(Next::Opaque),
                (Some(200..300), Method::Connect) => return Self::Switch(Next::Upgrade),
                (Some(100..200 | 204 | 304), _) | (_, Method::Head) => return Self::Sized(0),
                _ => {}
            }
        }
        match (coding, length) {
            (Some(coding), _) if after_word(coding, b"chunked").is_some() => Self::Chunked,
            (_, Some(length)) => first_number(length).map_or(Self::Invalid, Self::Sized),
            _ if direction == Direction::ToClient => Self::UntilClose,
            (Some(_), None) => Self::Invalid,
            (None, None) => Self::Sized(0),
        }
    }
}

/// The status code of a response.
pub(super) fn status(fields: &Fields) -> Option<u16> {
    str::from_utf8(fields.get(Buffer::HttpStatusCode)?)
        .ok()?
        .parse()
        .ok()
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
                (Self::Blank, None) if super::is_space(&byte) => Self::Blank,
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
