//! Tells a file whose download or copy stopped early from one that has a bad line.

use std::{path::Path, sync::Arc};

use crate::{Origin, SkipKind, Skipped, parse::fingerprint};

const CUT_OFF: &str = "the file ends within this rule, so it looks cut off";

impl Skipped {
    /// Whether its file ends in the middle of it.
    pub fn is_cut_off(&self) -> bool {
        self.reason == CUT_OFF
    }
}

/// Lists the rule that `text` ends within, if it does. `last_was_skipped` says whether its last
/// statement is the last of `skipped`.
pub(super) fn note(
    file: &Arc<Path>,
    text: &str,
    last_was_skipped: bool,
    skipped: &mut Vec<Skipped>,
) {
    let tail = text.rsplit('\n').next().unwrap_or_default().trim();
    let before_bracket = tail.strip_suffix(')');
    if tail.is_empty() || before_bracket.is_some_and(|before| before.trim_end().ends_with(';')) {
        return;
    }
    if tail.starts_with('#') {
        // Vendors ship many of their rules commented out, and a cut is as likely to fall in one.
        if tail.contains("->") && tail.contains("(msg:") && before_bracket.is_none() {
            let line = u32::try_from(text.lines().count()).unwrap_or(u32::MAX);
            skipped.push(Skipped {
                origin: Origin {
                    file: Arc::clone(file),
                    line,
                },
                column: 1,
                sid: None,
                kind: SkipKind::Malformed,
                reason: CUT_OFF.into(),
                excerpt: String::new(),
                fingerprint: fingerprint(tail),
            });
        }
    } else if let Some(last) = skipped.last_mut().filter(|_| last_was_skipped)
        && (before_bracket.is_none() || last.kind == SkipKind::Malformed)
    {
        (last.kind, last.reason) = (SkipKind::Malformed, CUT_OFF.into());
    }
}
