//! Telling all workers of a control connection's data connections.

use crate::Direction::{ToClient, ToServer};
use crate::expected::{Key, Note};
use crate::parser::Feed;
use crate::{Buffer, End, ftp_data};

/// The most ports that the server has agreed to, and that are announced at a time.
const MOST_AGREED: usize = 4;
/// How many unanswered commands are searched for the next transfer.
const MOST_AHEAD: usize = 8;

#[derive(Default)]
pub(super) struct Announcer {
    /// The latest first.
    agreed: [Option<Port>; MOST_AGREED],
    /// The client's latest. It has its own place, so that those which are refused displace no other.
    proposed: Option<Port>,
}

/// Where a data connection is awaited.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Port {
    key: Key,
    /// Whether it is the client that listens.
    is_active: bool,
}

impl Announcer {
    /// Announces a port that the client has named.
    pub(super) fn propose(&mut self, number: u16, feed: &mut Feed<'_>) {
        let displaced = std::mem::replace(&mut self.proposed, Port::announced(number, true, feed));
        self.withdraw(displaced, feed);
    }

    /// Announces a port that the server has named or accepted.
    pub(super) fn agree(&mut self, number: u16, is_active: bool, feed: &mut Feed<'_>) {
        self.agreed.rotate_right(1);
        let port = Port::announced(number, is_active, feed);
        let displaced = std::mem::replace(&mut self.agreed[0], port);
        self.withdraw(displaced, feed);
    }

    /// Says what the next connection is for. The server takes commands in turn, so that is the oldest
    /// transfer that it has not answered or, if its replies are not seen, the latest command.
    pub(super) fn announce_transfer(&self, sees_replies: bool, feed: &mut Feed<'_>) {
        let (mut port, first) = match sees_replies {
            true => (self.agreed[0], 0),
            false => (self.proposed, feed.open.ids().count().saturating_sub(1)),
        };
        let found = (feed.open.ids().skip(first).take(MOST_AHEAD)).find_map(|id| {
            let command = feed
                .transaction(id)
                .filter(|open| !open.is_finished())?
                .message(ToServer);
            if command.has(Buffer::FtpBounce) {
                port = self.proposed;
            }
            let number = ftp_data::command_number(command.get(Buffer::FtpCommand)?)?;
            let (port, path) = (
                port?,
                command.get(Buffer::FtpCommandData).unwrap_or_default(),
            );
            let sender = match ftp_data::is_upload(number) == port.is_active {
                true => ToClient,
                false => ToServer,
            };
            Some((port, Note::new(number, sender, path)))
        });
        if let Some((port, note)) = found {
            port.announce(&note, feed);
        }
    }

    fn withdraw(&self, port: Option<Port>, feed: &Feed<'_>) {
        let is_in_use = self.proposed == port || self.agreed.contains(&port);
        if let (Some(table), Some(port), false) = (&feed.workspace.expectations, port, is_in_use) {
            table.withdraw(port.key, feed.now());
        }
    }
}

impl Port {
    /// The address that came with the number is not trusted: NAT makes it wrong, and it would let one
    /// connection choose the protocol of other hosts' flows.
    fn announced(number: u16, is_active: bool, feed: &mut Feed<'_>) -> Option<Self> {
        let (host, listener) = match is_active {
            true => (feed.ends.server, feed.ends.client),
            false => (feed.ends.client, feed.ends.server),
        };
        let listener = End {
            port: number,
            ..listener
        };
        let key = feed.workspace.expectations.as_ref()?.key(host, listener);
        let port = Self { key, is_active };
        port.announce(&Note::EMPTY, feed);
        Some(port)
    }

    fn announce(self, note: &Note, feed: &mut Feed<'_>) {
        if let Some(table) = &feed.workspace.expectations
            && let Err(fault) = table.announce(self.key, note, feed.flow_id(), feed.now())
        {
            feed.fault(fault);
        }
    }
}
