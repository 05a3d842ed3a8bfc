//! The connectionless protocol, whose every datagram names its interface.

use super::calls::{Calls, Fragment};
use super::pdu::{self, Interface};
use crate::Fault;
use crate::parser::Feed;

const HEADER: usize = 80;
const LAST_TYPE: u8 = 10;
const LAST_FRAGMENT: u8 = 0x02;
const IS_FRAGMENT: u8 = 0x04;

#[inline]
pub(super) fn is_datagram(bytes: &[u8]) -> bool {
    let [4, ..=LAST_TYPE, _, flags, format, ..=3, 0, ..] = *bytes else {
        return false;
    };
    let length = pdu::fields(bytes).u16(74).map(usize::from);
    flags & !0x03 == 0
        && format & !0x11 == 0
        && length.is_some_and(|length| HEADER + length <= bytes.len())
}

pub(super) fn read(bytes: &[u8], calls: &mut Calls, feed: &mut Feed<'_>) -> Result<(), Fault> {
    match fragment(bytes).filter(|(fragment, _)| pdu::sender(fragment.kind) == Some(feed.direction))
    {
        Some((fragment, interface)) => {
            calls.read(&fragment, [interface].into_iter(), &|_| Ok(()), feed)
        }
        None => Ok(()),
    }
}

fn fragment(bytes: &[u8]) -> Option<(Fragment<'_>, Interface)> {
    let ([4, kind @ ..=LAST_TYPE, flags, ..], stub) = bytes.split_at_checked(HEADER)? else {
        return None;
    };
    let fields = pdu::fields(bytes);
    let (activity, sequence) = (fields.u128(40)?, fields.u32(64)?);
    let is_whole = flags & IS_FRAGMENT == 0;
    let fragment = Fragment {
        key: (activity ^ activity << 96) >> 32 << 32 | u128::from(sequence),
        kind: *kind,
        opnum: fields.u16(68),
        is_first: is_whole || fields.u16(76)? == 0,
        is_last: is_whole || flags & LAST_FRAGMENT != 0,
        stub: &stub[..stub.len().min(fields.u16(74)?.into())],
    };
    Some((fragment, Interface::read(fields, 24, 60)?))
}
