//! Changes made to a buffer before a rule reads it.

use baleen_config::Transform;

/// C's `isspace`, which unlike Rust's counts the vertical tab.
pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// `bytes` after each of `transforms`, built in `room` if there are any.
#[inline]
pub(super) fn apply<'a>(
    transforms: &[Transform],
    bytes: &'a [u8],
    room: &'a mut Vec<u8>,
) -> &'a [u8] {
    if transforms.is_empty() {
        return bytes;
    }
    room.clear();
    room.extend_from_slice(bytes);
    for transform in transforms {
        match transform {
            Transform::DotPrefix => room.insert(0, b'.'),
            Transform::ToLowercase => room.make_ascii_lowercase(),
            Transform::ToUppercase => room.make_ascii_uppercase(),
            Transform::StripWhitespace => room.retain(|&byte| !is_space(byte)),
            Transform::CompressWhitespace => {
                room.dedup_by(|next, kept| is_space(*next) && is_space(*kept))
            }
            Transform::UrlDecode => url_decode(room),
            Transform::HeaderLowercase => lowercase_header_names(room),
        }
    }
    room
}

fn url_decode(text: &mut Vec<u8>) {
    let hex = |digit: u8| char::from(digit).to_digit(16);
    let (mut read, mut written) = (0, 0);
    while read < text.len() {
        let (byte, len) = match text[read..] {
            [b'%', high, low, ..] if let Some((high, low)) = hex(high).zip(hex(low)) => {
                ((high << 4 | low) as u8, 3)
            }
            [b'+', ..] => (b' ', 1),
            _ => (text[read], 1),
        };
        text[written] = byte;
        (read, written) = (read + len, written + 1);
    }
    text.truncate(written);
}

fn lowercase_header_names(headers: &mut [u8]) {
    for line in headers.split_mut(|&byte| byte == b'\n') {
        let name = line.iter_mut().take_while(|byte| **byte != b':');
        name.for_each(u8::make_ascii_lowercase);
    }
}

/// Decodes base64 up to the first byte that is none of its digits, keeping any partial group.
pub(super) fn decode_base64(text: &[u8], decoded: &mut Vec<u8>) {
    let value = |digit: &u8| match digit {
        b'A'..=b'Z' => Some(digit - b'A'),
        b'a'..=b'z' => Some(digit - b'a' + 26),
        b'0'..=b'9' => Some(digit - b'0' + 52),
        b'+' => Some(62),
        b'/' => Some(63),
        _ => None,
    };
    decoded.clear();
    let (mut bits, mut count) = (0_u32, 0);
    for value in text.iter().map_while(value) {
        (bits, count) = (bits << 6 | u32::from(value), count + 6);
        if count >= 8 {
            count -= 8;
            decoded.push((bits >> count) as u8);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Transform::*;

    #[test]
    fn each_transform_gives_its_bytes() {
        let cases: &[(&[Transform], &str, &str)] = &[
            (&[DotPrefix, ToUppercase], "a.b", ".A.B"),
            (&[StripWhitespace, ToLowercase], " A\x0b\r\nb ", "ab"),
            (&[CompressWhitespace], "a\t  b \n", "a\tb "),
            (&[UrlDecode], "%41+%zz%4", "A %zz%4"),
            (
                &[HeaderLowercase],
                "X-A: B:C\r\nD: E\r\n",
                "x-a: B:C\r\nd: E\r\n",
            ),
        ];
        for (transforms, before, after) in cases {
            assert_eq!(
                apply(transforms, before.as_bytes(), &mut Vec::new()),
                after.as_bytes()
            );
        }
    }

    #[test]
    fn base64_stops_at_a_foreign_byte() {
        let mut decoded = Vec::new();
        decode_base64(b"YmFsZWVuIQ==&x", &mut decoded);
        assert_eq!(decoded, b"baleen!");
    }
}
