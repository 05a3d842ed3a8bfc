//! A part of an expression that is quick to rule out.
//!
//! PCRE2 skips ahead only to a literal at an expression's start. One that opens with `\w*=` is
//! tried at every byte, and can take milliseconds on a body. Any run of its top-level items must
//! match too, so a run that opens with a literal is tried first.

/// The fewest literal bytes that are worth skipping ahead to.
const SHORTEST_LITERAL: usize = 3;

/// One top-level item with its quantifier.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Item {
    Literal,
    /// It matches by itself, whatever came before it.
    Standalone,
    /// It may refer to a group, so it cannot leave its expression.
    Bound,
}

/// A part of `pattern` that matches wherever the whole does, if the whole opens with no literal
/// and the part does. The pattern must have compiled, without the `x` flag.
pub(super) fn guard(pattern: &str) -> Option<&str> {
    const UNFOLLOWED: [&str; 5] = ["(*", "(?#", r"\Q", r"\c", r"\G"];
    if pattern.starts_with('^') || UNFOLLOWED.iter().any(|syntax| pattern.contains(syntax)) {
        return None;
    }
    let items = items(pattern.as_bytes())?;
    let opens_with_literal = |run: &[(usize, Item)]| run.iter().all(|item| item.1 == Item::Literal);
    let first = items
        .windows(SHORTEST_LITERAL)
        .position(opens_with_literal)
        .filter(|&first| first > 0)?;
    let bound = items[first..].iter().find(|item| item.1 == Item::Bound);
    pattern.get(items[first].0..bound.map_or(pattern.len(), |item| item.0))
}

/// The offset and kind of each top-level item; `None` if they are alternatives or set options.
fn items(pattern: &[u8]) -> Option<Vec<(usize, Item)>> {
    let (mut items, mut at) = (Vec::new(), 0);
    while at < pattern.len() {
        let (len, mut item) = atom(&pattern[at..])?;
        let quantifier = quantifier_len(pattern.get(at + len..)?);
        if quantifier > 0 && item == Item::Literal {
            item = Item::Standalone;
        }
        items.push((at, item));
        at += len + quantifier;
    }
    Some(items)
}

fn atom(text: &[u8]) -> Option<(usize, Item)> {
    let is_hex = u8::is_ascii_hexdigit;
    Some(match text {
        [b'\\', b'x', high, low, ..] if is_hex(high) && is_hex(low) => (4, Item::Literal),
        [b'\\', b'r' | b'n' | b't', ..] => (2, Item::Literal),
        [
            b'\\',
            b'd' | b'D' | b's' | b'S' | b'w' | b'W' | b'b' | b'B',
            ..,
        ] => (2, Item::Standalone),
        [b'\\', b'1'..=b'9', rest @ ..] => (
            2 + rest.iter().take_while(|byte| byte.is_ascii_digit()).count(),
            Item::Bound,
        ),
        [b'\\', sign, ..] if sign.is_ascii_punctuation() || *sign == b' ' => (2, Item::Literal),
        [b'[', ..] => (class_len(text)?, Item::Standalone),
        [b'(', ..] => group(text)?,
        [b'.' | b'^' | b'$', ..] => (1, Item::Standalone),
        [b'\\' | b'|' | b')' | b'{' | 0x80.., ..] | [] => return None,
        _ => (1, Item::Literal),
    })
}

fn group(text: &[u8]) -> Option<(usize, Item)> {
    let (mut depth, mut at, mut item) = (0, 0, Item::Standalone);
    loop {
        let rest = text.get(at..)?;
        match rest {
            [b'\\', b'1'..=b'9' | b'g' | b'k', ..] | [b'(', b'?', b'P', b'=' | b'>', ..] => {
                item = Item::Bound
            }
            [b'(', b'?', kind, ..] if !b":=!<>P".contains(kind) => return None,
            _ => {}
        }
        match rest.first()? {
            b'\\' => at += 1,
            b'[' => at += class_len(rest)? - 1,
            b'(' => depth += 1,
            b')' if depth == 1 => return Some((at + 1, item)),
            b')' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}

fn class_len(text: &[u8]) -> Option<usize> {
    let first = if text.get(1) == Some(&b'^') { 2 } else { 1 };
    let mut at = first;
    loop {
        match text.get(at..)? {
            [b'\\', ..] => at += 2,
            [b'[', b':', ..] | [] => return None,
            [b']', ..] if at > first => return Some(at + 1),
            _ => at += 1,
        }
    }
}

fn quantifier_len(text: &[u8]) -> usize {
    let len = match text {
        [b'*' | b'+' | b'?', ..] => 1,
        [b'{', rest @ ..] => {
            let bounds = rest
                .iter()
                .take_while(|&&byte| byte.is_ascii_digit() || byte == b',')
                .count();
            if rest.get(bounds) == Some(&b'}') {
                bounds + 2
            } else {
                0
            }
        }
        _ => 0,
    };
    len + usize::from(len > 0 && matches!(text.get(len), Some(b'?' | b'+')))
}

#[cfg(test)]
mod tests {
    use pcre2::bytes::Regex;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_guard_runs_from_a_literal_to_a_reference() {
        for (pattern, expected) in [
            (
                r"(?P<v>\w*)\s*=\x20new.+?\((?P=v)\)",
                Some(r"=\x20new.+?\("),
            ),
            (r"[^|)]{2,}abcd?(e|f)", Some("abcd?(e|f)")),
            (r"\w+abc?", None),
            (r"\w+abc|d", None),
            (r"(?i)\w+abc", None),
            (r"abc\w+def", None),
        ] {
            assert_eq!(guard(pattern), expected, "{pattern}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn a_guard_matches_wherever_its_pattern_does(
            pieces in prop::collection::vec(prop::sample::select(&[
                "a", "a", "aa", "aaa", "b", r"\x61", ".", "[]a]", "[^b]", "(", ")", "(a*)", "(?:a|b)",
                "(?<=a)", "(?!b)", r"\1", r"(\1)", "|", "*", "?", "+?", "{0,2}", "$", r"\b",
            ][..]), 1..8),
            subject in "[ab]{0,12}",
        ) {
            let pattern = pieces.concat();
            if let Ok(whole) = Regex::new(&pattern)
                && let Some(part) = guard(&pattern)
                && whole.is_match(subject.as_bytes()).unwrap()
            {
                prop_assert!(Regex::new(part).unwrap().is_match(subject.as_bytes()).unwrap(), "{part} of {pattern}");
            }
        }
    }
}
