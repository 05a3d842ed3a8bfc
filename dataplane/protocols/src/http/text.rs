//! Small helpers for the text of start lines and headers.

/// Whether it is white space in a start line or a header.
pub(crate) fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// `bytes` without the leading ones that `is_dropped` accepts.
pub(crate) fn trim_start(bytes: &[u8], is_dropped: impl Fn(&u8) -> bool) -> &[u8] {
    &bytes[bytes.iter().take_while(|byte| is_dropped(byte)).count()..]
}

/// `bytes` without the trailing ones that `is_dropped` accepts.
pub(crate) fn trim_end(bytes: &[u8], is_dropped: impl Fn(&u8) -> bool) -> &[u8] {
    &bytes[..bytes.len()
        - bytes
            .iter()
            .rev()
            .take_while(|byte| is_dropped(byte))
            .count()]
}

pub(crate) fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Splits `bytes` before the first one that `is_delimiter` accepts, or at their end.
pub(crate) fn split_before(bytes: &[u8], is_delimiter: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(is_delimiter).unwrap_or(bytes.len()))
}

/// What follows the first `word` in `bytes`, in either case.
pub(crate) fn after_word<'a>(bytes: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let at = bytes
        .windows(word.len())
        .position(|window| window.eq_ignore_ascii_case(word))?;
    Some(&bytes[at + word.len()..])
}

/// The first run of decimal digits in `bytes`, as a number.
pub(crate) fn first_number(bytes: &[u8]) -> Option<u64> {
    let from_digits = split_before(bytes, u8::is_ascii_digit).1;
    str::from_utf8(split_before(from_digits, |byte| !byte.is_ascii_digit()).0)
        .ok()?
        .parse()
        .ok()
}

/// The value of the parameter `name` in a header such as `form-data; name="a"; filename=b`.
pub(super) fn parameter<'a>(mut header: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    while !header.is_empty() {
        let (key, rest) = split_before(header, |byte| matches!(byte, b'=' | b';' | b','));
        let (value, rest) = match rest.strip_prefix(b"=").map(<[u8]>::trim_ascii_start) {
            Some([b'"', quoted @ ..]) => quoted.split_at(closing_quote(quoted)),
            Some(bare) => {
                let (value, rest) = split_before(bare, |&byte| byte == b';');
                (value.trim_ascii_end(), rest)
            }
            None => {
                header = rest.get(1..)?;
                continue;
            }
        };
        let last_word = key.trim_ascii_end().rsplit(is_space).next()?;
        if last_word.eq_ignore_ascii_case(name) {
            return Some(value);
        }
        header = rest.get(1..)?;
    }
    None
}

/// Where the quoted string ends whose opening quote came before `quoted`.
fn closing_quote(quoted: &[u8]) -> usize {
    let mut at = 0;
    while let Some(&byte) = quoted.get(at).filter(|&&byte| byte != b'"') {
        at += if byte == b'\\' { 2 } else { 1 };
    }
    at.min(quoted.len())
}
