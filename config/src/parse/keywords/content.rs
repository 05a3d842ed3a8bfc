//! `content` and its modifiers.

use crate::{
    Buffer, Content, Operand, Placement, Step,
    parse::{
        Dialect, Draft, Fault, Parsed,
        fault::require,
        options::closing_quote,
        value::{arguments, c_number, decimal, negation, setting, unknown_argument},
    },
    text::raw_byte,
};

/// Only Snort 3 writes modifiers after the closing quote.
pub(super) fn dialect(value: &str) -> Option<Dialect> {
    let has_modifiers = !value.ends_with('"') && value.contains(',');
    has_modifiers.then_some(Dialect::Snort3)
}

pub(super) fn content(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (negated, value) = negation(value);
    let inside = value.strip_prefix('"');
    let (literal, after) = inside
        .and_then(|inside| Some(inside.split_at(closing_quote(inside)?)))
        .ok_or_else(|| Fault::malformed("expected a string in double quotes").at(value))?;
    let content = Content {
        bytes: unescape(literal)?,
        negated,
        nocase: false,
        placement: Placement::ANYWHERE,
        ends_with: false,
        fast_pattern: false,
    };
    draft.push(false, Step::Content(content))?;
    match after[1..].trim_start() {
        "" => Ok(()),
        rest => match rest.strip_prefix(',') {
            Some(modifiers) => arguments(modifiers).try_for_each(|text| modifier(draft, text)),
            None => Err(Fault::malformed(
                "text after the closing quote; is a `;` or `\\` missing?",
            )
            .at(rest)),
        },
    }
}

pub(super) fn uricontent(draft: &mut Draft<'_>, value: &str) -> Parsed {
    content(draft, value)?;
    super::buffers::modify(draft, Buffer::HttpUri)
}

/// One of Snort 3's modifiers, which follow the string after commas.
fn modifier(draft: &mut Draft<'_>, text: &str) -> Parsed {
    match setting(text) {
        ("nocase", "") => nocase(draft),
        ("offset", value) => offset(draft, value),
        ("depth", value) => depth(draft, value),
        ("distance", value) => distance(draft, value),
        ("within", value) => within(draft, value),
        ("fast_pattern", "") => fast_pattern(draft, ""),
        ("fast_pattern_offset" | "fast_pattern_length", value) => decimal::<u16>(value).map(drop),
        ("width" | "endian", _) => {
            Err(Fault::unsupported("wide strings are not supported").at(text))
        }
        _ => Err(unknown_argument(text)),
    }
}

/// The bytes of a content's string: text, `\` escapes, and `|0d 0a|` runs of hexadecimal.
pub(super) fn unescape(literal: &str) -> Parsed<Box<[u8]>> {
    let mut bytes = Vec::with_capacity(literal.len());
    let mut rest = literal;
    while let Some(special) = memchr::memchr2(b'|', b'\\', rest.as_bytes()) {
        let (text, from_special) = rest.split_at(special);
        push_text(&mut bytes, text);
        let fault = |reason| Fault::malformed(reason).at(from_special);
        rest = match *from_special.as_bytes() {
            [b'|', ..] => {
                let run = from_special[1..].split_once('|');
                let (digits, after) = run.ok_or_else(|| fault("hexadecimal has no closing `|`"))?;
                push_hexadecimal(&mut bytes, digits)?;
                after
            }
            [_, escaped @ (b'"' | b';' | b':' | b'\\' | b'|'), ..] => {
                bytes.push(escaped);
                &from_special[2..]
            }
            _ => return Err(fault("unknown escape; a backslash is `\\\\` or `|5c|`")),
        };
    }
    push_text(&mut bytes, rest);
    require(!bytes.is_empty(), "the string is empty")?;
    require(
        bytes.len() <= u16::MAX.into(),
        "the string is longer than 65,535 bytes",
    )?;
    Ok(bytes.into())
}

fn push_text(bytes: &mut Vec<u8>, text: &str) {
    if text.is_ascii() {
        return bytes.extend(text.as_bytes());
    }
    for character in text.chars() {
        match raw_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}

fn push_hexadecimal(bytes: &mut Vec<u8>, digits: &str) -> Parsed {
    let mut high = None;
    for (index, character) in digits.char_indices() {
        match (character.to_digit(16), high) {
            (Some(digit), None) => high = Some(digit),
            (Some(low), Some(digit)) => {
                bytes.push((digit << 4 | low) as u8);
                high = None;
            }
            (None, _) if character == ',' || character.is_ascii_whitespace() => {}
            (None, _) => {
                return Err(Fault::malformed("expected a hexadecimal digit").at(&digits[index..]));
            }
        }
    }
    require(high.is_none(), "an odd number of hexadecimal digits").map_err(|fault| fault.at(digits))
}

pub(super) fn nocase(draft: &mut Draft<'_>) -> Parsed {
    draft.sections.last_content()?.0.nocase = true;
    Ok(())
}

/// The payload is raw already, but in Snort this also takes a content out of `file_data`.
pub(super) fn rawbytes(draft: &mut Draft<'_>) -> Parsed {
    match draft.sections.sticky() {
        Some(_) => draft.sections.move_last_content(Buffer::Payload),
        None => draft.sections.last_content().map(drop),
    }
}

pub(super) fn endswith(draft: &mut Draft<'_>) -> Parsed {
    draft.sections.last_content()?.0.ends_with = true;
    Ok(())
}

pub(super) fn startswith(draft: &mut Draft<'_>) -> Parsed {
    let length = draft.sections.last_content()?.0.bytes.len();
    set_start(draft, false, Operand::Literal(0))?;
    set_length(draft, false, Operand::Literal(length as u32))
}

/// `only` and `offset,length` are advice for other engines' matchers, and change no match.
pub(super) fn fast_pattern(draft: &mut Draft<'_>, value: &str) -> Parsed {
    match value.split_once(',') {
        Some((offset, length)) => decimal::<u16>(offset.trim())
            .and(decimal::<u16>(length.trim()))
            .map(drop)?,
        None if matches!(value, "" | "only") => {}
        None => return Err(unknown_argument(value)),
    }
    draft.sections.last_content()?.0.fast_pattern = true;
    Ok(())
}

pub(super) fn offset(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let start = draft.slots.operand(value, c_number)?;
    if matches!(start, Operand::Literal(..0)) {
        return Err(Fault::unsupported("a negative offset is not supported").at(value));
    }
    set_start(draft, false, start)
}

pub(super) fn depth(draft: &mut Draft<'_>, value: &str) -> Parsed {
    set_length(draft, false, draft.slots.operand(value, c_number)?)
}

pub(super) fn distance(draft: &mut Draft<'_>, value: &str) -> Parsed {
    set_start(draft, true, draft.slots.operand(value, c_number)?)
}

pub(super) fn within(draft: &mut Draft<'_>, value: &str) -> Parsed {
    set_length(draft, true, draft.slots.operand(value, c_number)?)
}

fn set_start(draft: &mut Draft<'_>, relative: bool, start: Operand<i32>) -> Parsed {
    let (content, has_start) = draft.sections.last_content()?;
    anchor(&mut content.placement, *has_start, relative)?;
    require(!*has_start, "the content already has a start")?;
    content.placement.start = start;
    *has_start = true;
    Ok(())
}

fn set_length(draft: &mut Draft<'_>, relative: bool, length: Operand<u32>) -> Parsed {
    let (content, has_start) = draft.sections.last_content()?;
    anchor(&mut content.placement, *has_start, relative)?;
    if let Operand::Literal(length) = length {
        require(
            length as usize >= content.bytes.len(),
            "is less than the content's length",
        )?;
    }
    require(
        content.placement.length.replace(length).is_none(),
        "the content already has an end",
    )
}

fn anchor(placement: &mut Placement, has_start: bool, relative: bool) -> Parsed {
    let is_anchored = has_start || placement.length.is_some();
    let was_relative = std::mem::replace(&mut placement.relative, relative);
    require(
        !is_anchored || was_relative == relative,
        "one content cannot have both `offset` or `depth` and `distance` or `within`",
    )
}
