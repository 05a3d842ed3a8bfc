//! One direction of a connection on its way through the parsers and the rules.

use std::num::NonZero;

use baleen_config::{AppProtocol, Direction};

use super::connection::Connection;
use super::observer::Watcher;
use crate::detect::{ConnectionFacts, Detection, Fresh, PacketRules};
use crate::direction::PerDirection;
use crate::stream::{Assembler, Assembly, Phase};
use crate::{Detected, app};

/// A connection with all that it takes to inspect one direction of it.
pub(super) struct Flowing<'f, 'd> {
    pub(super) connection: &'f mut Connection,
    pub(super) detection: &'f mut Detection<'d>,
    pub(super) assembly: &'f mut Assembly,
    pub(super) app: &'f mut app::Context,
}

impl Flowing<'_, '_> {
    #[inline]
    pub(super) fn direction(&self) -> Direction {
        self.detection.subject.direction
    }

    #[inline]
    pub(super) fn stream(&mut self) -> &mut Assembler {
        let direction = self.direction();
        &mut self.connection.streams[direction]
    }

    /// Tells detection what rules may ask about the connection.
    #[inline]
    pub(super) fn publish_facts(&mut self) {
        let Connection {
            streams, session, ..
        } = &self.connection;
        let sent = PerDirection::from_fn(|direction| {
            streams[direction]
                .sent()
                .max(streams[direction].acknowledged())
        });
        let of_side = session.protocol_of(self.direction());
        self.detection.subject.connection = Some(ConnectionFacts {
            sent,
            original: session.original(),
            of_side,
        });
        self.detection.subject.flow.app = session.protocol();
    }

    /// Does what comes before the rules on a packet of this direction.
    ///
    /// A passive engine keeps Suricata's order, which decides what flowbits and `pass` rules do:
    /// bytes wait for their ACK and then for the next packet in their direction. On that packet
    /// come the rules on the stream, those on the packet, and last those on messages.
    #[inline]
    pub(super) fn before_packet(&mut self) {
        if self.detection.is_inline() {
            return self.settle_chunk();
        }
        let direction = self.direction();
        if self.connection.session.is_detecting() {
            self.detect(
                direction.reverse(),
                self.connection.due(direction.reverse()),
            );
        }
        let due = self.connection.due(direction);
        if due > self.connection.parsed[direction] {
            self.detect(direction, due);
            self.publish_facts();
            let Connection {
                streams,
                watches,
                session,
                ..
            } = &mut self.connection;
            let (stream, watch) = (&streams[direction], &mut watches[direction]);
            let is_whole = watch
                .chunk_end(stream.acknowledged(), stream.history().end)
                .is_some();
            if is_whole || matches!(session.protocol(), Detected::Protocol(_)) {
                self.detection
                    .check_owed(watch, stream.history(), due, is_whole);
            }
        }
    }

    /// Does what comes after them.
    #[inline]
    pub(super) fn after_packet(&mut self) {
        self.connection.known_to_packets[self.detection.subject.direction] =
            self.detection.subject.flow.app;
        if !self.detection.is_inline() {
            self.parse_to(self.connection.due(self.direction()));
            self.settle_chunk();
        }
    }

    /// Ends the open chunk if enough of it has been acknowledged.
    #[inline]
    fn settle_chunk(&mut self) {
        let direction = self.direction();
        let (stream, watch) = (
            &self.connection.streams[direction],
            &mut self.connection.watches[direction],
        );
        if let Some(end) = watch.chunk_end(stream.acknowledged(), stream.history().end) {
            self.detection.end_chunk(watch, stream.history(), end);
        }
    }

    /// Inspects the stream's bytes from offset `from` on, and with them `payload`, the packet's own.
    #[inline]
    pub(super) fn inspect_from(&mut self, from: u64, payload: &[u8], is_packet: bool) {
        let (direction, is_inline) = (self.direction(), self.detection.is_inline());
        let end = self.stream().history().end;
        self.detection.work.counters.stream_bytes += end - from;
        self.connection.flushed[direction] = false;
        if is_inline {
            self.detect(direction, end);
        }
        self.publish_facts();
        let (history, watch) = (
            self.connection.streams[direction].history(),
            &mut self.connection.watches[direction],
        );
        self.detection.packet_and_stream(
            payload,
            Fresh {
                watch,
                history,
                from,
                is_packet,
            },
        );
        if is_inline {
            self.parse_to(end);
            // A message may have set the flowbit that a rule on the stream was waiting for.
            if !self.connection.watches[direction].is_in_debt() {
                self.check_owed(true);
            }
        }
    }

    /// Looks for the protocol in the bytes before `end` that the parser has not had.
    #[inline]
    fn detect(&mut self, direction: Direction, end: u64) {
        let Connection {
            streams,
            session,
            parsed,
            ..
        } = &mut self.connection;
        let flow = &self.detection.subject.flow;
        let server_port = flow.key.port(flow.sender(Direction::ToClient));
        session.detect(
            direction,
            streams[direction].history().range(parsed[direction]..end),
            server_port,
        );
    }

    /// Gives the parser the bytes before `end` that it has not had.
    #[inline]
    fn parse_to(&mut self, end: u64) {
        let direction = self.direction();
        let from = self.connection.parsed[direction];
        if end <= from {
            return;
        }
        if self.connection.session.wants_bytes() {
            self.detect(direction, end);
            let Connection {
                streams,
                session,
                watches,
                messages,
                ..
            } = &mut self.connection;
            let (history, watch) = (
                streams[direction].history().until(end),
                &mut watches[direction],
            );
            self.detection.carry(watch);
            let mut watcher = Watcher::new(self.detection, messages, watch.window(history, from));
            session.feed_stream(direction, history.since(from), self.app, &mut watcher);
            if watcher.at_boundary {
                watch.note_boundary(end);
            }
            self.detection.subject.flow.app = session.protocol();
        }
        self.connection.parsed[direction] = end;
    }

    /// Inspects all the bytes that are in order, without waiting for their ACK.
    pub(super) fn catch_up(&mut self) {
        let (direction, end) = (self.direction(), self.stream().history().end);
        self.detect(direction, end);
        self.publish_facts();
        self.check_owed(false);
        self.parse_to(end);
    }

    /// The same, and with the rules that more bytes could undo. More may still come.
    pub(super) fn look_as_if_ended(&mut self) {
        self.catch_up();
        self.check_owed(true);
    }

    /// Inline, takes a FIN at its word if it cuts a head short, since the receiver may act on what it
    /// has. If the FIN was forged, what follows cannot be parsed, and so must not pass.
    pub(super) fn end_open_head(&mut self) {
        let (direction, end) = (self.direction(), self.stream().history().end);
        let Connection {
            session,
            watches,
            messages,
            cut_at,
            ..
        } = &mut self.connection;
        let is_mid_head = session.protocol() == Detected::Protocol(AppProtocol::Http)
            && session.wants_bytes()
            && !messages[direction].has_head()
            && !watches[direction].is_at_boundary(end);
        if is_mid_head && self.detection.is_inline() && cut_at[direction].is_none() {
            cut_at[direction] = NonZero::new(end);
            self.close_message();
        }
    }

    /// Inspects what a quiet connection holds.
    pub(super) fn prompt(&mut self) {
        if self.stream().is_settled() {
            self.flush()
        } else {
            self.catch_up()
        }
    }

    #[inline]
    fn check_owed(&mut self, is_whole: bool) {
        let direction = self.direction();
        let history = self.connection.streams[direction].history();
        self.detection.check_owed(
            &mut self.connection.watches[direction],
            history,
            history.end,
            is_whole,
        );
    }

    /// Starts this direction again at `origin`. What was parsed before was not what the receiver read.
    #[cold]
    pub(super) fn move_origin(&mut self, origin: u32) {
        self.look_as_if_ended();
        let direction = self.direction();
        let Connection {
            streams,
            session,
            watches,
            messages,
            parsed,
            ..
        } = &mut self.connection;
        if std::mem::take(&mut parsed[direction]) > 0 {
            std::mem::take(session).release(self.app);
            Direction::ALL
                .into_iter()
                .for_each(|direction| messages[direction].recycle());
        }
        watches[direction].recycle();
        streams[direction].move_origin(origin, &mut self.assembly.pool);
        self.detection
            .subject
            .flow
            .handshake
            .move_origin(direction, origin);
        self.resume_at(0);
    }

    /// Gives up the bytes before `offset`, and inspects those held from there on.
    #[cold]
    pub(super) fn skip_to(&mut self, offset: u64) {
        self.catch_up();
        self.end_chunk();
        let direction = self.direction();
        let Connection {
            streams,
            session,
            watches,
            messages,
            parsed,
            ..
        } = &mut self.connection;
        let (stream, watch) = (&mut streams[direction], &mut watches[direction]);
        let history = stream.history();
        let mut watcher =
            Watcher::new(self.detection, messages, watch.window(history, history.end));
        session.gap(direction, offset - history.end, self.app, &mut watcher);
        self.detection.work.counters.stream_gaps += 1;
        parsed[direction] = offset;
        watch.restart_at(offset);
        self.resume_at(offset);
    }

    /// Inspects the bytes that are held from `offset` on.
    fn resume_at(&mut self, offset: u64) {
        let stream = &mut self.connection.streams[self.detection.subject.direction];
        if let Err(failure) = stream.skip_to(offset, self.assembly) {
            self.detection.work.fail(failure);
        }
        if stream.history().end > offset {
            let packet = self.detection.subject.packet.take();
            self.inspect_from(offset, &[], false);
            self.detection.subject.packet = packet;
        }
    }

    /// Inspects what this direction still holds, since no more will come.
    pub(super) fn drain(&mut self) {
        let known = self.connection.known_to_packets[self.direction()];
        // On a connection that just fell silent, the receiver never read past an open hole.
        let flow = &self.detection.subject.flow;
        let is_stuck = flow.is_answered()
            && flow.handshake.phase() == Phase::Established
            && self.stream().is_confirmed()
            && !self.stream().has_fin();
        while let Some(offset) = self.stream().first_held() {
            if is_stuck && self.stream().acknowledged() < offset {
                break;
            }
            self.skip_to(offset);
        }
        let direction = self.direction();
        if !self.connection.flushed[direction] {
            self.catch_up();
            // No receiver acts on a head that just stops, as one does that an inline engine cut off.
            if !is_stuck || self.connection.messages[direction].has_head() {
                self.close_message();
            }
            self.end_chunk();
        }
        // No packet has met the rules on the protocol alone, if it was recognised only now.
        if self.connection.session.protocol() != known {
            self.detection.packet(&[], PacketRules::Own);
        }
    }

    /// Gives the rules and the parser their last look at this direction, unless they have had it.
    #[inline]
    pub(super) fn flush(&mut self) {
        let direction = self.direction();
        if !std::mem::replace(&mut self.connection.flushed[direction], true) {
            self.catch_up();
            self.close_message();
            self.end_chunk();
        }
    }

    fn close_message(&mut self) {
        let direction = self.direction();
        let Connection {
            streams,
            session,
            watches,
            messages,
            ..
        } = &mut self.connection;
        let history = streams[direction].history();
        let mut watcher = Watcher::new(
            self.detection,
            messages,
            watches[direction].window(history, history.end),
        );
        session.close(direction, self.app, &mut watcher);
    }

    pub(super) fn end_chunk(&mut self) {
        let direction = self.direction();
        let history = self.connection.streams[direction].history();
        self.detection.end_chunk(
            &mut self.connection.watches[direction],
            history,
            history.end,
        );
    }

    /// Ends reassembly in this direction.
    #[cold]
    pub(super) fn stop(&mut self) {
        self.flush();
        let direction = self.direction();
        self.connection.streams[direction].stop(self.assembly);
    }
}
