//! Which transaction a message belongs to: responses answer requests in their order.

use super::framing::is_proposal;
use crate::Direction::{ToClient, ToServer};
use crate::parser::{Feed, Next};
use crate::transaction::TransactionId;
use crate::{Buffer, Fault};

/// What the two directions of a connection know of each other.
#[derive(Default)]
pub(super) struct Exchanges {
    /// How many transactions have a number of their own.
    count: u32,
    /// The request that has asked for another protocol, until it is answered.
    proposal: Option<TransactionId>,
}

impl Exchanges {
    /// The transaction of a new request.
    pub(super) fn request(&mut self, feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
        let id = feed.open()?;
        if let Some(mut writer) = feed.write(id) {
            writer.renumber(self.take_number());
        }
        Ok(id)
    }

    /// The transaction of a final response: that of its request, if this was seen.
    pub(super) fn response(&mut self, feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
        oldest_unanswered(feed).map_or_else(|| open_alone(self.take_number(), feed), Ok)
    }

    /// The transaction of an interim response, which bears the number of its request.
    pub(super) fn interim(&self, feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
        let request = oldest_unanswered(feed).and_then(|id| feed.transaction(id));
        open_alone(request.map_or(self.count, |asked| asked.number()), feed)
    }

    /// The transaction of a body that has no head. Only HTTP/0.9 means one as an answer.
    pub(super) fn headless(&self, feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
        let is_answered = |&id: &TransactionId| {
            let request = feed.transaction(id).map(|asked| asked.message(ToServer));
            feed.direction == ToClient
                && request.is_some_and(|request| !request.has(Buffer::HttpProtocol))
        };
        let answered = oldest_unanswered(feed).filter(is_answered);
        answered.map_or_else(|| open_alone(self.count.saturating_sub(1), feed), Ok)
    }

    /// What follows the whole request of `id`.
    pub(super) fn after_request(&mut self, id: TransactionId, feed: &Feed<'_>) -> Next {
        let proposes = feed.transaction(id).is_some_and(|transaction| {
            is_proposal(transaction.message(ToServer))
                && transaction.message(ToClient).stage().is_none()
        });
        if !proposes {
            return Next::Same;
        }
        self.proposal = Some(id);
        Next::Proposal
    }

    /// Whether the response of `id`, which switches to no other protocol, turns a proposal down.
    pub(super) fn refuses(&mut self, id: TransactionId, feed: &Feed<'_>) -> bool {
        let is_over =
            |asked: &mut TransactionId| *asked == id || feed.transaction(*asked).is_none();
        self.proposal.take_if(is_over).is_some()
    }

    fn take_number(&mut self) -> u32 {
        let number = self.count;
        self.count = number.wrapping_add(1);
        number
    }
}

/// An answered transaction is finished as soon as its request ends, so this looks at only a few.
fn oldest_unanswered(feed: &Feed<'_>) -> Option<TransactionId> {
    feed.open.ids().find(|&id| {
        (feed.transaction(id)).is_some_and(|open| open.message(ToClient).stage().is_none())
    })
}

/// Opens a transaction that has only the direction at hand.
fn open_alone(number: u32, feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
    let id = feed.open()?;
    if let Some(mut writer) = feed.write(id) {
        writer.renumber(number);
        writer.expect_no_answer();
    }
    Ok(id)
}
