//! Undoing a part's `Content-Transfer-Encoding`, a line at a time.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::{Simd, general_purpose};

use crate::lines::Line;

/// The most that a line's decoded bytes can exceed its own by.
pub(super) const MOST_HELD: usize = 4;

/// An encoding, with what it carries from one line to the next. A line's `ending` is held back, since
/// the one before a boundary belongs to the boundary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Identity {
        ending: &'static [u8],
    },
    Base64 {
        bits: u32,
        count: u8,
    },
    QuotedPrintable {
        escape: Escape,
        ending: &'static [u8],
    },
    /// Its bytes are inspected as they are.
    Unknown,
}

/// How much of `=XX` has been read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Escape {
    Outside,
    Sign,
    Digit(u8),
}

impl Default for Encoding {
    fn default() -> Self {
        Self::Identity { ending: b"" }
    }
}

impl Encoding {
    pub(super) fn named(value: &[u8]) -> Self {
        let names = |name: &str| {
            let mut words = value.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'-');
            words.any(|word| word.eq_ignore_ascii_case(name.as_bytes()))
        };
        if names("base64") {
            Self::Base64 { bits: 0, count: 0 }
        } else if names("quoted-printable") {
            Self::QuotedPrintable {
                escape: Escape::Outside,
                ending: b"",
            }
        } else if ["7bit", "8bit", "binary"].into_iter().any(names) {
            Self::default()
        } else {
            Self::Unknown
        }
    }

    pub(super) fn is_identity(self) -> bool {
        matches!(self, Self::Identity { .. })
    }

    pub(super) fn decode(&mut self, line: Line<'_>, out: &mut Vec<u8>) {
        match self {
            Self::Identity { ending } => {
                out.extend_from_slice(std::mem::replace(ending, line.ending));
                out.extend_from_slice(line.text);
            }
            Self::Base64 { bits, count } => decode_base64(line.text, bits, count, out),
            Self::QuotedPrintable { escape, ending } => {
                out.extend_from_slice(ending);
                *ending = escape.decode(line, out);
            }
            Self::Unknown => {
                out.extend_from_slice(line.text);
                out.extend_from_slice(line.ending);
            }
        }
    }
}

const NOT_BASE64: u8 = 0xff;
const BASE64_VALUES: [u8; 256] = {
    let alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut values, mut value) = ([NOT_BASE64; 256], 0);
    while value < alphabet.len() {
        values[alphabet[value] as usize] = value as u8;
        value += 1;
    }
    values
};

/// As mail readers do, it passes over foreign characters and goes on after padding.
pub(super) fn decode_base64(text: &[u8], bits: &mut u32, count: &mut u8, out: &mut Vec<u8>) {
    static STRICT: LazyLock<Simd> = LazyLock::new(|| Simd::standard(general_purpose::PAD));
    // Nearly every line is whole groups and nothing else.
    if *count == 0 && text.len().is_multiple_of(4) {
        let start = out.len();
        match STRICT.decode_vec(text, out) {
            Ok(()) => return,
            Err(_) => out.truncate(start),
        }
    }
    for &byte in text {
        match BASE64_VALUES[usize::from(byte)] {
            NOT_BASE64 if byte == b'=' && *count != 6 => *count = 0,
            NOT_BASE64 => {}
            value => {
                (*bits, *count) = (*bits << 6 | u32::from(value), *count + 6);
                if *count >= 8 {
                    *count -= 8;
                    out.push((*bits >> *count) as u8);
                }
            }
        }
    }
}

impl Escape {
    /// Gives the line's end, unless that is a soft one.
    fn decode(&mut self, line: Line<'_>, out: &mut Vec<u8>) -> &'static [u8] {
        // Blanks may have been added after a soft line break.
        let trimmed = line.text.trim_ascii_end();
        let is_soft = !line.ending.is_empty() && trimmed.ends_with(b"=");
        let text = if is_soft {
            &trimmed[..trimmed.len() - 1]
        } else {
            line.text
        };
        for &byte in text {
            *self = match (*self, byte) {
                (Self::Sign, _) if byte.is_ascii_hexdigit() => Self::Digit(byte),
                (Self::Digit(high), _) if byte.is_ascii_hexdigit() => {
                    out.extend(hex_byte(high, byte));
                    Self::Outside
                }
                (_, b'=') => {
                    self.abandon(out);
                    Self::Sign
                }
                _ => {
                    self.abandon(out);
                    out.push(byte);
                    Self::Outside
                }
            };
        }
        if !line.ending.is_empty() {
            self.abandon(out);
        }
        if is_soft { b"" } else { line.ending }
    }

    /// What began like an escape stands for itself.
    fn abandon(&mut self, out: &mut Vec<u8>) {
        match std::mem::replace(self, Self::Outside) {
            Self::Outside => {}
            Self::Sign => out.push(b'='),
            Self::Digit(digit) => out.extend_from_slice(&[b'=', digit]),
        }
    }
}

/// The byte that two hex digits spell.
pub(super) fn hex_byte(high: u8, low: u8) -> Option<u8> {
    let [high, low] = [high, low].map(|digit| char::from(digit).to_digit(16));
    Some((high? << 4 | low?) as u8)
}
