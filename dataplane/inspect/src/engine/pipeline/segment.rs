//! The steps that find a segment's place in its stream.

use std::ops::Range;

use baleen_config::{AppProtocol, Direction};

use super::{Pipeline, Schedule};
use crate::decode::{Tcp, TcpFlags};
use crate::detect::PacketRules;
use crate::engine::connection::Coverage;
use crate::stream::Arrival;
use crate::{Detected, DropCause};

/// A segment, and where it lies.
pub(super) struct Segment<'a> {
    pub(super) tcp: &'a Tcp<'a>,
    pub(super) payload: &'a [u8],
    /// The sequence number of its first byte.
    pub(super) seq: u32,
    /// The offset of that byte. A reset, and a SYN that is out of place, are no part of the stream.
    pub(super) start: Option<i64>,
}

impl Segment<'_> {
    /// The offsets of its bytes, if it has some in the stream.
    #[inline]
    fn offsets(&self) -> Option<Range<i64>> {
        let start = self.start.filter(|_| !self.payload.is_empty())?;
        Some(start..start + self.payload.len() as i64)
    }

    pub(super) fn has_bytes_past(&self, offset: u64) -> bool {
        self.offsets()
            .is_some_and(|offsets| offsets.end > offset as i64)
    }
}

/// What a segment did to its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placement {
    /// The bytes from this offset on have come in order.
    InOrder { from: u64 },
    /// It is held, ahead of a hole.
    Ahead,
    /// It lies on bytes that the stream has.
    Known,
    /// The stream does not have its bytes.
    Outside,
}

impl Pipeline<'_> {
    /// Follows what a segment says of both streams, and finds where it lies in its own.
    #[inline]
    pub(super) fn locate<'s>(&mut self, tcp: &'s Tcp<'s>, payload: &'s [u8]) -> Segment<'s> {
        let flags = tcp.flags();
        self.follow_acknowledgement(tcp);
        let seq = tcp.seq().wrapping_add(flags.has(TcpFlags::SYN).into());
        if !payload.is_empty() && !flags.has(TcpFlags::RST | TcpFlags::SYN) {
            if let Some(origin) = self.stream().true_origin(seq, payload.len()) {
                self.move_origin(origin);
            } else if self.stream().offset(seq) < 0 {
                self.reach_back_to(seq);
            }
        }
        let start = Some(self.stream().offset(seq)).filter(|&start| {
            !flags.has(TcpFlags::RST) && (start == 0 || !flags.has(TcpFlags::SYN))
        });
        let incoming = start
            .filter(|_| !payload.is_empty() || flags.has(TcpFlags::FIN))
            .map_or(0..0, |start| start..start + payload.len() as i64);
        while let Some(offset) = self.connection.streams[self.direction]
            .lost_until(incoming.clone(), &self.inspector.assembly)
        {
            self.skip_to(offset);
        }
        Segment {
            tcp,
            payload,
            seq,
            start,
        }
    }

    /// Follows a segment of an encrypted connection, in which only headers are inspected.
    #[inline]
    pub(in crate::engine) fn pass_ciphertext(&mut self, tcp: &Tcp<'_>, payload: &[u8]) {
        if !self.stream().is_stopped() {
            self.stop();
        }
        self.follow_acknowledgement(tcp);
        self.stream().pass(tcp.seq(), payload.len());
        self.check_packet(payload, PacketRules::HeadersOnly);
    }

    /// Puts a segment's bytes in the stream. Gives a cause too if no receiver should get them.
    #[inline]
    pub(super) fn place(&mut self, segment: &Segment<'_>) -> (Placement, Option<DropCause>) {
        let Some(offsets) = segment.offsets() else {
            return (Placement::Outside, None);
        };
        self.reader().first_message.bytes += segment.payload.len();
        if self.direction == Direction::ToClient && offsets.end > self.stream().sent() as i64 {
            self.connection.note_answer();
        }
        if self.reader().coverage == Coverage::ParserOnly && self.pass_over(offsets.end) {
            return (Placement::Outside, None);
        }
        let stream = &mut self.connection.streams[self.direction];
        let from = stream.history().end;
        let keep_from = self.connection.watches[self.direction].window_start(from);
        let arrival = stream.place(
            offsets.start,
            segment.payload,
            keep_from,
            &mut self.inspector.assembly,
        );
        let placement = match arrival {
            _ if stream.history().end > from => Placement::InOrder { from },
            Arrival::Placed if offsets.start > from as i64 => Placement::Ahead,
            Arrival::Placed | Arrival::Conflicting => Placement::Known,
            Arrival::Loose | Arrival::OutsideWindow | Arrival::Failed(_) => Placement::Outside,
        };
        let work = self.inspector.detector.work();
        match arrival {
            Arrival::Conflicting => work.counters.conflicts += 1,
            Arrival::Failed(failure) => work.fail_segment(failure),
            Arrival::OutsideWindow => self.inspector.assembly.rival.clear(),
            Arrival::Placed | Arrival::Loose => {}
        }
        let is_ambiguous = matches!(arrival, Arrival::Conflicting | Arrival::OutsideWindow);
        (placement, is_ambiguous.then_some(DropCause::Ambiguous))
    }

    /// Notes the urgent byte that a segment marks. Gives `false` if it disagrees with an earlier segment on
    /// which bytes are urgent, so that nobody can say what its receiver would read.
    #[inline]
    pub(super) fn note_urgent_byte(&mut self, segment: &Segment<'_>) -> bool {
        let (stream, reader) = (
            &self.connection.streams[self.direction],
            &mut self.connection.readers[self.direction],
        );
        let Some(start) = segment.start.filter(|_| !stream.is_stopped()) else {
            return true;
        };
        let is_parsed = self.connection.session.wants_bytes()
            && !self.connection.session.has_failed(self.direction)
            && self.flow.app != Detected::Protocol(AppProtocol::Ftp);
        let unacknowledged = |offset: i64| offset.max(stream.acknowledged() as i64) as u64;
        match segment
            .tcp
            .urgent_byte()
            .map(|distance| start + i64::from(distance))
        {
            None if reader.urgent.is_empty() => true,
            None => !reader.urgent.any_within(
                unacknowledged(start)..unacknowledged(start + segment.payload.len() as i64),
            ),
            Some(offset) if offset < stream.acknowledged() as i64 => true,
            // A parser can follow only one reading, and only FTP has a use for urgent bytes.
            Some(offset) if is_parsed && reader.urgent.has_other_than(offset as u64) => false,
            Some(offset) => {
                let history = stream.history();
                let needed_from = self.connection.watches[self.direction].window_start(history.end);
                reader.urgent.mark(
                    offset as u64,
                    history,
                    needed_from.min(stream.acknowledged()),
                )
            }
        }
    }

    #[inline]
    fn follow_acknowledgement(&mut self, tcp: &Tcp<'_>) {
        let (handshake, assembly) = (&self.flow.handshake, &mut self.inspector.assembly);
        (self.connection).follow_acknowledgement(handshake, self.direction, tcp, assembly);
    }

    /// Moves the stream on to `end` without a copy, if the parser would only count the bytes up to there.
    #[inline]
    fn pass_over(&mut self, end: i64) -> bool {
        let skippable = self.connection.session.skippable(self.direction);
        let (stream, reader) = (
            &mut self.connection.streams[self.direction],
            &mut self.connection.readers[self.direction],
        );
        // Inline, bytes that were read stay until they are acknowledged, to be held against a second version.
        let may_forget = self.inspector.policy.schedule == Schedule::Passive
            || stream.acknowledged() >= reader.needed;
        let is_new = end > stream.history().end as i64 && !stream.is_stopped();
        if !(is_new
            && may_forget
            && reader.urgent.is_empty()
            && end as u64 - reader.parsed < skippable)
        {
            return false;
        }
        let (end, parsed) = (
            end as u64,
            std::mem::replace(&mut reader.parsed, end as u64),
        );
        if let Err(failure) = stream.pass_over(end, &mut self.inspector.assembly) {
            self.inspector.detector.work().fail(failure);
        }
        self.connection.watches[self.direction].restart_at(end);
        self.connection
            .session
            .skip(self.direction, end - parsed, &mut self.inspector.workspace);
        self.review(end);
        self.take_held_bytes(end);
        true
    }

    /// Inline, begins a stream that was picked up midstream at an earlier segment, for as long as its
    /// receiver has not said where it stands: the first segment seen need not be the first that it reads.
    #[cold]
    fn reach_back_to(&mut self, seq: u32) {
        const FARTHEST: i64 = 1 << 16;
        let stream = &self.connection.streams[self.direction];
        let is_open =
            self.flow.handshake.is_guessed() && !stream.is_confirmed() && !stream.is_stopped();
        if self.inspector.policy.is_inline()
            && is_open
            && stream.sent() as i64 - stream.offset(seq) < FARTHEST
        {
            self.move_origin(seq);
            self.stream().set_confirmed(false);
        }
    }

    /// Starts this direction again at `origin`. What was parsed before was not what the receiver read.
    #[cold]
    fn move_origin(&mut self, origin: u32) {
        self.look_as_if_ended();
        let mut reader = std::mem::take(self.reader());
        self.inspector.assembly.pool.release(&mut reader.gap.before);
        if reader.parsed > 0 {
            self.inspector
                .restart_session(self.flow, self.connection, &mut self.output);
        }
        self.connection.watches[self.direction]
            .release(&mut self.inspector.detector.work().rule_memory);
        self.connection.streams[self.direction]
            .move_origin(origin, &mut self.inspector.assembly.pool);
        self.flow.handshake.move_origin(self.direction, origin);
        self.resume_at(0);
    }

    /// Gives up the bytes before `offset`, and inspects those held from there on.
    #[cold]
    pub(super) fn skip_to(&mut self, offset: u64) {
        self.catch_up();
        self.end_chunk();
        let end = self.stream().history().end;
        self.connection.session.gap(
            self.direction,
            Some(offset - end),
            &mut self.inspector.workspace,
        );
        self.review(end);
        self.inspector.detector.work().counters.stream_gaps += 1;
        if let Some(limit) = self.inspector.logs.payload_limit() {
            (self.connection).note_gap(self.direction, offset, limit, &mut self.inspector.assembly);
        }
        self.reader().parsed = offset;
        self.connection.watches[self.direction].restart_at(offset);
        self.resume_at(offset);
    }

    fn resume_at(&mut self, offset: u64) {
        if let Err(failure) =
            self.connection.streams[self.direction].skip_to(offset, &mut self.inspector.assembly)
        {
            self.inspector.detector.work().fail(failure);
        }
        self.take_held_bytes(offset);
    }
}
