//! Rules on TCP streams.
//!
//! Bytes are searched once, as they come. Inline, a candidate is checked then too, and again as the
//! chunk grows. A passive engine notes that a check is owed, and makes it when Suricata would.

use baleen_config::{AppProtocol, Direction};

use super::flow_side::Source;
use super::window::{NOT_OWED, Watched};
use super::{Candidates, Detection, PacketRules, Read, StreamWatch, Window};
use crate::stream::History;
use crate::tables::{
    Anchoring, Ends, Group, LeadingLiterals, RuleId, Scope, Search, Signature, Trigger,
};
use crate::{Detected, Failure};

/// Bytes that have just come into a stream.
pub(crate) struct Fresh<'a> {
    pub(crate) watch: &'a mut StreamWatch,
    pub(crate) history: History<'a>,
    /// The offset of the first.
    pub(crate) from: u64,
    /// Whether they are just the packet's payload, so that one search serves both.
    pub(crate) is_packet: bool,
}

impl Detection<'_> {
    /// Checks the rules on a packet, and on the stream that it has added to.
    pub(crate) fn packet_and_stream(&mut self, payload: &[u8], mut fresh: Fresh<'_>) {
        self.catch_up(fresh.watch, fresh.history, fresh.from);
        self.work.candidates.clear();
        let may_be_content = self.may_be_content();
        for group in self.groups() {
            let shared = group.body_and_content.as_ref().filter(|_| may_be_content);
            if shared.is_some() {
                (fresh.watch.sightings).cover(fresh.from..fresh.history.end, self.work.generation);
            }
            self.search_stream(group, shared.or(group.body.as_ref()), &fresh);
            if !fresh.is_packet {
                self.search_packet(group, payload);
            }
            self.add_always(group, Some(fresh.history.end));
        }
        let start = fresh.watch.window_start(fresh.from);
        fresh.watch.waiting.retain(|rule, watched| {
            if watched.is_armed() && watched.found_at > start && !watched.is_on_message {
                if self.work.inline {
                    self.work.candidates.add(rule).in_stream = true;
                } else {
                    watched.owed_from = watched.owed_from.min(fresh.from);
                }
            }
            watched.reaches(start)
        });
        fresh.watch.budget.earn(fresh.history.end - fresh.from);
        let effort = self.work.runner.effort.total();
        self.check_candidates(payload, PacketRules::Own, Some(&mut fresh));
        fresh
            .watch
            .budget
            .spend(self.work.runner.effort.total() - effort);
        if !(fresh.watch.waiting).charge(&mut self.work.rule_memory, Watched::is_armed) {
            self.work.fail(Failure::RuleMemory);
        }
    }

    /// Whether the stream's next bytes may well be kept as a response's `file.data`.
    #[inline]
    fn may_be_content(&self) -> bool {
        let direction = self.side.direction;
        direction == Direction::ToClient
            && self.side.flow.app == Detected::Protocol(AppProtocol::Http)
            && (self.side.connection).is_some_and(|it| it.session.skippable(direction) == 0)
    }

    /// Checks the stream's rules on another reading of it: that of a conflicting segment, or that without
    /// urgent bytes. A match within the first `old` bytes has been raised before.
    pub(crate) fn other_reading(&mut self, bytes: &[u8], old: usize) {
        self.work.candidates.clear();
        for group in self.groups() {
            self.search_packet(group, bytes);
            self.add_always(group, None);
        }
        for at in self.work.candidates.sorted() {
            let rule = self.work.candidates[at].rule;
            let signature = self.tables.signature(rule);
            let is_new = self
                .work
                .findings
                .matches
                .iter()
                .all(|found| found.rule != rule);
            // A `tcp-stream` rule asks for the stream as it was put together, and no other reading.
            if matches!(signature.scope, Scope::Stream | Scope::StreamAndPacket)
                && signature.flow.scope.is_none()
                && is_new
                && self.side.concerns(signature)
                && self.holds(rule, signature, Source::Stream, bytes)
                && !self.holds(rule, signature, Source::Stream, &bytes[..old])
            {
                self.record(rule, signature, Read::Reassembled, true, None);
            }
        }
    }

    /// Gives the rules that are owed a check theirs, on the bytes before `end`. Those that more
    /// bytes could undo get it only if the chunk `is_whole`.
    pub(crate) fn check_owed(
        &mut self,
        watch: &mut StreamWatch,
        history: History<'_>,
        end: u64,
        is_whole: bool,
    ) {
        self.catch_up(watch, history, history.end);
        let (chunk_start, start) = (watch.chunk_start, watch.window_start(watch.chunk_start));
        for (rule, watched) in watch
            .waiting
            .iter_mut()
            .filter(|(_, watched)| watched.owed_from < end)
        {
            let signature = self.tables.signature(rule);
            if (signature.revocable && !is_whole)
                || !self
                    .side
                    .allows(signature, Source::Stream, &self.work.shared)
            {
                continue;
            }
            watched.owed_from = if end < history.end { end } else { NOT_OWED };
            let window = watched.window(signature, history, chunk_start, start, end);
            if self.holds_in_window(rule, signature, watched, window, end) {
                self.record(rule, signature, Read::Reassembled, true, None);
            }
        }
    }

    /// Ends the open chunk at `end`.
    pub(crate) fn end_chunk(&mut self, watch: &mut StreamWatch, history: History<'_>, end: u64) {
        if end <= watch.chunk_start {
            return;
        }
        self.check_owed(watch, history, end, true);
        let boundary = watch.boundary;
        watch.waiting.retain(|rule, watched| {
            let signature = self.tables.signature(rule);
            // A rule that is still owed its check is one that the flow's state has shut out.
            let outlives_chunk = signature.anchoring != Anchoring::Fixed
                && (!watched.is_on_message || watched.found_at > boundary)
                && watched.owed_from >= end;
            outlives_chunk || watched.found_at > end
        });
        watch.chunk_start = end;
    }

    /// Makes candidates, for the messages at hand, of the rules whose literal is in the stream.
    #[inline]
    pub(crate) fn carry(&mut self, watch: &mut StreamWatch) {
        self.work.carried.clear();
        if watch.generation == self.work.generation {
            let on_messages = watch
                .waiting
                .iter_mut()
                .filter(|(_, watched)| watched.is_on_message);
            self.work.carried.extend(on_messages.map(|(rule, _)| rule));
        }
    }

    /// After a reload, finds the new rules' literals in the bytes before `end`. A match that lies
    /// wholly in those bytes is old, and is not raised again.
    #[inline]
    fn catch_up(&mut self, watch: &mut StreamWatch, history: History<'_>, end: u64) {
        if watch.generation != self.work.generation {
            watch.generation = self.work.generation;
            watch.waiting.clear();
            if end > history.start() {
                self.search_again(watch, history.until(end));
            }
        }
    }

    #[cold]
    fn search_again(&mut self, watch: &mut StreamWatch, history: History<'_>) {
        let (chunk_start, start) = (watch.chunk_start, watch.window_start(history.end));
        let checked_to = if self.work.inline {
            history.end
        } else {
            chunk_start
        };
        let old = Fresh {
            watch,
            history,
            from: start.max(history.start()),
            is_packet: false,
        };
        self.work.candidates.clear();
        for group in self.groups() {
            self.search_stream(group, group.body.as_ref(), &old);
            self.add_always(group, Some(history.end));
        }
        for at in self.work.candidates.sorted() {
            let candidate = self.work.candidates[at];
            let signature = self.tables.signature(candidate.rule);
            if signature.scope == Scope::Packet || !self.side.concerns(signature) {
                continue;
            }
            let watched = old.watch.waiting.entry(candidate.rule);
            watched.found_at = candidate.found_at;
            watched.is_on_message = !is_on_stream(signature);
            if is_on_stream(signature) && !self.work.inline {
                watched.owed_from = chunk_start;
            }
            let window = watched.window(signature, history, chunk_start, start, checked_to);
            let runner = &mut self.work.runner;
            if is_on_stream(signature)
                && window.satisfies(signature, |bytes| runner.matches_all(signature, bytes))
            {
                watched.spend(checked_to);
            }
        }
    }

    /// `body` is whichever of the group's searches is to go through all of the bytes.
    fn search_stream(&mut self, group: &Group, body: Option<&Search>, fresh: &Fresh<'_>) {
        let Fresh {
            history,
            from,
            is_packet,
            ..
        } = *fresh;
        let chunk_start = fresh.watch.chunk_start;
        let found = |candidates: &mut Candidates, trigger: &Trigger, mut ends: Ends| {
            if ends.last <= from {
                return;
            }
            ends.first = ends.first.max(from + 1);
            if trigger.is_lookout {
                return fresh.watch.sightings.note(ends);
            }
            let counted_from = |origin| {
                let size = (history.end - origin) as usize;
                let last = trigger.last_admitted(ends.counted_from(origin), size)?;
                Some(origin + last)
            };
            // The next chunk may begin with this packet, so its start counts for the stream too.
            let in_packet = counted_from(from).filter(|_| is_packet);
            let in_chunk = match trigger.latest_end {
                _ if trigger.packets_only => None,
                u32::MAX => Some(ends.last),
                _ => counted_from(chunk_start),
            };
            if let Some(end) = in_packet.max(in_chunk) {
                let candidate = candidates.add(trigger.rule);
                candidate.in_packet |= in_packet.is_some();
                (candidate.in_stream, candidate.found_at) = (true, candidate.found_at.max(end));
            }
        };
        if from < chunk_start + LeadingLiterals::REACH as u64 && chunk_start >= history.start() {
            self.work
                .search_leading(group, (chunk_start, history.since(chunk_start)), found);
        }
        if is_packet && from != chunk_start {
            self.work
                .search_leading(group, (from, history.since(from)), found);
        }
        let mut search = |search, start: u64, end: u64| {
            let start = start.max(history.start());
            self.work
                .search(search, (start, history.range(start..end)), found);
        };
        if let Some(body) = body {
            search(
                body,
                (from + 1).saturating_sub(body.longest as u64),
                history.end,
            );
        }
        if let Some(head) = &group.head {
            let head_len = group.head_len as u64;
            let (chunk_head_end, packet_head_end) = (chunk_start + head_len, from + head_len);
            match (from < chunk_head_end, is_packet) {
                (true, true) => search(head, chunk_start, packet_head_end),
                (true, false) => search(head, chunk_start, chunk_head_end),
                (false, true) => search(head, from, packet_head_end),
                (false, false) => {}
            }
        }
    }

    /// Notes a candidate on a stream and, inline, checks it at once.
    pub(super) fn holds_on_stream(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        found_at: u64,
        fresh: &mut Fresh<'_>,
    ) -> bool {
        let (history, chunk_start, start) = (
            fresh.history,
            fresh.watch.chunk_start,
            fresh.watch.window_start(fresh.from),
        );
        let watched = fresh.watch.waiting.entry(rule);
        watched.found_at = watched.found_at.max(found_at);
        watched.is_on_message = !is_on_stream(signature);
        if watched.is_on_message {
            return false;
        }
        let is_put_off = self.work.inline && fresh.watch.budget.is_exceeded();
        if is_put_off {
            self.work.fail(Failure::RuleWork);
        }
        if !self.work.inline
            || is_put_off
            // Only the parser can tell whether the rest of a head is still to come.
            || (signature.revocable && signature.blocks())
            || !self
                .side
                .allows(signature, Source::Stream, &self.work.shared)
        {
            watched.owed_from = watched.owed_from.min(fresh.from);
            return false;
        }
        watched.owed_from = NOT_OWED;
        let window = watched.window(signature, history, chunk_start, start, history.end);
        self.holds_in_window(rule, signature, watched, window, history.end)
    }

    /// Whether the rule matches in a window that ends at offset `end`. A match uses up its bytes.
    fn holds_in_window(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        watched: &mut Watched,
        window: Window<'_>,
        end: u64,
    ) -> bool {
        let matched = !window.bytes().is_empty()
            && self.check(rule, signature, |runner| {
                let first = signature.sections.first();
                !first
                    .is_some_and(|section| watched.awaited.rules_out(section, window.bytes(), end))
                    && window.satisfies(signature, |bytes| runner.matches_all(signature, bytes))
            });
        if matched {
            watched.spend(end);
        }
        matched
    }
}

fn is_on_stream(signature: &Signature) -> bool {
    matches!(
        signature.scope,
        Scope::Stream | Scope::StreamAndPacket | Scope::StreamOnly
    )
}
