//! The parameters in a header's value, as in `attachment; filename="a.zip"`.

use smallvec::SmallVec;

use super::encoding::hex_byte;
use crate::lines::{after_prefix, decimal};
use crate::{BufferPool, Fault};

/// The most sections that one parameter may be split into.
const MOST_SECTIONS: usize = 64;
/// The longest value of a parameter.
const LONGEST_VALUE: usize = 4096;

/// One piece of a value: `name*2*=text`, in RFC 2231's form.
struct Section<'a> {
    number: u16,
    is_encoded: bool,
    text: &'a [u8],
}

/// Replaces `out` with the parameter called `name`, if `value` has one.
pub(super) fn parameter(
    value: &[u8],
    name: &str,
    out: &mut Vec<u8>,
    pool: &mut BufferPool,
) -> Result<(), Fault> {
    let (mut plain, mut sections) = (None, SmallVec::<[Section<'_>; MOST_SECTIONS]>::new());
    for parameter in split_unquoted(value, b';') {
        let Some(equals) = memchr::memchr(b'=', parameter) else {
            continue;
        };
        let text = parameter[equals + 1..].trim_ascii();
        let (number, is_encoded) = match after_prefix(parameter[..equals].trim_ascii(), name) {
            Some(b"") => {
                plain.get_or_insert(Section {
                    number: 0,
                    is_encoded: false,
                    text,
                });
                continue;
            }
            Some(b"*") => (Some(0), true),
            Some([b'*', digits @ .., b'*']) => (decimal(digits), true),
            Some([b'*', digits @ ..]) => (decimal(digits), false),
            _ => continue,
        };
        if sections.len() == MOST_SECTIONS {
            return Err(Fault::Size);
        }
        sections.extend(number.map(|number| Section {
            number,
            is_encoded,
            text,
        }));
    }
    if sections.is_empty() {
        sections.extend(plain);
    }
    if !sections.is_empty() {
        out.clear();
        pool.reserve(out, value.len())?;
        sections.sort_unstable_by_key(|section| section.number);
        sections.iter().for_each(|section| section.decode(out));
    }
    if out.len() > LONGEST_VALUE {
        out.truncate(LONGEST_VALUE);
        return Err(Fault::Size);
    }
    Ok(())
}

impl Section<'_> {
    fn decode(&self, out: &mut Vec<u8>) {
        let quoted = self.text.strip_prefix(b"\"");
        let mut text = quoted.unwrap_or(self.text);
        if self.is_encoded && self.number == 0 {
            // A character set and a language come first.
            text = text.splitn(3, |&byte| byte == b'\'').last().unwrap_or(text);
        }
        loop {
            let (byte, rest) = match text {
                [] => return,
                [b'"', ..] if quoted.is_some() => return,
                [b'\\', byte @ (b'"' | b'\\'), rest @ ..] if quoted.is_some() => (*byte, rest),
                [b'%', high, low, rest @ ..] if self.is_encoded => {
                    hex_byte(*high, *low).map_or((b'%', &text[1..]), |byte| (byte, rest))
                }
                [byte, rest @ ..] => (*byte, rest),
            };
            out.push(byte);
            text = rest;
        }
    }
}

/// The pieces of `text` between each `separator` that is not within quotes.
pub(in crate::smtp) fn split_unquoted(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.split(move |&byte| {
        is_quoted ^= byte == b'"' && !is_escaped;
        is_escaped = is_quoted && byte == b'\\' && !is_escaped;
        byte == separator && !is_quoted
    })
}

/// `text` without what stands in parentheses. Those within quotes or within a word are kept.
pub(super) fn without_comments(text: &[u8]) -> impl Iterator<Item = u8> {
    let (mut is_quoted, mut is_escaped, mut is_in_word, mut depth) = (false, false, false, 0_u32);
    text.iter().copied().filter(move |&byte| {
        let was_outside = depth == 0;
        match byte {
            _ if std::mem::take(&mut is_escaped) => {}
            b'\\' => is_escaped = is_quoted || depth > 0,
            b'"' if depth == 0 => is_quoted = !is_quoted,
            b'(' if !is_quoted && !is_in_word => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        let is_kept = was_outside && depth == 0;
        is_in_word = is_kept && !matches!(byte, b' ' | b'\t' | b';' | b'"');
        is_kept
    })
}
