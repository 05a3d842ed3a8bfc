//! Older keywords, each of which is one `content` on a buffer.

use super::content::unescape;
use crate::{
    Buffer, Content, Placement, Step,
    parse::{
        Draft, Parsed,
        fault::require,
        value::{negation, unquoted},
    },
};

pub(super) fn filename(draft: &mut Draft<'_>, value: &str) -> Parsed {
    push(
        draft,
        Buffer::FileName,
        Content {
            nocase: true,
            ..content("", value)?
        },
    )
}

pub(super) fn fileext(draft: &mut Draft<'_>, value: &str) -> Parsed {
    push(
        draft,
        Buffer::FileName,
        Content {
            nocase: true,
            ends_with: true,
            ..content(".", value)?
        },
    )
}

pub(super) fn tls_subject(draft: &mut Draft<'_>, value: &str) -> Parsed {
    push(draft, Buffer::TlsCertSubject, content("", value)?)
}

pub(super) fn tls_issuerdn(draft: &mut Draft<'_>, value: &str) -> Parsed {
    push(draft, Buffer::TlsCertIssuer, content("", value)?)
}

pub(super) fn tls_fingerprint(draft: &mut Draft<'_>, value: &str) -> Parsed {
    push(draft, Buffer::TlsCertFingerprint, content("", value)?)
}

fn content(prefix: &str, value: &str) -> Parsed<Content> {
    let (negated, text) = negation(value);
    let bytes = unescape(unquoted(text).unwrap_or(text))?;
    require(!bytes.is_empty(), "the value is empty")?;
    Ok(Content {
        bytes: [prefix.as_bytes(), &bytes].concat().into(),
        negated,
        nocase: false,
        placement: Placement::ANYWHERE,
        ends_with: false,
        fast_pattern: false,
    })
}

fn push(draft: &mut Draft<'_>, buffer: Buffer, content: Content) -> Parsed {
    draft.require_buffer(buffer)?;
    draft.sections.push_alone(buffer, Step::Content(content))
}
