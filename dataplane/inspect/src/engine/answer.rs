//! The other end's message, for a passive alert.
//!
//! Acknowledged bytes wait for the next packet in their direction. So the packet on which a request
//! matches has often just acknowledged the response, which no parser has read yet.

use baleen_config::Direction;
use baleen_protocols::{Preview, Workspace};

use super::connection::Connection;
use crate::detect::{Evidence, Work};

/// The oldest transaction, with what has been acknowledged of the answer to `direction`, if any of that is unread.
pub(super) fn evidence(
    connection: &Connection,
    direction: Direction,
    (preview, workspace): (&mut Preview, &mut Workspace),
    work: &Work,
) -> Option<Box<Evidence>> {
    let answering = direction.reverse();
    let stream = &connection.streams[answering];
    let unread =
        (stream.history()).range(connection.readers[answering].parsed..stream.acknowledged());
    if unread.is_empty() {
        return None;
    }
    preview.show(
        &connection.session,
        (answering, unread),
        workspace,
        |answered| work.evidence(answered),
    )
}
