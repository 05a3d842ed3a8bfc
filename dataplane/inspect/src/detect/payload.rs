//! Rules on packets and on TCP streams.
//!
//! Suricata inspects a stream in chunks, and `offset` and `depth` count from a chunk's start. We
//! cut the same chunks, so that anchored rules mean the same. A rule that is not anchored also sees
//! the bytes before its chunk, so that no cut hides a match.
//!
//! Bytes are searched once, as they come. Inline, a candidate is checked then too, and again as the
//! chunk grows. A passive engine notes that a check is owed, and makes it when Suricata would.

use baleen_config::{Action, Direction};

use super::pending::{Awaited, Pending};
use super::subject::Source;
use super::{Detection, Runner};
use crate::decode::protocol;
use crate::stream::History;
use crate::tables::{Anchoring, Group, RuleId, Scope, Signature, Transport};

/// A chunk ends once the receiver has acknowledged this much of it.
const CHUNK: u64 = 2560;
/// A chunk ends at this size, acknowledged or not.
const LARGEST_CHUNK: u64 = 1 << 15;
/// How far before new bytes a match may always begin.
const LOOK_BACK: u64 = 2560;

/// Which rules are checked against a packet's own payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PacketRules {
    /// None that read it: it is encrypted.
    HeadersOnly,
    /// Those that ask for packets. The stream has its bytes for the others.
    Own,
    /// All: it is in no stream.
    All,
}

/// Bytes that have just come into a stream.
pub(crate) struct Fresh<'a> {
    pub(crate) watch: &'a mut StreamWatch,
    pub(crate) history: History<'a>,
    /// The offset of the first.
    pub(crate) from: u64,
    /// Whether they are just the packet's payload, so that one search serves both.
    pub(crate) is_packet: bool,
}

/// The payload that rules see at one moment.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Window<'a> {
    chunk: &'a [u8],
    /// The chunk with the bytes before it.
    wide: &'a [u8],
}

impl<'a> Window<'a> {
    pub(crate) fn of_packet(payload: &'a [u8]) -> Self {
        Self {
            chunk: payload,
            wide: payload,
        }
    }

    /// Runs `test` on the bytes that the rule should see.
    pub(super) fn satisfies(
        &self,
        signature: &Signature,
        mut test: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        let mut holds = |bytes: &[u8]| !bytes.is_empty() && test(bytes);
        match signature.anchoring {
            Anchoring::Free => holds(self.wide),
            Anchoring::Loose => {
                holds(self.wide) || (self.chunk.len() < self.wide.len() && holds(self.chunk))
            }
            Anchoring::Fixed => holds(self.chunk),
        }
    }
}

/// What detection remembers of one direction of a stream.
#[derive(Debug, Default)]
pub(crate) struct StreamWatch {
    chunk_start: u64,
    /// Where the latest application message ended.
    boundary: u64,
    generation: u16,
    pending: Pending<Watched>,
}

/// A rule whose literal is in the window.
#[derive(Debug)]
struct Watched {
    /// The offset just past the literal's latest occurrence.
    found_at: u64,
    /// The offset up to which bytes have been used for a match already.
    used_to: u64,
    /// The offset of the first byte that it has not been checked on, or [`NOT_OWED`].
    owed_from: u64,
    /// It is checked on messages, and only its literal is in the stream.
    is_on_message: bool,
    awaited: Awaited,
}

const NOT_OWED: u64 = u64::MAX;

impl Default for Watched {
    fn default() -> Self {
        Self {
            found_at: 0,
            used_to: 0,
            owed_from: NOT_OWED,
            is_on_message: false,
            awaited: Awaited::FirstCheck,
        }
    }
}

impl StreamWatch {
    /// The offset of the first byte that rules may look at, once bytes from `from` on have come.
    #[inline]
    pub(crate) fn window_start(&self, from: u64) -> u64 {
        self.chunk_start.min(from.saturating_sub(LOOK_BACK))
    }

    #[inline]
    pub(crate) fn window<'a>(&self, history: History<'a>, from: u64) -> Window<'a> {
        Window {
            chunk: history.since(self.chunk_start),
            wide: history.since(self.window_start(from)),
        }
    }

    pub(crate) fn note_boundary(&mut self, offset: u64) {
        self.boundary = offset;
    }

    /// Where the open chunk ends, if it is time to end it.
    #[inline]
    pub(crate) fn chunk_end(&self, acknowledged: u64, delivered: u64) -> Option<u64> {
        let settled = acknowledged.min(delivered);
        if settled >= self.chunk_start + CHUNK
            || (self.chunk_start < self.boundary && self.boundary <= settled)
        {
            Some(settled)
        } else {
            (delivered >= self.chunk_start + LARGEST_CHUNK).then_some(delivered)
        }
    }

    /// Begins anew at `offset`, after a hole.
    pub(crate) fn restart_at(&mut self, offset: u64) {
        self.pending.clear();
        self.chunk_start = offset;
    }

    /// Readies the watch for another flow.
    pub(crate) fn recycle(&mut self) {
        *self = Self {
            pending: self.pending.recycle(),
            ..Self::default()
        };
    }
}

impl Watched {
    fn window<'a>(
        &self,
        signature: &Signature,
        history: History<'a>,
        chunk_start: u64,
        start: u64,
        end: u64,
    ) -> Window<'a> {
        let chunk = history.range(chunk_start.max(self.used_to)..end);
        match signature.anchoring {
            Anchoring::Fixed if self.used_to > chunk_start => Window::default(),
            Anchoring::Fixed => Window::of_packet(chunk),
            _ => Window {
                chunk,
                wide: history.range(start.max(self.used_to)..end),
            },
        }
    }

    /// Whether the rule still has a literal, or bytes that it must not match again, from `start` on.
    fn reaches(&self, start: u64) -> bool {
        self.found_at.max(self.used_to) > start
    }

    fn is_armed(&self) -> bool {
        self.found_at > self.used_to
    }

    fn spend(&mut self, end: u64) {
        (self.used_to, self.awaited) = (end, Awaited::FirstCheck);
        if !self.is_armed() {
            self.owed_from = NOT_OWED;
        }
    }
}

impl<'a> Detection<'a> {
    /// The groups that this packet or stream meets.
    #[inline(always)]
    pub(super) fn groups(&self) -> impl Iterator<Item = &'a Group> + use<'a> {
        let transport = match self.subject.flow.key.protocol() {
            protocol::TCP => Transport::Tcp,
            protocol::UDP => Transport::Udp,
            _ => Transport::Other,
        };
        let (source, destination) = self.subject.ports();
        let (server, client) = match self.subject.direction {
            Direction::ToServer => (destination, source),
            Direction::ToClient => (source, destination),
        };
        let index = &self.tables.payload;
        let route = &index.routes[transport as usize][self.subject.direction.index()];
        index.groups(route, server, client).into_iter().flatten()
    }

    /// Checks the rules on a packet that adds nothing to a stream.
    #[inline(always)]
    pub(crate) fn packet(&mut self, payload: &[u8], rules: PacketRules) {
        let payload = if rules == PacketRules::HeadersOnly {
            &[]
        } else {
            payload
        };
        if payload.is_empty()
            && !self.subject.flow.screening[self.subject.direction].meets_unfiltered()
        {
            return;
        }
        self.work.candidates.clear();
        for group in self.groups() {
            self.search_packet(group, payload);
            self.add_always(group, None);
        }
        if !self.work.candidates.is_empty() {
            self.check_candidates(payload, rules, None);
        }
    }

    /// Checks the rules on a packet, and on the stream that it has added to.
    pub(crate) fn packet_and_stream(&mut self, payload: &[u8], mut fresh: Fresh<'_>) {
        self.catch_up(fresh.watch, fresh.history, fresh.from);
        self.work.candidates.clear();
        for group in self.groups() {
            self.search_stream(group, &fresh);
            if !fresh.is_packet {
                self.search_packet(group, payload);
            }
            self.add_always(group, Some(fresh.history.end));
        }
        let start = fresh.watch.window_start(fresh.from);
        fresh.watch.pending.retain(|rule, watched| {
            if watched.is_armed() && watched.found_at > start && !watched.is_on_message {
                if self.work.inline {
                    self.work.candidates.add(rule).in_stream = true;
                } else {
                    watched.owed_from = watched.owed_from.min(fresh.from);
                }
            }
            watched.reaches(start)
        });
        self.check_candidates(payload, PacketRules::Own, Some(&mut fresh));
    }

    /// Checks the stream's rules on bytes that are not its own: the other reading of a conflict.
    pub(crate) fn rival(&mut self, bytes: &[u8]) {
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
            if matches!(signature.scope, Scope::Stream | Scope::StreamAndPacket)
                && is_new
                && self.subject.concerns(signature)
                && self.holds(rule, signature, Source::Stream, bytes)
            {
                self.record(rule, signature, true, None);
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
            .pending
            .iter_mut()
            .filter(|(_, watched)| watched.owed_from < end)
        {
            let signature = self.tables.signature(rule);
            if (signature.revocable && !is_whole)
                || !self
                    .subject
                    .allows(signature, Source::Stream, &self.work.shared)
            {
                continue;
            }
            watched.owed_from = if end < history.end { end } else { NOT_OWED };
            let window = watched.window(signature, history, chunk_start, start, end);
            if self.holds_in_window(rule, signature, watched, window, end) {
                self.record(rule, signature, true, None);
            }
        }
    }

    /// Ends the open chunk at `end`.
    pub(crate) fn end_chunk(&mut self, watch: &mut StreamWatch, history: History<'_>, end: u64) {
        if end <= watch.chunk_start {
            return;
        }
        self.check_owed(watch, history, end, true);
        watch.pending.retain(|rule, watched| {
            let signature = self.tables.signature(rule);
            // A rule that is still owed its check is one that the flow's state has shut out.
            let outlives_chunk = signature.anchoring != Anchoring::Fixed
                && is_on_stream(signature)
                && watched.owed_from >= end;
            outlives_chunk || watched.found_at > end
        });
        watch.chunk_start = end;
    }

    /// Makes candidates, for the messages at hand, of the rules whose literal is in the stream.
    #[inline]
    pub(crate) fn carry(&mut self, watch: &mut StreamWatch) {
        self.work.carried.clear();
        self.work.carried_in = self.subject.direction;
        if watch.generation == self.work.generation {
            let on_messages = watch
                .pending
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
            watch.pending.clear();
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
            self.search_stream(group, &old);
            self.add_always(group, Some(history.end));
        }
        for at in self.work.candidates.sorted() {
            let candidate = self.work.candidates[at];
            let signature = self.tables.signature(candidate.rule);
            if signature.scope == Scope::Packet || !self.subject.concerns(signature) {
                continue;
            }
            let watched = old.watch.pending.entry(candidate.rule);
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

    #[inline(always)]
    fn search_packet(&mut self, group: &Group, payload: &[u8]) {
        if payload.is_empty() {
            return;
        }
        let head = &payload[..payload.len().min(group.head_len)];
        for (search, bytes) in [(&group.body, payload), (&group.head, head)] {
            let Some(search) = search else { continue };
            self.work.search(search, bytes, |candidates, trigger, end| {
                if trigger.admits(end) {
                    candidates.add(trigger.rule).in_packet = true;
                }
            });
        }
    }

    fn search_stream(&mut self, group: &Group, fresh: &Fresh<'_>) {
        let Fresh {
            history,
            from,
            is_packet,
            ..
        } = *fresh;
        let chunk_start = fresh.watch.chunk_start;
        let mut search = |search, start: u64, end: u64| {
            let start = start.max(history.start());
            self.work.search(
                search,
                history.range(start..end),
                |candidates, trigger, end| {
                    let end = start + end;
                    if end <= from {
                        return;
                    }
                    // The next chunk may begin with this packet, so its start counts for the stream too.
                    let in_packet = is_packet && trigger.admits(end - from);
                    if in_packet
                        || trigger.latest_end == u32::MAX
                        || trigger.admits(end.saturating_sub(chunk_start))
                    {
                        let candidate = candidates.add(trigger.rule);
                        candidate.in_packet |= in_packet;
                        (candidate.in_stream, candidate.found_at) =
                            (true, candidate.found_at.max(end));
                    }
                },
            );
        };
        if let Some(body) = &group.body {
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

    /// Adds the rules that have no literal. `stream_end` is where new stream bytes end, if any.
    #[inline(always)]
    fn add_always(&mut self, group: &Group, stream_end: Option<u64>) {
        if !self.subject.flow.screening[self.subject.direction].meets_unfiltered() {
            return;
        }
        for &rule in &group.always {
            let candidate = self.work.candidates.add(rule);
            candidate.in_packet = true;
            (candidate.in_stream, candidate.found_at) =
                (stream_end.is_some(), stream_end.unwrap_or(0));
        }
    }

    #[inline(never)]
    fn check_candidates(
        &mut self,
        payload: &[u8],
        rules: PacketRules,
        mut fresh: Option<&mut Fresh<'_>>,
    ) {
        for at in self.work.candidates.sorted() {
            let candidate = self.work.candidates[at];
            let (rule, signature) = (candidate.rule, self.tables.signature(candidate.rule));
            let on_packet = candidate.in_packet
                && (self.subject.packet.is_some()
                    || (signature.app.is_some() && signature.flow.established.is_none()))
                && match signature.scope {
                    Scope::Packet | Scope::StreamAndPacket => true,
                    Scope::Stream | Scope::Message(_) => rules == PacketRules::All,
                    Scope::StreamOnly | Scope::Addresses => false,
                };
            let stream = fresh
                .as_deref_mut()
                .filter(|_| candidate.in_stream && signature.scope != Scope::Packet);
            if !(on_packet || stream.is_some()) || !self.subject.concerns(signature) {
                continue;
            }
            if stream.is_some_and(|stream| {
                self.holds_on_stream(rule, signature, candidate.found_at, stream)
            }) {
                self.record(rule, signature, true, None);
            } else if on_packet && matches!(signature.scope, Scope::Message(_)) {
                self.work.carried.push(rule);
            } else if on_packet && self.holds(rule, signature, Source::Packet, payload) {
                // A connection cannot go on without the bytes that matched, whatever we call it.
                let is_tcp_data = self.subject.flow.key.protocol() == protocol::TCP
                    && !signature.sections.is_empty();
                let on_flow = is_tcp_data && self.work.inline && signature.action != Action::Pass;
                self.record(rule, signature, on_flow || signature.app.is_some(), None);
            }
        }
    }

    /// Whether the rule matches `bytes`, taken alone.
    fn holds(&mut self, rule: RuleId, signature: &Signature, source: Source, bytes: &[u8]) -> bool {
        (signature.sections.is_empty() || !bytes.is_empty())
            && self.subject.allows(signature, source, &self.work.shared)
            && self
                .work
                .check(rule, |runner| runner.matches_all(signature, bytes))
    }

    /// Notes a candidate on a stream and, inline, checks it at once.
    fn holds_on_stream(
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
        let watched = fresh.watch.pending.entry(rule);
        watched.found_at = watched.found_at.max(found_at);
        watched.is_on_message = !is_on_stream(signature);
        if watched.is_on_message {
            return false;
        }
        if !self.work.inline
            || !self
                .subject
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
        let matched = !window.wide.is_empty()
            && self.work.check(rule, |runner| {
                let first = signature.sections.first();
                !first.is_some_and(|section| watched.awaited.rules_out(section, window.wide, end))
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

impl Runner {
    /// Whether every section of a rule on payload alone matches `bytes`.
    fn matches_all(&mut self, signature: &Signature, bytes: &[u8]) -> bool {
        signature
            .sections
            .iter()
            .all(|section| self.matches(section, bytes))
    }
}
