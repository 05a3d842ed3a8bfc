//! DNS messages.

/// Two questions, the second by way of a compression pointer, and an EDNS record.
pub const QUERY: &[u8] =
    b"\x12\x34\x01\0\0\x02\0\0\0\0\0\x01\x03w0w\x07example\x03com\0\0\x01\0\x01\
\x04mail\xc0\x10\0\x0f\0\x01\0\0\x29\x10\0\0\0\0\0\0\0";

/// An alias and an address.
pub const ANSWER: &[u8] =
    b"\x12\x34\x81\x80\0\x01\0\x02\0\0\0\0\x03w0w\x07example\x03com\0\0\x01\0\x01\
\xc0\x0c\0\x05\0\x01\0\0\0\x3c\0\x02\xc0\x10\xc0\x10\0\x01\0\x01\0\0\0\x3c\0\x04\x0a\0\0\x09";
