//! The steps that read a stream: the search for literals, the parser, and the checks of rules.

use baleen_config::{AppProtocol, Direction};

use super::segment::Segment;
use super::{Pipeline, side};
use crate::Detected;
use crate::detect::{ConnectionView, Fresh, PacketRules};
use crate::engine::connection::{Connection, Coverage, Ending};
use crate::engine::inspector::Inspector;
use crate::engine::transactions;
use crate::stream::UrgentBytes;

impl Pipeline<'_> {
    /// Checks the rules on a packet that brings no new bytes to the stream.
    #[inline]
    pub(super) fn check_packet(&mut self, payload: &[u8], rules: PacketRules) {
        let rules = match self.connection.readers[self.direction].coverage {
            _ if self.connection.session.is_encrypted() => PacketRules::HeadersOnly,
            Coverage::ParserOnly => PacketRules::All,
            Coverage::Full => rules,
        };
        self.detection().0.packet(payload, rules);
    }

    /// Notes that the rules on the flow's protocol, as now known, have met a packet.
    #[inline]
    pub(super) fn note_packet_checked(&mut self) {
        self.reader().known_to_packets = self.flow.app;
    }

    /// Searches the stream from offset `from` on, and the segment that brought those bytes.
    #[inline]
    pub(super) fn search(&mut self, from: u64, segment: Option<&Segment<'_>>) {
        let payload = segment.map_or(&[][..], |segment| segment.payload);
        let reader = self.reader();
        if reader.ending == Ending::Flushed {
            reader.ending = Ending::Open;
        }
        if reader.coverage == Coverage::ParserOnly {
            return self.check_packet(payload, PacketRules::All);
        }
        let (mut detection, watch, history) = self.detection();
        detection.work.counters.stream_bytes += history.end - from;
        let is_packet = segment.is_some_and(|segment| segment.start == Some(from as i64))
            && history.end == from + payload.len() as u64;
        detection.packet_and_stream(
            payload,
            Fresh {
                watch,
                history,
                from,
                is_packet,
            },
        );
    }

    /// Searches the version of the stream that lost to another, where two segments disagreed.
    #[cold]
    pub(super) fn search_conflicting_bytes(&mut self) {
        let bytes = std::mem::take(&mut self.inspector.assembly.rival);
        self.detection().0.other_reading(&bytes, 0);
        self.inspector.assembly.rival = bytes;
    }

    /// Searches the stream from offset `from` on as most receivers read it, if that makes a difference.
    #[inline]
    pub(super) fn search_without_urgent_bytes(&mut self, from: u64) {
        if self.reader().urgent.is_empty() {
            return;
        }
        let urgent = std::mem::take(&mut self.reader().urgent);
        self.search_without(&urgent, from);
        if urgent.are_several() {
            self.search_without(&urgent.latest(), from);
        }
        self.reader().urgent = urgent;
    }

    #[cold]
    fn search_without(&mut self, urgent: &UrgentBytes, from: u64) {
        let mut bytes = std::mem::take(&mut self.inspector.assembly.rival);
        for start in self.connection.watches[self.direction].window_starts(from) {
            let history = self.connection.streams[self.direction].history();
            if urgent.any_within(start..history.end) {
                let runs = |offsets| urgent.ordinary_runs(offsets).map(|run| history.range(run));
                let old = runs(start..from).map(<[u8]>::len).sum();
                bytes.clear();
                runs(start..history.end).for_each(|run| bytes.extend_from_slice(run));
                self.detection().0.other_reading(&bytes, old);
            }
        }
        self.inspector.assembly.rival = bytes;
    }

    /// Looks for the protocol in the bytes before `end` that the parser has not had.
    #[inline]
    pub(super) fn recognise(&mut self, end: u64) {
        let Connection {
            streams,
            readers,
            session,
            ..
        } = &mut *self.connection;
        let reader = &readers[self.direction];
        if session.is_recognising(self.direction) {
            let run = reader
                .urgent
                .ordinary_runs(reader.parsed..end)
                .next()
                .unwrap_or_default();
            let bytes = streams[self.direction].history().range(run);
            session.recognise(self.direction, bytes, &mut self.inspector.workspace);
            transactions::follow_session(self.flow, session, readers, &self.inspector.workspace);
        }
    }

    /// Gives the parser the bytes before `end` that it has not had, and checks the rules after each message.
    #[inline]
    pub(super) fn parse_to(&mut self, end: u64) {
        let (direction, from) = (self.direction, self.reader().parsed);
        if end <= from {
            return;
        }
        self.reader().parsed = end;
        if !self.connection.session.wants_bytes() {
            return;
        }
        if end - from >= self.connection.session.skippable(direction) {
            self.reader().needed = end;
        }
        if self.reader().coverage == Coverage::Full {
            let (mut detection, watch, _) = self.detection();
            detection.carry(watch);
        }
        self.inspector
            .workspace
            .set_time(self.flow.last_seen().as_secs());
        if self.flow.app == Detected::Protocol(AppProtocol::Ftp) {
            (self.inspector.workspace).introduce(self.flow.ends(), self.flow.id());
        }
        let mut at = from;
        while at < end {
            let run = self
                .reader()
                .urgent
                .ordinary_runs(at..end)
                .next()
                .unwrap_or(at..end);
            at = run.end + 1;
            self.parse_run(run, from..end);
        }
        if self.inspector.workspace.take_boundary(direction) {
            self.connection.watches[direction].note_boundary(end);
        }
    }

    /// Parses the bytes at the offsets `run`, which are among those that are `new`.
    #[inline]
    fn parse_run(&mut self, run: std::ops::Range<u64>, new: std::ops::Range<u64>) {
        let Connection {
            streams,
            watches,
            readers,
            session,
            ..
        } = &mut *self.connection;
        let Inspector {
            workspace,
            detector,
            logs,
            ..
        } = &mut *self.inspector;
        let history = streams[self.direction].history().until(new.end);
        let payload = watches[self.direction].window(history, new.start);
        let mut unread = history.range(run);
        while session.read(self.direction, &mut unread, workspace) {
            transactions::follow_session(self.flow, session, readers, workspace);
            if !workspace.is_idle() {
                let side = side(
                    self.flow,
                    self.direction,
                    self.input,
                    ConnectionView { streams, session },
                );
                transactions::review(
                    &mut detector.on(side),
                    workspace,
                    payload,
                    logs,
                    &mut self.output,
                );
            }
        }
    }

    /// Checks the rules on what the session has changed other than by reading, with the stream at `end`.
    pub(super) fn review(&mut self, end: u64) {
        let Connection {
            streams,
            watches,
            readers,
            session,
            ..
        } = &mut *self.connection;
        let Inspector {
            workspace,
            detector,
            logs,
            ..
        } = &mut *self.inspector;
        transactions::follow_session(self.flow, session, readers, workspace);
        workspace.take_boundary(self.direction);
        if !workspace.is_idle() {
            let payload = watches[self.direction].window(streams[self.direction].history(), end);
            let side = side(
                self.flow,
                self.direction,
                self.input,
                ConnectionView { streams, session },
            );
            transactions::review(
                &mut detector.on(side),
                workspace,
                payload,
                logs,
                &mut self.output,
            );
        }
    }

    /// Gives the rules on the stream that are owed a check theirs, on the bytes before `end`.
    #[inline]
    pub(super) fn check_owed(&mut self, end: u64, is_whole: bool) {
        let (mut detection, watch, history) = self.detection();
        detection.check_owed(watch, history, end, is_whole);
    }

    #[inline]
    pub(super) fn end_chunk_if_due(&mut self) {
        if let Some(end) = self.connection.chunk_end(self.direction) {
            let (mut detection, watch, history) = self.detection();
            detection.end_chunk(watch, history, end);
        }
    }

    /// Ends the open chunk after the last byte that is in order.
    pub(super) fn end_chunk(&mut self) {
        let (mut detection, watch, history) = self.detection();
        detection.end_chunk(watch, history, history.end);
    }

    /// Inspects all the bytes that are in order, without waiting for their ACK.
    pub(in crate::engine) fn catch_up(&mut self) {
        // An answer must not be parsed ahead of the request that the server has acknowledged.
        if self.direction == Direction::ToClient {
            let client = &mut self.with(Direction::ToServer, true);
            let acknowledged = (client.stream().acknowledged()).min(client.stream().history().end);
            if acknowledged > client.reader().parsed {
                client.inspect_to(acknowledged);
            }
        }
        let end = self.stream().history().end;
        self.inspect_to(end);
    }

    fn inspect_to(&mut self, end: u64) {
        self.recognise(end);
        self.check_owed(end, false);
        self.parse_to(end);
    }
}
