//! Packets with a long header, and the frames of an Initial (RFC 9000, sections 17.2 and 19).

use super::version::{Suite, Version};
use crate::Fault;
use crate::wire::Reader;

pub(super) const LONGEST_CONNECTION_ID: usize = 20;

pub(super) enum Packet<'a> {
    Initial(Initial<'a>),
    /// 0-RTT, Handshake or Retry, which hold nothing that can be read.
    Other,
}

/// An Initial packet, still protected.
pub(super) struct Initial<'a> {
    pub(super) suite: &'static Suite,
    pub(super) destination: &'a [u8],
    pub(super) bytes: &'a [u8],
    /// Where in `bytes` the packet number begins.
    pub(super) number_at: usize,
}

/// Takes a packet of `version` off a datagram, which may hold several.
pub(super) fn take<'a>(datagram: &mut &'a [u8], version: Version) -> Option<Packet<'a>> {
    const INITIAL: u8 = 0;
    const RETRY: u8 = 3;
    let suite = version.suite()?;
    let mut reader = Reader(datagram);
    let kind = (reader.take(5)?[0] >> 4).wrapping_sub(suite.initial_type) & 3;
    let (destination, source) = (reader.prefixed(1)?, reader.prefixed(1)?);
    if destination.len().max(source.len()) > LONGEST_CONNECTION_ID {
        return None;
    }
    if kind == INITIAL {
        let _token = counted(&mut reader)?;
    }
    let protected = match kind {
        RETRY => std::mem::take(&mut reader.0),
        _ => counted(&mut reader)?,
    };
    let bytes = datagram.split_off(..datagram.len() - reader.0.len())?;
    Some(match kind {
        INITIAL => Packet::Initial(Initial {
            suite,
            destination,
            bytes,
            number_at: bytes.len() - protected.len(),
        }),
        _ => Packet::Other,
    })
}

/// Takes frames off `payload` through the next CRYPTO frame, and gives its offset and its bytes.
pub(super) fn next_crypto_frame<'a>(
    payload: &mut Reader<'a>,
) -> Result<Option<(u64, &'a [u8])>, Fault> {
    const CRYPTO: u64 = 6;
    loop {
        let padding = payload.0.iter().take_while(|&&byte| byte == 0).count();
        payload.take(padding);
        match varint(payload) {
            None => return Ok(None),
            Some(CRYPTO) => {
                return varint(payload)
                    .zip(counted(payload))
                    .map(Some)
                    .ok_or(Fault::Syntax);
            }
            Some(kind) => pass_over_frame(kind, payload).ok_or(Fault::Syntax)?,
        }
    }
}

fn pass_over_frame(kind: u64, payload: &mut Reader<'_>) -> Option<()> {
    const PADDING: u64 = 0;
    const PING: u64 = 1;
    const ACK: u64 = 2;
    const ACK_WITH_ECN: u64 = 3;
    const CONNECTION_CLOSE: u64 = 0x1c;
    match kind {
        PADDING | PING => Some(()),
        ACK | ACK_WITH_ECN => {
            let (_largest, _delay, ranges) = (varint(payload)?, varint(payload)?, varint(payload)?);
            let counts = if kind == ACK_WITH_ECN { 3 } else { 0 };
            (0..1 + 2 * ranges + counts).try_for_each(|_| varint(payload).map(drop))
        }
        CONNECTION_CLOSE => {
            let (_code, _frame) = (varint(payload)?, varint(payload)?);
            counted(payload).map(drop)
        }
        _ => None,
    }
}

/// A number whose first two bits give its width.
fn varint(reader: &mut Reader<'_>) -> Option<u64> {
    let first = reader.u8()?;
    let rest = reader.take((1 << (first >> 6)) - 1)?;
    Some(rest.iter().fold(u64::from(first & 0x3f), |number, &byte| {
        number << 8 | u64::from(byte)
    }))
}

/// Bytes that follow their length.
fn counted<'a>(reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    let length = varint(reader)?;
    reader.take(length.try_into().ok()?)
}
