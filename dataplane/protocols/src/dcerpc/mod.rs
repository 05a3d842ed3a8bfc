//! DCE/RPC over TCP, UDP and SMB's pipes. A transaction is a call: its request and its response.

mod association;
pub(crate) mod buffers;
mod calls;
mod datagram;
mod pdu;
pub(crate) mod record;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use association::Association;
pub(crate) use pdu::begins_pdu;

use crate::parser::{Feed, Next, Parser};
use crate::protocol::{Opening, Protocol, Recognition, parser};
use crate::{BufferPool, Datagrams, Direction, Fault, Transport};

pub(crate) const PROTOCOL: Protocol = Protocol {
    ports: &[135],
    over_udp: Some(Datagrams::Related),
    role,
    parser: Some(parser::<Dcerpc>),
    record: record::write,
    ..Protocol::named("dcerpc", recognise)
};

#[inline]
fn recognise(opening: Opening<'_>) -> Recognition {
    match (opening.ends.transport, opening.bytes) {
        (Transport::Udp, bytes) => datagram::is_datagram(bytes).into(),
        // SOCKS opens with 5 and 1 too.
        (Transport::Tcp, [5, 1, ..]) if opening.ends.server.port != 135 => Recognition::No,
        (Transport::Tcp, bytes) => begins_pdu(bytes),
    }
}

fn role(transport: Transport, bytes: &[u8]) -> Option<Direction> {
    match transport {
        Transport::Tcp if begins_pdu(bytes) == Recognition::Yes => pdu::sender(bytes[2]),
        Transport::Udp if datagram::is_datagram(bytes) => pdu::sender(bytes[1]),
        _ => None,
    }
}

#[derive(Default)]
struct Dcerpc(Association);

impl Parser for Dcerpc {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        match feed.ends.transport {
            Transport::Tcp => self.0.read(input, &|_| Ok(()), feed)?,
            Transport::Udp => datagram::read(std::mem::take(input), &mut self.0.calls, feed)?,
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        self.0.gap(&|_| Ok(()), feed);
    }

    fn release(&mut self, pool: &mut BufferPool) {
        self.0.release(pool);
    }
}
