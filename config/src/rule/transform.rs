//! Changes made to a buffer before it is inspected.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

/// A change made to a buffer before it is inspected. One that finds nothing to work on, as
/// `from_base64` may, leaves the buffer as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Transform {
    /// `dotprefix`: put a `.` in front.
    DotPrefix,
    /// `to_lowercase`.
    ToLowercase,
    /// `to_uppercase`.
    ToUppercase,
    /// `strip_whitespace`: remove ASCII white space.
    StripWhitespace,
    /// `compress_whitespace`: keep the first byte of each run of white space.
    CompressWhitespace,
    /// `url_decode`: decode `%HH` and `+`.
    UrlDecode,
    /// `header_lowercase`: put the header names in lower case.
    HeaderLowercase,
    /// `strip_pseudo_headers`: remove the lines that begin with `:`.
    StripPseudoHeaders,
    /// `to_md5`: the digest's 16 bytes.
    ToMd5,
    /// `to_sha1`.
    ToSha1,
    /// `to_sha256`.
    ToSha256,
    /// `domain`: the part of a name that was registered, such as `example.co.uk`.
    Domain,
    /// `tld`: its public suffix, such as `co.uk`.
    Tld,
    /// `xor`, with this key over and over.
    Xor(&'static [u8]),
    /// `from_base64`.
    FromBase64 {
        /// Where the text starts.
        offset: u16,
        /// The most bytes to decode; 0 reaches the end of the buffer.
        bytes: u16,
        /// What a byte does that is no digit of base64.
        mode: Base64Mode,
    },
    /// `pcrexform`: what the first group of this pattern captures. The pattern is UTF-8.
    Capture(&'static [u8]),
}

impl Transform {
    /// Whether it gives bytes of any value, whatever letters it was given.
    pub(crate) fn recodes(self) -> bool {
        matches!(
            self,
            Self::ToMd5 | Self::ToSha1 | Self::ToSha256 | Self::Xor(_) | Self::FromBase64 { .. }
        )
    }
}

/// What a byte that is no digit of base64 does to decoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Base64Mode {
    /// `rfc4648`: it ends the text.
    Stop,
    /// `rfc2045`: it is passed over.
    Skip,
    /// `strict`: nothing is decoded.
    Fail,
}

/// Keeps one copy of `argument` for the life of the process, so that a [`Transform`] is `Copy`.
pub(crate) fn intern(argument: &[u8]) -> &'static [u8] {
    static KEPT: Mutex<BTreeSet<&[u8]>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let known = kept.get(argument).copied();
    let copy = known.unwrap_or_else(|| argument.to_vec().leak());
    kept.insert(copy);
    copy
}
