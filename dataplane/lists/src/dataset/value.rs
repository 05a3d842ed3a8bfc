//! A dataset's values, as text and as the bytes that are looked up.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use baleen_config::DataType;
use base64::{Engine, prelude::BASE64_STANDARD};

/// The bytes to look up for `buffer`, unless no value of this type has its length.
#[inline]
pub(super) fn key(kind: DataType, buffer: &[u8]) -> Option<&[u8]> {
    let fits = match kind {
        DataType::Md5 => buffer.len() == 16,
        DataType::Sha1 => buffer.len() == 20,
        DataType::Sha256 => buffer.len() == 32,
        DataType::Ipv4 => buffer.len() == 4,
        DataType::Ip => matches!(buffer.len(), 4 | 16),
        _ => true,
    };
    fits.then_some(buffer)
}

/// Replaces `bytes` with the value that `text` spells.
pub(super) fn decode(kind: DataType, text: &[u8], bytes: &mut Vec<u8>) -> Result<(), String> {
    bytes.clear();
    let is_decoded = match kind {
        DataType::String => BASE64_STANDARD.decode_vec(text, bytes).is_ok(),
        DataType::Ipv4 | DataType::Ip => {
            let address = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
            match address.as_ref().map(IpAddr::to_canonical) {
                Some(IpAddr::V4(address)) => bytes.extend(address.octets()),
                Some(IpAddr::V6(address)) => bytes.extend(address.octets()),
                None => {}
            }
            address.is_some()
        }
        _ => {
            bytes.resize(text.len() / 2, 0);
            hex::decode_to_slice(text, bytes).is_ok()
        }
    };
    if is_decoded && key(kind, bytes).is_some() {
        return Ok(());
    }
    Err(match kind {
        DataType::String => "expected base64, as from `printf %s VALUE | base64 -w0`".into(),
        DataType::Ipv4 => "expected one IPv4 address".into(),
        DataType::Ip => "expected one IPv4 or IPv6 address".into(),
        _ => format!("expected one {kind} digest in hexadecimal"),
    })
}

/// The text of a value.
pub(super) fn encode(kind: DataType, bytes: &[u8]) -> String {
    match (
        kind,
        <[u8; 4]>::try_from(bytes),
        <[u8; 16]>::try_from(bytes),
    ) {
        (DataType::String, ..) => BASE64_STANDARD.encode(bytes),
        (DataType::Ipv4 | DataType::Ip, Ok(octets), _) => Ipv4Addr::from(octets).to_string(),
        (DataType::Ip, _, Ok(octets)) => Ipv6Addr::from(octets).to_string(),
        _ => hex::encode(bytes),
    }
}
