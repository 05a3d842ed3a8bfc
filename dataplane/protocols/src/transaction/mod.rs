//! Transactions: what parsers fill, and what rules and logs read.

pub(crate) mod buffers;
mod file;
mod message;
mod open;
mod store;
mod writer;

use std::mem;

pub use file::File;
pub(crate) use file::{FileEnd, OF_FILES};
pub(crate) use message::Span;
pub use message::{Message, Progress};
pub(crate) use open::{OpenTransactions, TransactionId};
pub use store::Slot;
pub(crate) use store::Store;
pub(crate) use writer::Writer;

use crate::{AppContext, AppProtocol, Direction, PerDirection, Purpose, Record, Stage};

/// A request and its response, a handshake, or a message that stands alone.
pub struct Transaction {
    protocol: AppProtocol,
    number: u32,
    messages: PerDirection<Message>,
}

impl Transaction {
    /// The protocol whose parser made it.
    #[inline]
    pub fn protocol(&self) -> AppProtocol {
        self.protocol
    }

    /// Its number within its flow, which is EVE's `tx_id`.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// What has been sent in `direction`.
    #[inline]
    pub fn message(&self, direction: Direction) -> &Message {
        &self.messages[direction]
    }

    /// Whether nothing more will be added in either direction.
    #[inline]
    pub fn is_finished(&self) -> bool {
        Direction::ALL
            .iter()
            .all(|&direction| self.messages[direction].stage() == Some(Stage::Complete))
    }

    /// Writes its part of an EVE record.
    pub fn write_record(&self, record: &mut Record<'_>) {
        if record.purpose == Purpose::Alert {
            self.write_files(record);
        }
        (self.protocol.definition().record)(self, record);
    }

    /// What an alert tells a program of it.
    pub fn summary(&self) -> Option<AppContext> {
        (self.protocol.definition().summary)(self)
    }

    /// Shows it to `look` with the message that `other` has in `direction` in place of its own.
    pub(crate) fn with_message_of<T>(
        &mut self,
        other: &mut Self,
        direction: Direction,
        look: impl FnOnce(&Self) -> T,
    ) -> T {
        mem::swap(
            &mut self.messages[direction],
            &mut other.messages[direction],
        );
        let seen = look(self);
        mem::swap(
            &mut self.messages[direction],
            &mut other.messages[direction],
        );
        seen
    }
}
