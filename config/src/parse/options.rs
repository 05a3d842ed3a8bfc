//! Cuts a rule's body into options.

use super::{Fault, Parsed};

/// `name` or `name:value`, trimmed. An absent value is empty.
#[derive(Clone, Copy)]
pub(super) struct RawOption<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
}

/// Takes the next option from `body`, the text after the opening parenthesis.
/// `None` is the closing one.
pub(super) fn next<'a>(body: &mut &'a str) -> Parsed<Option<RawOption<'a>>> {
    let text = skip_comments(body);
    if let Some(after) = text.strip_prefix(')') {
        let after = skip_comments(after);
        return match after {
            "" => Ok(None),
            _ => Err(Fault::malformed("text after the closing `)`").at(after)),
        };
    }
    let length = text.bytes().take_while(|&byte| is_name_byte(byte)).count();
    let (name, rest) = text.split_at(length);
    let rest = rest.trim_ascii_start();
    let (value, rest) = match rest.as_bytes().first() {
        None => return Err(unclosed(body)),
        _ if name.is_empty() => return Err(Fault::malformed("expected a keyword").at(text)),
        Some(b':') => split_value(rest[1..].trim_ascii_start())?,
        Some(b';') => (&rest[..0], &rest[1..]),
        Some(b')') => (&rest[..0], rest),
        _ => return Err(Fault::malformed("expected `:` or `;` after a keyword").at(rest)),
    };
    *body = rest;
    Ok(Some(RawOption { name, value }))
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-')
}

fn unclosed(text: &str) -> Fault {
    Fault::malformed("the rule has no closing `)`").at(&text[text.trim_end().len()..])
}

fn skip_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_ascii_start();
        text = match text.as_bytes() {
            [b'#', ..] => &text[text.find('\n').unwrap_or(text.len())..],
            [b'/', b'*', ..] => match text[2..].split_once("*/") {
                Some((_, after)) => after,
                None => return text,
            },
            _ => return text,
        };
    }
}

/// Splits `text` into an option's value and what follows its semicolon.
fn split_value(text: &str) -> Parsed<(&str, &str)> {
    let mut end = next_semicolon(text, 0);
    // Suricata ends a value at any bare semicolon. Snort 3 allows them between quotes.
    if let Some(semicolon) = end
        && let Some(inside) = text
            .strip_prefix('!')
            .unwrap_or(text)
            .trim_ascii_start()
            .strip_prefix('"')
        && let start = text.len() - inside.len()
        && !text[start..semicolon].trim_ascii_end().ends_with('"')
    {
        let close = closing_quote(inside)
            .filter(|&close| {
                start + close < semicolon
                    || inside[close + 1..]
                        .trim_ascii_start()
                        .starts_with([';', ','])
            })
            .ok_or_else(|| Fault::malformed("a string has no closing `\"`").at(text))?;
        end = next_semicolon(text, start + close);
    }
    match end {
        Some(end) => Ok((text[..end].trim_ascii_end(), &text[end + 1..])),
        None => {
            let (value, rest) = text.split_at(text.rfind(')').ok_or_else(|| unclosed(text))?);
            Ok((value.trim_ascii_end(), rest))
        }
    }
}

fn next_semicolon(text: &str, from: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    memchr::memchr_iter(b';', &bytes[from..])
        .map(|index| from + index)
        .find(|&index| !bytes[..index].ends_with(b"\\"))
}

/// Where a string ends, given the text after its opening quote.
pub(super) fn closing_quote(inside: &str) -> Option<usize> {
    let bytes = inside.as_bytes();
    memchr::memchr_iter(b'"', bytes).find(|&index| {
        let backslashes = bytes[..index]
            .iter()
            .rev()
            .take_while(|&&byte| byte == b'\\')
            .count();
        backslashes % 2 == 0
    })
}
