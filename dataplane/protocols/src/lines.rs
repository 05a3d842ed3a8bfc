//! Lines of text from a stream that may be cut anywhere.

use crate::wire::take_line;
use crate::{BufferPool, OverBudget};

/// A longer line is given in pieces of this length.
pub(crate) const LONGEST_PIECE: usize = 4096;

/// Splits one direction into lines. Only a line that spans segments is copied.
#[derive(Default)]
pub(crate) struct Lines {
    held: Vec<u8>,
    /// Whether `held` is a piece that has been given out.
    is_spent: bool,
    /// Whether an earlier piece of the current line has been given out.
    is_mid_line: bool,
}

/// A line, or a piece of a long one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Line<'a> {
    pub(crate) text: &'a [u8],
    /// CR LF or LF, or nothing if the line goes on.
    pub(crate) ending: &'static [u8],
    /// Whether it begins its line.
    pub(crate) is_first: bool,
}

impl<'a> Line<'a> {
    fn new(bytes: &'a [u8], is_first: bool) -> Self {
        let (text, ending): (_, &[u8]) = match bytes {
            [text @ .., b'\r', b'\n'] => (text, b"\r\n"),
            [text @ .., b'\n'] => (text, b"\n"),
            text => (text, b""),
        };
        Self {
            text,
            ending,
            is_first,
        }
    }

    /// A command's name, and what follows the blanks after it.
    pub(crate) fn command(self) -> (&'a [u8], &'a [u8]) {
        let text = self.text.trim_ascii_start();
        let end = text.iter().position(u8::is_ascii_whitespace);
        let (name, argument) = text.split_at(end.unwrap_or(text.len()));
        (name, argument.trim_ascii_start())
    }

    /// The line as part of an SMTP or FTP server's reply, if it begins with a code.
    pub(crate) fn reply(self) -> Option<Reply<'a>> {
        let (digits, rest) = self.text.split_first_chunk::<3>()?;
        let (is_last, text) = match rest {
            [] => (true, rest),
            [b' ', text @ ..] => (true, text),
            [b'-', text @ ..] => (false, text),
            _ => return None,
        };
        (self.is_first && digits.iter().all(u8::is_ascii_digit)).then_some(Reply {
            code: *digits,
            is_last,
            text,
        })
    }
}

/// A line of a numbered reply.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reply<'a> {
    pub(crate) code: [u8; 3],
    /// Whether the reply ends with it.
    pub(crate) is_last: bool,
    pub(crate) text: &'a [u8],
}

impl Reply<'_> {
    /// Whether it turns a command down.
    pub(crate) fn is_negative(self) -> bool {
        self.code[0] >= b'4'
    }
}

impl Lines {
    /// Takes bytes off `input` through the end of the next line or piece, if that is there.
    pub(crate) fn next<'a, 'input: 'a>(
        &'a mut self,
        input: &mut &'input [u8],
        pool: &mut BufferPool,
    ) -> Result<Option<Line<'a>>, OverBudget> {
        if std::mem::take(&mut self.is_spent) {
            pool.release(&mut self.held);
        }
        let room = LONGEST_PIECE - self.held.len();
        let (bytes, is_ended) = take_line(&mut &input[..room.min(input.len())]);
        *input = &input[bytes.len()..];
        let is_ready = is_ended || bytes.len() == room;
        let bytes = if is_ready && self.held.is_empty() {
            bytes
        } else {
            pool.append(&mut self.held, bytes)?;
            self.is_spent = is_ready;
            &self.held
        };
        let line = is_ready.then(|| Line::new(bytes, !self.is_mid_line));
        self.is_mid_line = if is_ready {
            !is_ended
        } else {
            self.is_mid_line
        };
        Ok(line)
    }

    /// The bytes after the last line end, when no more will come.
    pub(crate) fn rest(&mut self) -> Option<Line<'_>> {
        let was_spent = std::mem::replace(&mut self.is_spent, true);
        (!was_spent && !self.held.is_empty()).then(|| Line::new(&self.held, !self.is_mid_line))
    }

    /// Forgets the line at hand, and hands its memory back.
    pub(crate) fn reset(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.held);
        *self = Self::default();
    }
}

/// What follows `prefix`, which may be in either case.
pub(crate) fn after_prefix<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start
        .eq_ignore_ascii_case(prefix.as_bytes())
        .then_some(rest)
}

/// The number that `digits` spell.
pub(crate) fn decimal<T: std::str::FromStr>(digits: &[u8]) -> Option<T> {
    str::from_utf8(digits).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_line_has_the_same_pieces_however_it_is_cut() {
        let text = [&[b'a'; LONGEST_PIECE + 5][..], b"\r\nb\n"].concat();
        for length in [1, 1000, LONGEST_PIECE, text.len()] {
            let (mut lines, mut pool) = (Lines::default(), BufferPool::new(1 << 20));
            let mut seen = Vec::new();
            for mut input in text.chunks(length) {
                while let Some(line) = lines.next(&mut input, &mut pool).unwrap() {
                    seen.push((line.text.len(), line.ending.len(), line.is_first));
                }
            }
            assert_eq!(
                seen,
                [(LONGEST_PIECE, 0, true), (5, 2, false), (1, 1, true)]
            );
            assert_eq!(pool.lent(), 0);
        }
    }
}
