//! How unlikely a string is in ordinary traffic.

use crate::Case;

/// Estimates the bits of surprise in meeting `bytes` at a given place in general traffic.
///
/// Of several literals that would do, the one with the most bits gives the fewest matches.
pub fn rarity(bytes: &[u8], case: Case) -> u32 {
    let mut previous = None;
    let mut bits = 0;
    for &byte in bytes {
        bits += match byte {
            _ if previous == Some(byte) => 1,
            0 | b' ' => 3,
            b'A'..=b'Z' if case == Case::Sensitive => 6,
            b'a'..=b'z' | b'A'..=b'Z' | b'\r' | b'\n' => 4,
            b'!'..=b'~' | 0xff => 6,
            _ => 8,
        };
        previous = Some(byte);
    }
    bits
}
