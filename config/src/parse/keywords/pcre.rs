//! `pcre`.

use std::fmt::Write;

use crate::{
    AppProtocol, Buffer, Captures, Lifetime, Pcre, PcreFlags, Step,
    parse::{
        Dialect, Draft, Fault, Parsed,
        fault::require,
        value::{arguments, lookup, negation, unknown_argument, unquoted},
    },
    text::raw_byte,
};

/// The buffer that a flag names.
fn buffer_of(flag: u8) -> Option<Buffer> {
    Some(match flag {
        b'U' => Buffer::HttpUri,
        b'I' => Buffer::HttpUriRaw,
        b'M' => Buffer::HttpMethod,
        b'H' => Buffer::HttpHeader,
        b'D' => Buffer::HttpHeaderRaw,
        b'C' | b'K' => Buffer::HttpCookie,
        b'V' => Buffer::HttpUserAgent,
        b'W' => Buffer::HttpHost,
        b'Z' => Buffer::HttpHostRaw,
        b'P' => Buffer::HttpRequestBody,
        b'Q' => Buffer::FileData,
        b'S' => Buffer::HttpStatusCode,
        b'Y' => Buffer::HttpStatusMessage,
        _ => return None,
    })
}

/// Snort 3 has no flags that name a buffer.
pub(super) fn dialect(value: &str) -> Option<Dialect> {
    let (_, flags) = value.rsplit_once('/')?;
    let mut flags = flags.bytes().take_while(u8::is_ascii_alphabetic);
    flags
        .any(|flag| buffer_of(flag).is_some())
        .then_some(Dialect::Classic)
}

pub(super) fn pcre(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (negated, value) = negation(value);
    let expression = unquoted(value).unwrap_or(value);
    let (pattern, suffix) = (expression
        .strip_prefix('m')
        .unwrap_or(expression)
        .strip_prefix('/'))
    .and_then(|inside| inside.rsplit_once('/'))
    .ok_or_else(|| Fault::malformed("expected \"/pattern/flags\"").at(value))?;
    let mut suffix = arguments(suffix);
    let letters = suffix.next().unwrap_or_default();
    let mut variables = suffix
        .map(|text| variable(text).ok_or_else(|| unknown_argument(text)))
        .collect::<Parsed<Box<[_]>>>()?;
    if variables.is_empty() {
        let names = pattern
            .split("(?P<")
            .skip(1)
            .filter_map(|group| group.split_once('>'));
        variables = names.filter_map(|(name, _)| variable(name)).collect();
    }

    let mut pcre = Pcre {
        pattern: with_raw_bytes_escaped(pattern),
        flags: PcreFlags::default(),
        relative: false,
        negated,
    };
    let section = match read_flags(&mut pcre, letters)? {
        Some(buffer) => {
            draft.require_app(AppProtocol::Http)?;
            draft.require_buffer(buffer)?;
            draft.sections.named(buffer)?
        }
        None => draft.sections.current(),
    };
    // Most likely its author forgot the flag for the buffer of the content before it.
    let is_adrift =
        pcre.relative && draft.sections.sticky().is_none() && !draft.sections.has_steps(section);
    require(
        !is_adrift,
        "flag `R` needs a match before it in the same buffer",
    )?;
    if !variables.is_empty() && !negated {
        let pcre = pcre.clone();
        draft.sections.push(
            section,
            Step::Captures(Box::new(Captures { pcre, variables })),
        )?;
    }
    draft.sections.push(section, Step::Pcre(pcre))
}

/// Sets the flags of `pcre`, and returns the buffer that they name.
fn read_flags(pcre: &mut Pcre, letters: &str) -> Parsed<Option<Buffer>> {
    let mut buffer = None;
    for (index, letter) in letters.bytes().enumerate() {
        // Every byte before this one was a flag, so a character starts here.
        let fault = |reason| Fault::malformed(reason).at(&letters[index..]);
        match letter {
            b'i' => pcre.flags.caseless = true,
            b's' => pcre.flags.dot_all = true,
            b'm' => pcre.flags.multi_line = true,
            b'x' => pcre.flags.extended = true,
            b'A' => pcre.flags.anchored = true,
            b'E' => pcre.flags.dollar_end_only = true,
            b'G' => pcre.flags.ungreedy = true,
            b'R' => pcre.relative = true,
            // The payload is always raw (`B`), and no rule may lift `limits.pcre_steps` (`O`).
            b'B' | b'O' => {}
            _ => {
                let named = buffer_of(letter).ok_or_else(|| fault("unknown flag"))?;
                if *buffer.get_or_insert(named) != named {
                    return Err(fault("the flags name two buffers"));
                }
            }
        }
    }
    Ok(buffer)
}

/// The variable that a name such as `flow:user` or `pkt_user` stands for.
fn variable(text: &str) -> Option<(Lifetime, Box<str>)> {
    const LIFETIMES: [(&str, Lifetime); 3] = [
        ("flow", Lifetime::Flow),
        ("pkt", Lifetime::Packet),
        ("alert", Lifetime::Alert),
    ];
    let (lifetime, name) = text.split_once([':', '_'])?;
    Some((lookup(lifetime, &LIFETIMES)?, name.trim().into()))
}

pub(super) fn with_raw_bytes_escaped(pattern: &str) -> Box<str> {
    if pattern.is_ascii() {
        return pattern.into();
    }
    let mut escaped = String::new();
    for character in pattern.chars() {
        match raw_byte(character) {
            Some(byte) => _ = write!(escaped, "\\x{byte:02x}"),
            None => escaped.push(character),
        }
    }
    escaped.into()
}
