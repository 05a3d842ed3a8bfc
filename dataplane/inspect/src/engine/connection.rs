//! The state of a flow whose bytes are followed, and its reuse.

use baleen_config::Direction;
use baleen_protocols::{Ends, PerDirection, Session, Stage};

use super::payload::Gap;
use crate::Detected;
use crate::decode::{Tcp, TcpFlags};
use crate::detect::{StreamWatch, Work};
use crate::flow::End;
use crate::stream::{Assembler, Assembly, Handshake, UrgentBytes};

/// How many ended connections are kept for reuse.
const MOST_SPARE: usize = 4096;

/// What an open TCP connection needs. A UDP flow whose parser keeps state uses only the session.
#[derive(Default)]
pub(super) struct Connection {
    pub(super) streams: PerDirection<Assembler>,
    pub(super) watches: PerDirection<StreamWatch>,
    pub(super) readers: PerDirection<Reader>,
    pub(super) session: Session,
    /// A SYN that came in mid-connection, and its sender. It counts once a SYN-ACK answers it.
    pub(super) reopening: Option<(End, Handshake)>,
    /// Whether that SYN followed a FIN or a reset.
    pub(super) had_ended: bool,
}

/// How far one direction has been read.
#[derive(Default)]
pub(super) struct Reader {
    /// The offset up to which the parser has had the stream.
    pub(super) parsed: u64,
    /// The offset after the last byte that the parser did more than count.
    pub(super) needed: u64,
    pub(super) coverage: Coverage,
    pub(super) ending: Ending,
    pub(super) first_message: FirstMessage,
    /// The protocol as it was known at the latest packet.
    pub(super) known_to_packets: Detected,
    pub(super) urgent: UrgentBytes,
    pub(super) gap: Gap,
}

/// Who reads a direction's bytes in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Coverage {
    /// The rules on streams, and the parser.
    #[default]
    Full,
    /// Past `stream.depth`, only the parser. Rules on payload see each packet alone.
    ParserOnly,
}

/// Whether a direction has ended, as far as the rules and the parser know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Ending {
    #[default]
    Open,
    /// They have had their last look. If the FIN was forged, more bytes open it again.
    Flushed,
    /// A FIN at this offset ended a message, and the parser took it at its word.
    CutAt(u64),
}

/// How far the first message of the flow's present protocol has come. Allow lists wait for it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FirstMessage {
    pub(super) stage: Option<Stage>,
    /// The bytes that have been sent towards it.
    pub(super) bytes: usize,
    /// Whether the server has spoken in the midst of its head, and so does not wait for the rest.
    pub(super) is_answered: bool,
}

impl Connection {
    /// Whether each end has taken the other's FIN.
    #[inline]
    pub(super) fn is_settled(&self) -> bool {
        Direction::ALL
            .iter()
            .all(|&direction| self.streams[direction].is_settled())
    }

    /// Whether `direction` has only ciphertext to tell of. After its FIN, its ACK may end the connection.
    #[inline(always)]
    pub(super) fn is_amid_ciphertext(&self, direction: Direction) -> bool {
        self.session.is_encrypted() && !self.streams[direction].has_fin()
    }

    /// Follows what a segment that is sent in `direction` says of the other stream.
    #[inline(always)]
    pub(super) fn follow_acknowledgement(
        &mut self,
        handshake: &Handshake,
        direction: Direction,
        tcp: &Tcp<'_>,
        assembly: &mut Assembly,
    ) {
        let (own, peer) = self.streams.split(direction);
        if let Some(origin) = handshake.origin(direction) {
            own.set_origin(origin);
        }
        if let Some(origin) = handshake.origin(direction.reverse())
            && tcp.flags().has(TcpFlags::ACK)
            && !tcp.flags().has(TcpFlags::RST)
        {
            peer.set_origin(origin);
            let mut scale = handshake.window_scale(direction);
            if tcp.flags().has(TcpFlags::SYN) {
                peer.set_confirmed(false);
                scale = 0;
            }
            peer.acknowledge(tcp.ack(), u32::from(tcp.window()) << scale, assembly);
        }
    }

    /// Notes new bytes from the server. An answer to a proposal is none to what was sent ahead of it.
    #[inline]
    pub(super) fn note_answer(&mut self) {
        let first = &mut self.readers[Direction::ToServer].first_message;
        if first.bytes > 0 && first.stage < Some(Stage::Head) && !self.session.has_proposal() {
            first.is_answered |=
                first.stage.is_none() || self.session.is_mid_head(Direction::ToServer);
        }
    }

    /// Where a direction's open chunk ends, if enough of it has been acknowledged.
    #[inline(always)]
    pub(super) fn chunk_end(&self, direction: Direction) -> Option<u64> {
        let stream = &self.streams[direction];
        self.watches[direction].chunk_end(stream.acknowledged(), stream.history().end)
    }

    /// Makes the server the client.
    pub(super) fn turn_round(&mut self) {
        self.streams.swap();
        self.watches.swap();
        self.readers.swap();
    }
}

/// Hands out connections within the stream memory, and keeps ended ones for reuse.
#[derive(Default)]
pub(super) struct Connections {
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    spare: Vec<Box<Connection>>,
}

impl Connections {
    pub(super) fn open(&mut self, ends: Ends, assembly: &mut Assembly) -> Option<Box<Connection>> {
        if !assembly.has_headroom() {
            return None;
        }
        assembly.pool.charge(size_of::<Connection>()).ok()?;
        let mut connection = self.spare.pop().unwrap_or_default();
        connection.session = Session::new(ends);
        Some(connection)
    }

    /// Takes back a connection whose session has ended.
    pub(super) fn release(
        &mut self,
        mut connection: Box<Connection>,
        assembly: &mut Assembly,
        work: &mut Work,
    ) {
        assembly.pool.refund(size_of::<Connection>());
        for direction in Direction::ALL {
            connection.streams[direction].reset(&mut assembly.pool);
            (assembly.pool).release(&mut connection.readers[direction].gap.before);
            connection.watches[direction].release(&mut work.rule_memory);
        }
        // Only the room in their lists is carried over.
        *connection = Connection {
            streams: std::mem::take(&mut connection.streams),
            watches: std::mem::take(&mut connection.watches),
            ..Connection::default()
        };
        if self.spare.len() < MOST_SPARE {
            self.spare.push(connection);
        }
    }
}
