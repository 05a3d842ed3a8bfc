//! Cutting a block of headers into names and values.

use smallvec::SmallVec;

use crate::Direction;
use crate::http::text::{is_line_end, is_space, trim_end, trim_start};
use crate::transaction::Span;

/// Repeats are looked for among this many first lines, which keeps the work linear.
const LINES_SEARCHED: usize = 128;
/// What a line has beside its name and value: `: ` and `\r\n`.
pub(super) const PUNCTUATION: usize = 4;

/// A header with its continuation lines.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) name: Span,
    pub(super) value: Span,
    pub(super) is_folded: bool,
    /// Whether an earlier line has the same name.
    pub(super) is_repeat: bool,
    /// The next line with the same name. 0 is none.
    pub(super) next: u32,
    /// On the first line of a name, the last.
    last: u32,
}

/// The headers of one message.
pub(crate) struct Headers<'a> {
    /// As sent, with the blank line.
    pub(super) block: &'a [u8],
    pub(super) lines: SmallVec<[Line; 32]>,
    /// A bit for each name so far, by a rough hash: most names then need no search.
    names_seen: u64,
    /// How many bytes of the block are in lines that normalising would leave as they are.
    normal_length: usize,
}

impl<'a> Headers<'a> {
    /// None of the headers in `block` yet.
    #[inline]
    pub(crate) fn within(block: &'a [u8]) -> Self {
        Self {
            block,
            lines: SmallVec::new(),
            names_seen: 0,
            normal_length: 0,
        }
    }

    /// Adds each whole line of the block.
    pub(crate) fn split_lines(&mut self, direction: Direction) {
        let mut rest = whole_lines(self.block);
        loop {
            while let Some((name, value)) = take_plain_header(&mut rest) {
                let is_new = self.push(name, value, false);
                self.normal_length +=
                    usize::from(is_new) * (name.len() + value.len() + PUNCTUATION);
            }
            let Some((text, is_folded)) = take_header(&mut rest, direction) else {
                return;
            };
            let (name, value) = match text.iter().position(|&byte| byte == b':') {
                Some(colon) => (&text[..colon], &text[colon + 1..]),
                None => text.split_at(0),
            };
            let trim = |part| trim_end(trim_start(part, is_space), is_space);
            let (name, value) = (trim(name), trim(value));
            let is_normal = self.push(name, value, is_folded)
                && !is_folded
                && text.len() == name.len() + value.len() + PUNCTUATION
                && text[name.len()..].starts_with(b": ")
                && text.ends_with(b"\r\n");
            self.normal_length += if is_normal { text.len() } else { 0 };
        }
    }

    /// Adds a header whose parts were cut from the block, and says if its name is new.
    #[inline(always)]
    pub(crate) fn push(&mut self, name: &[u8], value: &[u8], is_folded: bool) -> bool {
        let (block, index) = (self.block, self.lines.len());
        let last_letter = name.last().map_or(0, |last| usize::from(last | 0x20));
        let bit = 1 << ((name.len() + 5 * last_letter) % 64);
        let searched = match self.names_seen & bit {
            0 => 0,
            _ => index.min(LINES_SEARCHED),
        };
        self.names_seen |= bit;
        let first = (self.lines[..searched].iter())
            .position(|line| line.name.of(block).eq_ignore_ascii_case(name));
        if let Some(first) = first {
            let previous = std::mem::replace(&mut self.lines[first].last, index as u32);
            self.lines[previous as usize].next = index as u32;
        }
        self.lines.push(Line {
            name: Span::locate(name, block),
            value: Span::locate(value, block),
            is_folded,
            is_repeat: first.is_some(),
            next: 0,
            last: index as u32,
        });
        first.is_none()
    }

    /// Whether normalising would give the block as it was sent. Nearly every block is so.
    pub(super) fn is_normal(&self) -> bool {
        !self.lines.is_empty()
            && self.normal_length + 2 == self.block.len()
            && self.block.ends_with(b"\r\n\r\n")
    }
}

/// The length of `input` up to and with the blank line that ends a block begun by `held`.
pub(crate) fn find_end(held: &[u8], input: &[u8]) -> Option<usize> {
    // The block begins at the start of a line.
    let before = |at: usize, back: usize| match at.checked_sub(back) {
        Some(index) => input[index],
        None => held
            .len()
            .checked_sub(back - at)
            .map_or(b'\n', |index| held[index]),
    };
    memchr::memchr_iter(b'\n', input)
        .find(|&at| before(at, 1) == b'\n' || (before(at, 1) == b'\r' && before(at, 2) == b'\n'))
        .map(|at| at + 1)
}

/// `block` without a last line that has no end.
pub(crate) fn whole_lines(block: &[u8]) -> &[u8] {
    trim_end(block, |&byte| byte != b'\n')
}

/// Takes the name and value of the next header off `rest`, if it reads `Name: value` and has nothing to
/// trim or unfold. It is a short cut for [`take_header`].
#[inline(always)]
fn take_plain_header<'a>(rest: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let colon = rest.iter().position(|&byte| byte == b':' || byte <= b' ')?;
    let (name @ [_, ..], [b':', b' ', after @ ..]) = rest.split_at(colon) else {
        return None;
    };
    let (value, [b'\r', b'\n', next @ ..]) = after.split_at(memchr::memchr2(b'\r', b'\n', after)?)
    else {
        return None;
    };
    let is_plain = !is_space(value.first()?)
        && !is_space(value.last()?)
        && !matches!(next, [b' ' | b'\t', ..]);
    is_plain.then(|| {
        *rest = next;
        (name, value)
    })
}

/// Takes the next header off `rest`, and says if it has continuation lines.
fn take_header<'a>(rest: &mut &'a [u8], direction: Direction) -> Option<(&'a [u8], bool)> {
    // Browsers take a lone carriage return for a line end. Servers do not.
    let line_length = |bytes: &[u8]| match direction {
        Direction::ToServer => memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1),
        Direction::ToClient => memchr::memchr2(b'\r', b'\n', bytes).map_or(bytes.len(), |at| {
            at + if bytes[at..].starts_with(b"\r\n") {
                2
            } else {
                1
            }
        }),
    };
    *rest = trim_start(rest, is_line_end);
    let first_length = Some(line_length(rest)).filter(|&length| length > 0)?;
    let mut length = first_length;
    while let next @ [b' ' | b'\t', ..] = &rest[length..] {
        let next = &next[..line_length(next)];
        // In a response, an indented line with a colon is a header of its own.
        if direction == Direction::ToClient && next.contains(&b':') {
            break;
        }
        length += next.len();
    }
    Some((rest.split_off(..length)?, length > first_length))
}
