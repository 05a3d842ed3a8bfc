//! Who logs in, by NTLM's AUTHENTICATE message.

use super::command::Name;
use crate::transaction::Writer;
use crate::wire::Fields;
use crate::{Buffer, Fault};

const AUTHENTICATE: &[u8] = b"NTLMSSP\0\x03\0\0\0";
const IS_UNICODE: u32 = 0x01;
/// Where each name's length and offset lie.
const NAMES: [(Buffer, usize); 3] = [
    (Buffer::SmbNtlmsspDomain, 28),
    (Buffer::SmbNtlmsspUser, 36),
    (Buffer::SmbNtlmsspHost, 44),
];

/// Puts the names in a security token, which may wrap the message in SPNEGO.
pub(super) fn put_names(token: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    let Some(start) = memchr::memmem::find(token, AUTHENTICATE) else {
        return Ok(());
    };
    let message = Fields::little_endian(&token[start..]);
    let is_utf16 = message.u32(60).is_none_or(|flags| flags & IS_UNICODE != 0);
    for (buffer, at) in NAMES {
        let bytes = || message.slice(message.u32(at + 4)? as usize, message.u16(at)?.into());
        if let Some(bytes) = bytes() {
            writer.put(buffer, &Name { bytes, is_utf16 }.decode())?;
        }
    }
    Ok(())
}
