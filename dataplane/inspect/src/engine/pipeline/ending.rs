//! The steps at the end of a direction: its depth, its FIN, its silence, and the end of its flow.

use baleen_protocols::Stage;

use super::Pipeline;
use super::segment::Segment;
use crate::decode::TcpFlags;
use crate::detect::PacketRules;
use crate::engine::connection::{Coverage, Ending};
use crate::stream::Phase;

impl Pipeline<'_> {
    /// Follows a segment's FIN or reset, and ends reassembly once nothing needs it.
    #[inline]
    pub(super) fn follow_ending(&mut self, segment: &Segment<'_>, is_accepted: bool) {
        let flags = segment.tcp.flags();
        if flags.has(TcpFlags::FIN)
            && flags.has(TcpFlags::ACK)
            && segment.start.is_some()
            && is_accepted
        {
            self.stream()
                .finish_at(segment.seq.wrapping_add(segment.payload.len() as u32));
        }
        let is_past_depth = self.stream().history().end >= self.inspector.policy.stream_depth;
        if (is_past_depth || self.connection.session.is_encrypted()) && !self.stream().is_stopped()
        {
            self.narrow_coverage();
        }
        // A FIN or a reset may be forged, so only the receiver's ACK ends a message.
        if self.connection.is_settled() {
            self.in_both_directions(|pipeline| pipeline.flush());
        } else if flags.has(TcpFlags::RST) && self.stream().is_in_window(segment.seq) {
            self.in_both_directions(|pipeline| pipeline.look_as_if_ended());
        } else if self.stream().is_settled() {
            self.flush();
        } else if self.stream().is_finished() {
            self.look_as_if_ended();
        }
    }

    /// Takes a FIN at its word if it ends a head or a body, since the receiver may act on what it has.
    /// If the FIN was forged, what follows cannot be parsed, and so must not pass.
    #[inline]
    pub(super) fn end_message_at_fin(&mut self) {
        if self.stream().is_finished()
            && self.reader().ending == Ending::Open
            && self.is_mid_message()
        {
            self.flush();
            self.reader().ending = Ending::CutAt(self.stream().history().end);
        }
    }

    fn is_mid_message(&self) -> bool {
        let session = &self.connection.session;
        let mut messages = (session.transactions(&self.inspector.workspace))
            .map(|open| open.message(self.direction));
        session.is_mid_head(self.direction)
            || messages
                .any(|message| message.stage() < Some(Stage::Complete) && message.has_content())
    }

    /// Inspects what a quiet connection holds.
    pub(in crate::engine) fn prompt(&mut self) {
        if self.stream().is_settled() {
            self.flush()
        } else {
            self.catch_up()
        }
    }

    /// Inspects what this direction still holds, since no more will come.
    pub(in crate::engine) fn drain(&mut self) {
        // On a connection that just fell silent, the receiver never read past an open hole.
        let is_stuck = self.flow.is_answered()
            && self.flow.handshake.phase() == Phase::Established
            && self.stream().is_confirmed()
            && !self.stream().has_fin();
        while let Some(offset) = self.stream().first_held() {
            if is_stuck && self.stream().acknowledged() < offset {
                break;
            }
            self.skip_to(offset);
        }
        if self.reader().ending == Ending::Open {
            self.catch_up();
            // No receiver acts on a head that just stops, as one does that an inline engine cut off.
            if !(is_stuck && self.connection.session.is_mid_head(self.direction)) {
                self.close_message();
            }
            self.end_chunk();
        }
        // No packet has met the rules on the protocol alone, if it was recognised only now.
        if self.flow.app != self.connection.readers[self.direction].known_to_packets {
            self.detection().0.packet(&[], PacketRules::Own);
        }
    }

    /// Inspects all the bytes that are in order, also with the rules that more could undo. More may still come.
    pub(super) fn look_as_if_ended(&mut self) {
        self.catch_up();
        let end = self.stream().history().end;
        self.check_owed(end, true);
    }

    /// Ends reassembly in this direction.
    #[cold]
    pub(super) fn stop(&mut self) {
        self.flush();
        self.connection.streams[self.direction].stop(&mut self.inspector.assembly);
    }

    /// Ends the rules on the stream. Reassembly goes on for as long as a parser reads it.
    #[inline]
    fn narrow_coverage(&mut self) {
        if self.reader().coverage == Coverage::Full && !self.connection.session.is_encrypted() {
            self.catch_up();
            self.end_chunk();
            let end = self.stream().history().end;
            self.connection.watches[self.direction].restart_at(end);
            self.reader().coverage = Coverage::ParserOnly;
            self.inspector.detector.work().counters.stopped_at_depth += 1;
        }
        if !self.connection.session.wants_bytes() {
            self.stop();
        }
    }

    /// Gives the rules and the parser their last look at this direction, unless they have had it.
    #[inline]
    fn flush(&mut self) {
        if self.reader().ending == Ending::Open {
            self.reader().ending = Ending::Flushed;
            self.catch_up();
            self.close_message();
            self.end_chunk();
        }
    }

    fn close_message(&mut self) {
        self.connection
            .session
            .close(self.direction, &mut self.inspector.workspace);
        let end = self.stream().history().end;
        self.review(end);
    }
}
