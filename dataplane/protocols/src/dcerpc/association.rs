//! A stream of PDUs in each direction: a TCP connection, or one of SMB's pipes.

use super::calls::{Calls, Carrier, Fragment};
use super::pdu::{self, HEADER, Interface, Pdu, begins_pdu};
use crate::parser::Feed;
use crate::protocol::Recognition;
use crate::wire::gather;
use crate::{BufferPool, Direction, Fault, PerDirection, Unread};

/// The most contexts that are bound at a time.
const MOST_CONTEXTS: usize = 256;

#[derive(Default)]
pub(crate) struct Association {
    /// The PDU at hand.
    held: PerDirection<Vec<u8>>,
    contexts: Vec<Context>,
    pub(super) calls: Calls,
    has_seen_encryption: bool,
}

/// An interface under an id. It counts as bound until the server turns it down, since a client may
/// call without waiting.
#[derive(Clone, Copy)]
struct Context {
    id: u16,
    interface: Interface,
    /// The call that proposed it and its place there, until that is answered.
    proposal: Option<(u32, u8)>,
}

/// What a context is charged: its list may have room for twice as many.
const CONTEXT_SIZE: usize = 2 * size_of::<Context>();

impl Association {
    /// Takes bytes off `input` through the end of a PDU. Bytes that begin none are passed over.
    pub(crate) fn read(
        &mut self,
        input: &mut &[u8],
        carrier: Carrier<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let held = &mut self.held[feed.direction];
        while held.len() < HEADER {
            if held.is_empty() {
                *input = &input[memchr::memchr(5, input).unwrap_or(input.len())..];
            }
            if !gather(held, HEADER, input, feed.pool())? {
                return Ok(());
            }
            let start = (0..HEADER).find(|&at| begins_pdu(&held[at..]) != Recognition::No);
            held.drain(..start.unwrap_or(HEADER));
        }
        let length = Pdu::new(held).map_or(HEADER, |pdu| pdu.length);
        if gather(held, length, input, feed.pool())? {
            feed.boundary();
            self.read_held(carrier, feed)?;
        }
        Ok(())
    }

    /// Makes what it can of the PDU at hand, whose other bytes are lost.
    pub(crate) fn gap(&mut self, carrier: Carrier<'_>, feed: &mut Feed<'_>) {
        if let Err(fault) = self.read_held(carrier, feed) {
            feed.fault(fault);
        }
    }

    /// Finishes every call, and hands all memory back.
    pub(crate) fn end(&mut self, feed: &mut Feed<'_>) {
        self.calls.finish(feed);
        self.release(feed.pool());
    }

    pub(crate) fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.held[direction]);
        }
        pool.refund(std::mem::take(&mut self.contexts).len() * CONTEXT_SIZE);
        self.calls.release(pool);
    }

    fn read_held(&mut self, carrier: Carrier<'_>, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let mut held = std::mem::take(&mut self.held[feed.direction]);
        let pdu = Pdu::new(&held).filter(|pdu| pdu::sender(pdu.kind) == Some(feed.direction));
        let outcome = pdu.map_or(Ok(()), |pdu| match pdu.kind {
            pdu::BIND | pdu::ALTER_CONTEXT => self.propose(pdu, feed.pool()),
            pdu::REQUEST | pdu::RESPONSE | pdu::FAULT => self.call(pdu, carrier, feed),
            _ => {
                self.settle(pdu, feed.pool());
                Ok(())
            }
        });
        feed.pool().release(&mut held);
        outcome
    }

    fn propose(&mut self, pdu: Pdu<'_>, pool: &mut BufferPool) -> Result<(), Fault> {
        for ((id, interface), index) in pdu.proposals().zip(0..=u8::MAX) {
            let is_bound = |known: &Context| {
                (known.id, known.interface, known.proposal) == (id, interface, None)
            };
            if self.contexts.iter().any(is_bound) {
                continue;
            }
            if self.contexts.len() == MOST_CONTEXTS {
                return Err(Fault::Size);
            }
            pool.charge(CONTEXT_SIZE)?;
            let proposal = Some((pdu.call_id, index));
            self.contexts.push(Context {
                id,
                interface,
                proposal,
            });
        }
        Ok(())
    }

    fn settle(&mut self, answer: Pdu<'_>, pool: &mut BufferPool) {
        self.contexts.retain_mut(|context| {
            let proposal = context
                .proposal
                .take_if(|(call_id, _)| *call_id == answer.call_id);
            let is_rejected = proposal.is_some_and(|(_, index)| answer.rejects(index.into()));
            pool.refund(if is_rejected { CONTEXT_SIZE } else { 0 });
            !is_rejected
        });
    }

    fn call(
        &mut self,
        pdu: Pdu<'_>,
        carrier: Carrier<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let Some((context, opnum)) = pdu.target() else {
            return Ok(());
        };
        if pdu.is_encrypted() && !std::mem::replace(&mut self.has_seen_encryption, true) {
            feed.unread(Unread::Encryption);
        }
        let fragment = Fragment {
            key: pdu.call_id.into(),
            kind: pdu.kind,
            opnum: (pdu.kind == pdu::REQUEST).then_some(opnum),
            is_first: pdu.is_first(),
            is_last: pdu.is_last(),
            stub: pdu.stub(),
        };
        let bound = self.contexts.iter().filter(|known| known.id == context);
        (self.calls).read(&fragment, bound.map(|known| known.interface), carrier, feed)
    }
}
