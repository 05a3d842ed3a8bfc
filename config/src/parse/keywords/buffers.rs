//! Keywords that select, measure or decode a buffer.

use crate::{
    AppProtocol, Base64Decode, Buffer, Comparison, IsDataAt, Operand, Step,
    parse::{
        Draft, Fault, Parsed,
        fault::require,
        value::{
            arguments, comparison, decimal, lookup, negation, one_of, setting, unknown_argument,
        },
    },
    report::quoted,
};

/// The headers that Snort 3's `field` can name: those with a buffer of their own.
const HEADER_FIELDS: [(&str, Buffer); 11] = [
    ("accept", Buffer::HttpAccept),
    ("accept-encoding", Buffer::HttpAcceptEncoding),
    ("accept-language", Buffer::HttpAcceptLanguage),
    ("connection", Buffer::HttpConnection),
    ("content-length", Buffer::HttpContentLength),
    ("content-type", Buffer::HttpContentType),
    ("host", Buffer::HttpHostRaw),
    ("location", Buffer::HttpLocation),
    ("referer", Buffer::HttpReferer),
    ("server", Buffer::HttpServer),
    ("user-agent", Buffer::HttpUserAgent),
];

pub(super) fn select(draft: &mut Draft<'_>, buffer: Buffer) -> Parsed {
    draft.require_buffer(buffer)?;
    draft.sections.select(buffer)
}

/// A sticky keyword, which may name a direction as `http.connection:to_client` does.
pub(super) fn sticky(draft: &mut Draft<'_>, buffer: Buffer, value: &str) -> Parsed {
    if value.is_empty() {
        return select(draft, buffer);
    }
    let side = lookup(value, &super::numbers::DIRECTIONS).filter(|&side| buffer.exists_in(side));
    let side = side
        .ok_or_else(|| Fault::malformed("takes no value but a direction that it has").at(value))?;
    draft.require_buffer(buffer)?;
    draft.require_direction(side)?;
    draft.sections.select_side(buffer, side)
}

pub(super) fn modify(draft: &mut Draft<'_>, buffer: Buffer) -> Parsed {
    draft.require_buffer(buffer)?;
    draft.sections.move_last_content(buffer)
}

/// The part of `buffer` that a Snort 3 keyword's value asks for.
pub(super) fn narrowed(buffer: Buffer, value: &str) -> Parsed<Buffer> {
    let narrowed = match (buffer, setting(value)) {
        (_, ("", _)) => Some(buffer),
        (Buffer::HttpHeader | Buffer::HttpHeaderRaw, ("field", name)) => {
            lookup(name, &HEADER_FIELDS)
        }
        _ => None,
    };
    narrowed
        .ok_or_else(|| Fault::unsupported(format!("{} is not supported", quoted(value))).at(value))
}

pub(super) fn response_body(draft: &mut Draft<'_>) -> Parsed {
    draft.require_app(AppProtocol::Http)?;
    sticky(draft, Buffer::FileData, "to_client")
}

/// Unlike `http.response_body`, this asks for no direction: Suricata lets it match uploads.
pub(super) fn server_body(draft: &mut Draft<'_>) -> Parsed {
    draft.require_app(AppProtocol::Http)?;
    modify(draft, Buffer::FileData)
}

pub(super) fn bsize(draft: &mut Draft<'_>, value: &str) -> Parsed {
    require(
        draft.sections.sticky().is_some(),
        "must follow a sticky buffer",
    )?;
    draft.push(false, Step::Size(comparison(value, u64::MAX)?))
}

pub(super) fn urilen(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (size, form) = value.split_once(',').unwrap_or((value, "norm"));
    let buffer = one_of(
        form.trim(),
        &[("norm", Buffer::HttpUri), ("raw", Buffer::HttpUriRaw)],
    )?;
    // Suricata reads a range with nothing between its ends, such as `7<>8`, as its first number.
    let size = comparison(size, u64::MAX).or_else(|fault| {
        let (first, last) = size.split_once("<>").ok_or(fault)?;
        decimal::<u64>(last.trim())?;
        decimal(first.trim()).map(Comparison::equal)
    })?;
    interject(draft, buffer, Step::Size(size))
}

/// Adds a step on `buffer`, whatever is sticky.
pub(super) fn interject(draft: &mut Draft<'_>, buffer: Buffer, step: Step) -> Parsed {
    draft.require_buffer(buffer)?;
    let section = draft.sections.interject(buffer)?;
    draft.sections.push(section, step)
}

/// With `or_else`, the steps after it test the buffer if it does come.
pub(super) fn absent(draft: &mut Draft<'_>, value: &str) -> Parsed {
    one_of(value, &[("", ()), ("or_else", ())])?;
    let section = draft
        .sections
        .sticky()
        .filter(|&section| !draft.sections.has_steps(section));
    let section =
        section.ok_or_else(|| Fault::malformed("must come first after a sticky buffer"))?;
    draft.sections.push(section, Step::Absent)
}

/// baleen stores no file, but the rule still needs one to match.
pub(super) fn filestore(draft: &mut Draft<'_>, _scope: &str) -> Parsed {
    draft.sections.require_any(
        Buffer::FileData,
        Step::Size(Comparison::between(0, u64::MAX)),
    )
}

/// With `relative`, it measures what is left after the cursor.
pub(super) fn bufferlen(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let Some((size, flag)) = value.split_once(',') else {
        return draft.push(false, Step::Size(comparison(value, u64::MAX)?));
    };
    one_of(flag.trim(), &[("relative", ())])?;
    let size = comparison(size, u32::MAX.into())?;
    if size.negated {
        return Err(Fault::unsupported(
            "a negated test with `relative` is not supported",
        ));
    }
    for (bound, negated) in [(size.min, false), (size.max + 1, true)] {
        if let Ok(position @ 1..) = u32::try_from(bound) {
            let position = Operand::Literal(position);
            draft.push(
                true,
                Step::IsDataAt(IsDataAt {
                    position,
                    relative: true,
                    negated,
                }),
            )?;
        }
    }
    Ok(())
}

pub(super) fn isdataat(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (negated, value) = negation(value);
    let mut arguments = arguments(value);
    let position = draft
        .slots
        .operand(arguments.next().unwrap_or(value), decimal)?;
    let mut relative = false;
    for argument in arguments {
        relative |= one_of(argument, &[("relative", true), ("rawbytes", false)])?;
    }
    let section = draft.sections.following(relative, draft.dialect);
    // This idiom is part of the content before it: it moves with it, and is negated with it.
    if (negated, position, relative) == (true, Operand::Literal(1), true)
        && let Some(content) = draft.sections.trailing_content(section)
    {
        content.ends_with = true;
        return Ok(());
    }
    draft.sections.push(
        section,
        Step::IsDataAt(IsDataAt {
            position,
            relative,
            negated,
        }),
    )
}

pub(super) fn base64_decode(draft: &mut Draft<'_>, value: &str) -> Parsed {
    if draft.sections.decodes() {
        return Err(Fault::unsupported("a rule may decode only once"));
    }
    let mut decode = Base64Decode {
        bytes: None,
        offset: 0,
        relative: false,
        steps: Vec::new(),
    };
    // Suricata needs no commas here.
    let mut words = arguments(value).flat_map(str::split_ascii_whitespace);
    while let Some(word) = words.next() {
        let mut number = || decimal(words.next().unwrap_or(word));
        match word {
            "bytes" => decode.bytes = Some(number()?).filter(|&bytes| bytes > 0),
            "offset" => decode.offset = number()?,
            "relative" => decode.relative = true,
            _ => return Err(unknown_argument(word)),
        }
    }
    // Relative or not, it decodes the buffer of the step before it.
    draft.push(true, Step::Base64Decode(decode))
}
