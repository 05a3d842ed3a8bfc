//! HASSH: a fingerprint of the algorithms that one end offers in its KEXINIT.

use crate::digits::md5_hex;
use crate::transaction::Writer;
use crate::wire::Reader;
use crate::{Buffer, Direction, Fault};

/// The buffers of the hash and of the string.
pub(super) fn buffers(direction: Direction) -> [Buffer; 2] {
    match direction {
        Direction::ToServer => [Buffer::SshHassh, Buffer::SshHasshString],
        Direction::ToClient => [Buffer::SshHasshServer, Buffer::SshHasshServerString],
    }
}

/// Fills both buffers from what follows a KEXINIT's message code (RFC 4253, section 7.1).
pub(super) fn put(offer: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    let Some(lists) = algorithms(offer, writer.direction) else {
        return Ok(());
    };
    let [hash, string] = buffers(writer.direction);
    let span = writer.build(string, offer.len(), |out| {
        for list in lists {
            out.extend_from_slice(list);
            out.push(b';');
        }
        out.pop();
    })?;
    let digest = md5_hex(span.of(writer.message().bytes()));
    writer.put(hash, &digest).map(drop)
}

/// The key exchanges, and the ciphers, MACs and compressions for what this end sends.
fn algorithms(offer: &[u8], direction: Direction) -> Option<[&[u8]; 4]> {
    let mut reader = Reader(offer);
    let _cookie = reader.take(16)?;
    let (exchanges, _host_keys) = (reader.prefixed(4)?, reader.prefixed(4)?);
    let mut own = || Some([reader.prefixed(4)?, reader.prefixed(4)?][direction.index()]);
    Some([exchanges, own()?, own()?, own()?])
}
