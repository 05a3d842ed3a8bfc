//! Wording for errors: inert text, excerpts and suggestions.

use std::{fmt, fmt::Write, path::Path};

use crate::text::readable;

/// Shows `text` with each character that could steer a terminal written as an escape.
pub fn printable(text: &str) -> impl fmt::Display + '_ {
    fmt::from_fn(move |f| {
        text.chars().map(readable).try_for_each(|character| {
            if is_inert(character) {
                f.write_char(character)
            } else {
                write!(f, "{}", character.escape_default())
            }
        })
    })
}

fn is_inert(character: char) -> bool {
    // Besides controls: invisible marks, line separators and changes of writing direction.
    !character.is_control()
        && !matches!(
            character,
            '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        )
}

pub(crate) fn printable_path(path: &Path) -> String {
    printable(&path.to_string_lossy()).to_string()
}

/// A word from the input, for a message: inert, in backticks, and cut short if it is long.
pub(crate) fn quoted(word: &str) -> String {
    match word.char_indices().nth(48) {
        Some((end, _)) => format!("`{}...`", printable(&word[..end])),
        None => format!("`{}`", printable(word)),
    }
}

/// The column of byte `offset` in `line`, in characters from 1.
pub(crate) fn column(line: &str, offset: usize) -> u32 {
    let before = &line[..line.floor_char_boundary(offset)];
    u32::try_from(before.chars().count() + 1).unwrap_or(u32::MAX)
}

/// The part of `line` around byte `offset`, and on a second line a caret under it.
pub(crate) fn excerpt(line: &str, offset: usize) -> String {
    const CONTEXT: usize = 36;
    let offset = line.floor_char_boundary(offset);
    let start = line.floor_char_boundary(offset.saturating_sub(CONTEXT));
    let end = line.floor_char_boundary(offset + CONTEXT);
    let show = |part: &str| printable(&part.replace('\t', " ")).to_string();
    let ellipsis = |is_cut| if is_cut { "..." } else { "" };
    let before = format!("{}{}", ellipsis(start > 0), show(&line[start..offset]));
    let after = show(line[offset..end].trim_end());
    let indent = before.chars().count();
    format!(
        "{before}{after}{}\n{:indent$}^",
        ellipsis(end < line.len()),
        ""
    )
}

/// The candidate that is fewest edits from `word`, and how many those are.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<(&'a str, usize)> {
    let word = word[..word.floor_char_boundary(64)].to_ascii_lowercase();
    candidates
        .into_iter()
        .map(|candidate| {
            (
                candidate,
                strsim::osa_distance(&word, &candidate.to_ascii_lowercase()),
            )
        })
        .min_by_key(|&(candidate, distance)| (distance, candidate))
}

/// `; did you mean X?` if one of `candidates` looks like a misspelling's source, or else nothing.
pub(crate) fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, candidates)
        .filter(|&(_, distance)| distance <= 1 + word.len() / 6)
        .map(|(candidate, _)| format!("; did you mean {}?", quoted(candidate)))
        .unwrap_or_default()
}
