//! SSH: each side's banner, then its packets until the keys change. A connection is one transaction.

pub(crate) mod buffers;
mod hassh;
mod parser;
mod record;
#[cfg(test)]
mod tests;

use crate::protocol::{self, Opening, Protocol, Recognition};

const PREFIX: &[u8] = b"SSH-";

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[22],
    is_always_parsed: true,
    has_independent_sides: true,
    parser: Some(protocol::parser::<parser::Ssh>),
    record: record::write,
    summary: record::summary,
    ..Protocol::named("ssh", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    Recognition::by_prefix(opening.bytes, &[PREFIX])
}
