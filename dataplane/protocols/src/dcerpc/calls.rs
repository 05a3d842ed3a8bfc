//! Joining fragments into calls.

use super::pdu::Interface;
use crate::Direction::{ToClient, ToServer};
use crate::parser::Feed;
use crate::table::Table;
use crate::transaction::{TransactionId, Writer};
use crate::{Buffer, BufferPool, Fault, Stage};

/// The most calls that are open at a time.
const MOST_CALLS: usize = 128;

/// Puts what the protocol beneath has to say of a message.
pub(crate) type Carrier<'a> = &'a dyn Fn(&mut Writer<'_>) -> Result<(), Fault>;

/// A piece of a request or of a response.
pub(super) struct Fragment<'a> {
    /// What its call is known by. Its low bits are the call's id.
    pub(super) key: u128,
    pub(super) kind: u8,
    pub(super) opnum: Option<u16>,
    pub(super) is_first: bool,
    pub(super) is_last: bool,
    pub(super) stub: &'a [u8],
}

/// The calls that are not yet answered in full.
#[derive(Default)]
pub(super) struct Calls(Table<u128, Call, MOST_CALLS>);

#[derive(Clone, Copy)]
struct Call {
    transaction: TransactionId,
    opnum: Option<u16>,
}

impl Calls {
    pub(super) fn read(
        &mut self,
        fragment: &Fragment<'_>,
        interfaces: impl Iterator<Item = Interface>,
        carrier: Carrier<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let call = self.call_of(fragment, feed)?;
        let mut writer = feed.write(call.transaction).ok_or(Fault::Memory)?;
        if writer.message().stage().is_none() {
            writer.advance(Stage::Opening);
            carrier(&mut writer)?;
            writer.put_number(Buffer::DcerpcCallId, (fragment.key as u32).into())?;
            writer.put_number(Buffer::DcerpcType, fragment.kind.into())?;
            if let Some(opnum) = call.opnum {
                writer.put_number(Buffer::DcerpcOpnum, opnum.into())?;
            }
            for Interface { uuid, version } in interfaces {
                writer.put_keyed_number(Buffer::DcerpcInterface, &uuid, version.into())?;
            }
            writer.begin_body(Buffer::DcerpcStubData);
        }
        writer.write_body(fragment.stub, (!fragment.is_last).into());
        if fragment.is_last {
            writer.advance(Stage::Complete);
            if writer.transaction.is_finished() {
                self.0.remove(&fragment.key, feed.pool());
            }
        }
        Ok(())
    }

    /// Finishes every call.
    pub(super) fn finish(&mut self, feed: &mut Feed<'_>) {
        while let Some(call) = self.0.pop(feed.pool()) {
            feed.finish(call.transaction);
        }
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        self.0.clear(pool);
    }

    /// The call that `fragment` goes on with, or else a new one.
    fn call_of(&mut self, fragment: &Fragment<'_>, feed: &mut Feed<'_>) -> Result<Call, Fault> {
        let stage = |call: &Call, direction| {
            Some(
                feed.transaction(call.transaction)?
                    .message(direction)
                    .stage(),
            )
        };
        let goes_on = |call: &&Call| match stage(call, feed.direction) {
            Some(None) => true,
            Some(Some(stage)) => stage < Stage::Complete && !fragment.is_first,
            None => false,
        };
        if let Some(&call) = self.0.get(&fragment.key).filter(goes_on) {
            return Ok(call);
        }
        let call = Call {
            transaction: feed.open()?,
            opnum: fragment.opnum,
        };
        if feed.direction == ToClient
            && let Some(mut writer) = feed.write(call.transaction)
        {
            writer.expect_no_answer();
        }
        let is_new = self.0.get(&fragment.key).is_none();
        if let Some(old) = self.0.insert(fragment.key, call, 0, feed.pool())? {
            let request = feed
                .transaction(old.transaction)
                .map(|old| old.message(ToServer).stage());
            if is_new && request.is_some_and(|stage| stage < Some(Stage::Complete)) {
                feed.fault(Fault::Size);
            }
            feed.finish(old.transaction);
        }
        Ok(call)
    }
}
