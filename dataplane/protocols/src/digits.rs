//! Numbers and digests as text, appended to a buffer.

use md5::{Digest, Md5};

use crate::Case;

/// Appends `bytes` in hex, with `separator` between them.
pub(crate) fn write_hex(out: &mut Vec<u8>, bytes: &[u8], case: Case, separator: Option<u8>) {
    for (index, &byte) in bytes.iter().enumerate() {
        out.extend(separator.filter(|_| index > 0));
        out.extend(hex_pair(byte, case));
    }
}

pub(crate) fn hex_pair(byte: u8, case: Case) -> [u8; 2] {
    let digits = match case {
        Case::Lower => b"0123456789abcdef",
        Case::Upper => b"0123456789ABCDEF",
    };
    [byte >> 4, byte & 15].map(|digit| digits[usize::from(digit)])
}

#[inline]
pub(crate) fn write_decimal(out: &mut Vec<u8>, number: u64) {
    out.extend(itoa::Buffer::new().format(number).bytes());
}

/// The MD5 of `bytes` in lower-case hex, which is how JA3 and HASSH abridge a fingerprint.
pub(crate) fn md5_hex(bytes: &[u8]) -> [u8; 32] {
    let digest = Md5::digest(bytes);
    std::array::from_fn(|at| hex_pair(digest[at / 2], Case::Lower)[at % 2])
}

/// What `write` appends to an empty buffer.
pub(crate) fn written(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::with_capacity(128);
    write(&mut out);
    out
}
