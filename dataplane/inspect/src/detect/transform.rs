//! Changes made to a buffer before a rule reads it.

use baleen_config::{Base64Mode, Transform};
use psl::Psl;
use sha2::Digest;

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
    transforms
        .iter()
        .for_each(|&transform| change(room, transform));
    room
}

/// Applies any transform but a capture, which needs its compiled expression.
pub(super) fn change(bytes: &mut Vec<u8>, transform: Transform) {
    match transform {
        Transform::DotPrefix => bytes.insert(0, b'.'),
        Transform::ToLowercase => bytes.make_ascii_lowercase(),
        Transform::ToUppercase => bytes.make_ascii_uppercase(),
        Transform::StripWhitespace => bytes.retain(|&byte| !is_space(byte)),
        Transform::CompressWhitespace => {
            bytes.dedup_by(|next, kept| is_space(*next) && is_space(*kept))
        }
        Transform::UrlDecode => url_decode(bytes),
        Transform::HeaderLowercase => lowercase_header_names(bytes),
        Transform::StripPseudoHeaders => strip_pseudo_headers(bytes),
        Transform::ToMd5 => digest::<md5::Md5>(bytes),
        Transform::ToSha1 => digest::<sha1::Sha1>(bytes),
        Transform::ToSha256 => digest::<sha2::Sha256>(bytes),
        Transform::Domain => keep_end(bytes, |name| Some(psl::List.domain(name)?.as_bytes().len())),
        Transform::Tld => keep_end(bytes, |name| Some(psl::List.suffix(name)?.as_bytes().len())),
        Transform::Xor(key) => {
            std::iter::zip(bytes, key.iter().cycle()).for_each(|(byte, key)| *byte ^= key)
        }
        Transform::FromBase64 {
            offset,
            bytes: most,
            mode,
        } => from_base64(bytes, offset.into(), most.into(), mode),
        Transform::Capture(_) => {}
    }
}

fn digest<D: Digest>(bytes: &mut Vec<u8>) {
    let digest = D::digest(&bytes);
    bytes.clear();
    bytes.extend_from_slice(&digest);
}

fn keep_end(name: &mut Vec<u8>, len: impl Fn(&[u8]) -> Option<usize>) {
    name.drain(..len(name).map_or(0, |len| name.len() - len));
}

fn strip_pseudo_headers(headers: &mut Vec<u8>) {
    let (mut starts_line, mut is_pseudo) = (true, false);
    headers.retain(|&byte| {
        if std::mem::replace(&mut starts_line, byte == b'\n') {
            is_pseudo = byte == b':';
        }
        !is_pseudo
    });
}

fn from_base64(bytes: &mut Vec<u8>, offset: usize, most: usize, mode: Base64Mode) {
    let len = bytes.len();
    let text = offset.min(len)..if most == 0 {
        len
    } else {
        len.min(offset + most)
    };
    let digits = bytes[text.clone()]
        .iter()
        .take_while(|&&byte| base64_digit(byte).is_some())
        .count();
    let is_strict = text.len().is_multiple_of(4)
        && matches!(&bytes[text.start + digits..text.end], b"" | b"=" | b"==");
    let text = match mode {
        Base64Mode::Skip => text,
        Base64Mode::Fail if !is_strict => return,
        _ => text.start..text.start + digits,
    };
    // The decoded bytes are fewer, so they never overtake the text.
    let (mut decoder, mut written) = (Base64::default(), 0);
    for read in text {
        if bytes[read] == b'=' {
            decoder = Base64::default();
        } else if let Some(byte) = base64_digit(bytes[read]).and_then(|digit| decoder.take(digit)) {
            bytes[written] = byte;
            written += 1;
        }
    }
    if written > 0 {
        bytes.truncate(written);
    }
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
    let mut decoder = Base64::default();
    let digits = text.iter().map_while(|&byte| base64_digit(byte));
    decoded.clear();
    decoded.extend(digits.filter_map(|digit| decoder.take(digit)));
}

fn base64_digit(byte: u8) -> Option<u8> {
    match byte {
        b'A'..=b'Z' => Some(byte - b'A'),
        b'a'..=b'z' => Some(byte - b'a' + 26),
        b'0'..=b'9' => Some(byte - b'0' + 52),
        b'+' => Some(62),
        b'/' => Some(63),
        _ => None,
    }
}

/// The bits of base64 that do not yet make a byte.
#[derive(Default)]
struct Base64 {
    bits: u32,
    count: u32,
}

impl Base64 {
    fn take(&mut self, digit: u8) -> Option<u8> {
        (self.bits, self.count) = (self.bits << 6 | u32::from(digit), self.count + 6);
        self.count = self.count.checked_sub(8)?;
        Some((self.bits >> self.count) as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Transform::*;

    #[test]
    fn each_transform_gives_its_bytes() {
        let base64 = |offset, bytes, mode| {
            [FromBase64 {
                offset,
                bytes,
                mode,
            }]
        };
        let cases: &[(&[Transform], &str, &str)] = &[
            (
                &[StripPseudoHeaders],
                "\r\n:path\r\nhost\r\n",
                "\r\nhost\r\n",
            ),
            (&[Domain], "www.example.co.uk", "example.co.uk"),
            (&[Domain], "co.uk", "co.uk"),
            (&[Tld], "www.example.co.uk", "co.uk"),
            (&[Xor(b" \0")], "abc", "AbC"),
            (&base64(2, 6, Base64Mode::Stop), "x=YmFsZWVu", "bale"),
            (&base64(0, 0, Base64Mode::Stop), "YmFs ZWVu", "bal"),
            (&base64(0, 0, Base64Mode::Skip), "YmFs ZWVu", "baleen"),
            (&base64(0, 0, Base64Mode::Fail), "YmFs ZWVu", "YmFs ZWVu"),
            (&base64(9, 0, Base64Mode::Fail), "YmFs", "YmFs"),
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
