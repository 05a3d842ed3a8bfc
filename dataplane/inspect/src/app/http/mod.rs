//! HTTP/0.9 to HTTP/1.1, read as leniently as servers and browsers read it.

mod best_fit;
mod body;
mod deflate;
mod framing;
mod headers;
mod inflate;
mod multipart;
mod requests;
mod side;
mod start_line;
#[cfg(test)]
pub(super) mod tests;
mod uri;
mod wrapper;

use baleen_config::Direction;

use self::requests::Requests;
use self::side::Side;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::{AppContext, Context};
use crate::Failure;

/// Caps on one message, in bytes.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) head: usize,
    /// How much of a body is inspected, in each direction.
    pub(super) body: [usize; 2],
    pub(super) inflated: usize,
    /// While less memory than this is in use, room is made for bodies ahead of their bytes.
    pub(super) plentiful_below: usize,
}

/// What a worker's HTTP connections share.
pub(super) struct Shared {
    limits: Limits,
    header_lines: Vec<headers::Line>,
    inflaters: inflate::Spares,
}

impl Shared {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            header_lines: Vec::new(),
            inflaters: inflate::Spares::default(),
        }
    }
}

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    match opening.direction {
        Direction::ToServer => start_line::recognise_request(opening.bytes),
        Direction::ToClient => Recognition::by_prefix(opening.bytes, &[b"HTTP/1.", b"HTTP/0.9"]),
    }
}

#[derive(Default)]
pub(super) struct Http {
    sides: [Side; 2],
    unanswered: Requests,
}

impl Parser for Http {
    fn read(&mut self, bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        self.sides[feed.direction.index()].read(bytes, &mut self.unanswered, feed)
    }

    fn skip(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        self.sides[feed.direction.index()].skip(length, &mut self.unanswered, feed);
    }

    fn reset(&mut self, context: &mut Context) {
        self.sides.iter_mut().for_each(|side| side.reset(context));
        self.unanswered.reset(&mut context.pool);
    }

    fn describe(&self) -> Option<AppContext> {
        Some(AppContext::Http(Box::new(
            self.unanswered.describe_oldest()?,
        )))
    }
}

/// Whether it is white space in a start line or a header.
fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// `bytes` without the leading ones that `is_dropped` accepts.
fn trim_start(bytes: &[u8], is_dropped: impl Fn(&u8) -> bool) -> &[u8] {
    &bytes[bytes.iter().take_while(|byte| is_dropped(byte)).count()..]
}

/// `bytes` without the trailing ones that `is_dropped` accepts.
fn trim_end(bytes: &[u8], is_dropped: impl Fn(&u8) -> bool) -> &[u8] {
    &bytes[..bytes.len()
        - bytes
            .iter()
            .rev()
            .take_while(|byte| is_dropped(byte))
            .count()]
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Splits `bytes` before the first one that `is_delimiter` accepts, or at their end.
fn split_before(bytes: &[u8], is_delimiter: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(is_delimiter).unwrap_or(bytes.len()))
}

/// What follows the first `word` in `bytes`, in either case.
fn after_word<'a>(bytes: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let at = bytes
        .windows(word.len())
        .position(|window| window.eq_ignore_ascii_case(word))?;
    Some(&bytes[at + word.len()..])
}

/// The first run of decimal digits in `bytes`, as a number.
fn first_number(bytes: &[u8]) -> Option<u64> {
    let from_digits = split_before(bytes, u8::is_ascii_digit).1;
    str::from_utf8(split_before(from_digits, |byte| !byte.is_ascii_digit()).0)
        .ok()?
        .parse()
        .ok()
}
