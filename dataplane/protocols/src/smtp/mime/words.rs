//! RFC 2047's encoded words, as in `=?UTF-8?B?bS5leGU=?=`, which mailers use for attachments' names.

use super::encoding::{decode_base64, hex_byte};

/// Appends `text` with its words decoded, which makes it no longer. Bytes stay in their character set.
pub(super) fn decode(mut text: &[u8], out: &mut Vec<u8>) {
    while let [byte, after_byte @ ..] = text {
        let Some((word, rest)) = Word::split(text) else {
            out.push(*byte);
            text = after_byte;
            continue;
        };
        match word {
            Word::Base64(text) => decode_base64(text, &mut 0, &mut 0, out),
            Word::Quoted(text) => decode_quoted(text, out),
        }
        // Blanks between two words are not part of the text.
        let next = rest.trim_ascii_start();
        text = Word::split(next).map_or(rest, |_| next);
    }
}

enum Word<'a> {
    Base64(&'a [u8]),
    Quoted(&'a [u8]),
}

impl<'a> Word<'a> {
    /// The word that `text` begins with, and what follows it.
    fn split(text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let mut fields = text.strip_prefix(b"=?")?.splitn(4, |&byte| byte == b'?');
        let word = match (fields.nth(1)?, fields.next()?) {
            (b"B" | b"b", text) => Self::Base64(text),
            (b"Q" | b"q", text) => Self::Quoted(text),
            _ => return None,
        };
        Some((word, fields.next()?.strip_prefix(b"=")?))
    }
}

fn decode_quoted(mut text: &[u8], out: &mut Vec<u8>) {
    loop {
        let (byte, rest) = match text {
            [] => return,
            [b'_', rest @ ..] => (b' ', rest),
            [b'=', high, low, rest @ ..] => {
                hex_byte(*high, *low).map_or((b'=', &text[1..]), |byte| (byte, rest))
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        out.push(byte);
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::super::head::Head;
    use crate::BufferPool;

    #[test]
    fn a_name_is_read_as_a_mail_reader_shows_it() {
        for (spelt, shown) in [
            ("=?UTF-8?B?bS5leGU=?=", "m.exe"),
            ("=?utf-8?q?=C3=A9_a=2Eexe?=", "é a.exe"),
            ("=?UTF-8?B?bS5l?= =?UTF-8?Q?xe?=", "m.exe"),
            ("a =?UTF-8?Q?b?= c", "a b c"),
            ("=?UTF-8?X?a?=", "=?UTF-8?X?a?="),
            ("=?UTF-8?B?bS5l", "=?UTF-8?B?bS5l"),
        ] {
            for (header, key) in [
                ("Content-Disposition", "filename"),
                ("Content-Type", "name"),
            ] {
                let (mut head, mut pool) = (Head::default(), BufferPool::new(1 << 20));
                let value = format!("x; {key}=\"{spelt}\"");
                head.describe_content(header.as_bytes(), value.as_bytes(), &mut pool)
                    .unwrap();
                assert_eq!(head.name, shown.as_bytes(), "{spelt}");
            }
        }
    }
}
