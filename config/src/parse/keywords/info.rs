//! The keywords that describe a rule.

use crate::{
    Effect, Target,
    parse::{
        Draft, Fault, Parsed,
        draft::agree,
        fault::require,
        options::closing_quote,
        value::{decimal, one_of, unquoted},
    },
    text::readable,
};

pub(super) fn msg(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let text = unquoted(value).ok_or_else(|| {
        Fault::malformed("expected a string in double quotes, then `;`").at(value)
    })?;
    // Bare quotes are let pass, as in Suricata, unless an option hides between them.
    if let Some(quote) = closing_quote(text)
        && let Some((between, _)) = text[quote + 1..].split_once('"')
        && between.trim_end_matches([' ', '!']).ends_with(':')
    {
        return Err(Fault::malformed("expected `;` after the closing quote").at(between));
    }
    draft.rule.info.msg = if text.is_ascii() && !text.contains('\\') {
        text.into()
    } else {
        unescape(text)
    };
    Ok(())
}

fn unescape(text: &str) -> Box<str> {
    let mut characters = text.chars();
    let next = || match characters.next()? {
        '\\' => characters.next(),
        character => Some(character),
    };
    std::iter::from_fn(next).map(readable).collect()
}

pub(super) fn sid(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let sid = decimal(value)?;
    require(sid > 0, "cannot be 0")?;
    require(
        std::mem::replace(&mut draft.rule.info.sid, sid) == 0,
        "the rule already has one",
    )
}

pub(super) fn gid(draft: &mut Draft<'_>, value: &str) -> Parsed {
    draft.rule.info.gid = decimal(value)?;
    Ok(())
}

pub(super) fn rev(draft: &mut Draft<'_>, value: &str) -> Parsed {
    draft.rule.info.rev = decimal(value)?;
    Ok(())
}

/// Of several classes, the most urgent counts.
pub(super) fn classtype(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let is_name = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    require(
        !value.is_empty() && value.bytes().all(is_name),
        "expected the name of a class",
    )?;
    let class = draft.classes.get(value);
    let current = &mut draft.rule.info.class;
    if current
        .as_ref()
        .is_none_or(|current| class.priority < current.priority)
    {
        *current = Some(class);
    }
    Ok(())
}

/// Of several priorities, the most urgent counts.
pub(super) fn priority(draft: &mut Draft<'_>, value: &str) -> Parsed {
    draft.priority = Some(decimal::<u8>(value)?.min(draft.priority.unwrap_or(u8::MAX)));
    Ok(())
}

pub(super) fn metadata(draft: &mut Draft<'_>, value: &str) -> Parsed {
    // Such a rule is a stub whose tests are in a library, so alone it would match everything.
    if value.contains("engine shared") {
        return Err(Fault::unsupported(
            "Snort's shared-object rules are not supported",
        ));
    }
    if draft.keep_metadata {
        let metadata = &mut draft.rule.info.metadata;
        let comma = if metadata.is_empty() { "" } else { "," };
        *metadata = metadata
            .chars()
            .chain(comma.chars())
            .chain(value.chars().map(readable))
            .collect();
    }
    Ok(())
}

pub(super) fn target(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const TARGETS: [(&str, Target); 3] = [
        ("src_ip", Target::Source),
        ("dest_ip", Target::Destination),
        ("dst_ip", Target::Destination),
    ];
    agree(
        &mut draft.rule.info.target,
        one_of(value, &TARGETS)?,
        "the rule names two targets",
    )
}

pub(super) fn noalert(draft: &mut Draft<'_>) -> Parsed {
    draft.rule.noalert = true;
    Ok(())
}

/// It undoes an earlier `noalert`, and makes a `pass` rule alert.
pub(super) fn alert(draft: &mut Draft<'_>) -> Parsed {
    draft.rule.noalert = false;
    draft.rule.effects.push(Effect::Alert);
    Ok(())
}

pub(super) fn bypass(draft: &mut Draft<'_>) -> Parsed {
    draft.rule.effects.push(Effect::Bypass);
    Ok(())
}
