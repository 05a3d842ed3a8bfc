//! The state of an open TCP connection, and its reuse.

use std::num::NonZero;

use baleen_config::Direction;

use crate::Detected;
use crate::app::{self, Session};
use crate::detect::{MessageWatch, StreamWatch};
use crate::direction::PerDirection;
use crate::flow::End;
use crate::stream::{Assembler, Assembly, Handshake};

/// How many ended connections are kept for reuse.
const MOST_SPARE: usize = 4096;

/// What only an open TCP connection needs.
#[derive(Default)]
pub(super) struct Connection {
    pub(super) streams: PerDirection<Assembler>,
    pub(super) session: Session,
    pub(super) watches: PerDirection<StreamWatch>,
    pub(super) messages: PerDirection<MessageWatch>,
    /// The offset up to which the parser has had each stream.
    pub(super) parsed: PerDirection<u64>,
    /// The protocol as it was known at the latest packet in each direction.
    pub(super) known_to_packets: PerDirection<Detected>,
    /// Whether the parser has been told that a direction has ended.
    pub(super) flushed: PerDirection<bool>,
    /// Where a FIN cut a message's head short.
    pub(super) cut_at: PerDirection<Option<NonZero<u64>>>,
    /// A SYN that came in mid-connection, and its sender. It counts once a SYN-ACK answers it.
    pub(super) reopening: Option<(End, Handshake)>,
}

impl Connection {
    /// Whether each end has taken the other's FIN.
    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        Direction::ALL
            .iter()
            .all(|&direction| self.streams[direction].is_settled())
    }

    /// The offset up to which a passive engine may inspect a stream.
    #[inline]
    pub(super) fn due(&self, direction: Direction) -> u64 {
        let stream = &self.streams[direction];
        let (acknowledged, end) = (stream.acknowledged(), stream.history().end);
        self.watches[direction]
            .chunk_end(acknowledged, end)
            .unwrap_or(acknowledged.min(end))
    }
}

/// Hands out connections within the stream memory, and keeps ended ones for reuse.
#[derive(Default)]
pub(super) struct Connections {
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spare: Vec<Box<Connection>>,
}

impl Connections {
    pub(super) fn open(&mut self, assembly: &mut Assembly) -> Option<Box<Connection>> {
        if !assembly.has_headroom() {
            return None;
        }
        assembly.pool.charge(size_of::<Connection>()).ok()?;
        Some(self.spare.pop().unwrap_or_default())
    }

    pub(super) fn release(
        &mut self,
        mut connection: Box<Connection>,
        assembly: &mut Assembly,
        app: &mut app::Context,
    ) {
        assembly.pool.refund(size_of::<Connection>());
        for direction in Direction::ALL {
            connection.streams[direction].reset(&mut assembly.pool);
            connection.watches[direction].recycle();
            connection.messages[direction].recycle();
        }
        connection.session.release(app);
        (connection.known_to_packets, connection.cut_at) = Default::default();
        (
            connection.session,
            connection.parsed,
            connection.flushed,
            connection.reopening,
        ) = Default::default();
        if self.spare.len() < MOST_SPARE {
            self.spare.push(connection);
        }
    }
}
