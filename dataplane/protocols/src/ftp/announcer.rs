//! Telling all workers of a control connection's data connections.

use crate::expected::{Key, Note};
use crate::parser::Feed;
use crate::{Direction, End, ftp_data};

/// The most announcements of one control connection that hold at a time.
const MOST_ANNOUNCED: usize = 4;

#[derive(Default)]
pub(super) struct Announcer {
    /// The latest first.
    keys: [Option<Key>; MOST_ANNOUNCED],
}

impl Announcer {
    /// Announces a connection to `port` of the sender of the bytes at hand.
    ///
    /// The address that came with the port is not trusted: NAT makes it wrong, and it would let one
    /// connection choose the protocol of other hosts' flows.
    pub(super) fn announce_port(&mut self, port: u16, feed: &mut Feed<'_>) {
        let Some(table) = &feed.workspace.expectations else {
            return;
        };
        let (host, listener) = match feed.direction {
            Direction::ToServer => (feed.ends.server, feed.ends.client),
            Direction::ToClient => (feed.ends.client, feed.ends.server),
        };
        let key = table.key(host, End { port, ..listener });
        self.keys.rotate_right(1);
        if let Some(oldest) = self.keys[0].replace(key)
            && !self.keys.contains(&Some(oldest))
        {
            table.withdraw(oldest, feed.now());
        }
        self.announce(&Note::EMPTY, feed);
    }

    /// Says what the latest connection is for, if `command` is one that uses it.
    pub(super) fn announce_command(&self, command: &[u8], path: &[u8], feed: &mut Feed<'_>) {
        if let Some(command) = ftp_data::command_number(command) {
            self.announce(&Note::new(command, path), feed);
        }
    }

    fn announce(&self, note: &Note, feed: &mut Feed<'_>) {
        if let (Some(table), Some(key)) = (&feed.workspace.expectations, self.keys[0])
            && let Err(fault) = table.announce(key, note, feed.now())
        {
            feed.fault(fault);
        }
    }
}
