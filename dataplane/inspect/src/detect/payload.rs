//! Rules on a packet's payload, and the checking of every candidate that a payload gives.

use baleen_config::{Action, Direction};

use super::flow_side::Source;
use super::{Candidates, Detection, Fresh, Read, Runner};
use crate::decode::protocol;
use crate::tables::{Anchoring, Group, RuleId, Scope, Signature, Transport, Trigger};

/// Which rules are checked against a packet's own payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PacketRules {
    /// None that read it: it is encrypted.
    HeadersOnly,
    /// Those that ask for packets. The stream has its bytes for the others.
    Own,
    /// Those, and the rules on streams that drop whatever comes before or after: it is held for a
    /// stream that has yet to reach it, but goes on to its receiver now.
    OwnAndBlocking,
    /// All: it is in no stream.
    All,
}

impl<'a> Detection<'a> {
    /// The groups that this packet or stream meets.
    #[inline(always)]
    pub(super) fn groups(&self) -> impl Iterator<Item = &'a Group> + use<'a> {
        let transport = match self.side.flow.key.protocol() {
            protocol::TCP => Transport::Tcp,
            protocol::UDP => Transport::Udp,
            _ => Transport::Other,
        };
        let (source, destination) = self.side.ports();
        let (server, client) = match self.side.direction {
            Direction::ToServer => (destination, source),
            Direction::ToClient => (source, destination),
        };
        let index = &self.tables.payload;
        let route = &index.routes[transport as usize][self.side.direction.index()];
        index.groups(route, server, client, self.side.flow.app)
    }

    /// Checks the rules on a packet that adds nothing to a stream.
    #[inline(always)]
    pub(crate) fn packet(&mut self, payload: &[u8], rules: PacketRules) {
        let payload = if rules == PacketRules::HeadersOnly {
            &[]
        } else {
            payload
        };
        self.work.carried.clear();
        if payload.is_empty() && !self.side.flow.screening[self.side.direction].meets_unfiltered() {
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

    /// Checks the rules that block a protocol whatever it holds, on a packet in whose midst it began.
    #[cold]
    pub(crate) fn new_protocol(&mut self) {
        for &rule in self.groups().flat_map(|group| &group.always) {
            let signature = self.tables.signature(rule);
            let mut matches = self.work.findings.matches.iter();
            if signature.app.is_some()
                && signature.blocks()
                && signature.scope == Scope::Packet
                && signature.sections.is_empty()
                && !matches.any(|found| found.rule == rule)
                && self.side.concerns(signature)
                && self.holds(rule, signature, Source::Packet, &[])
            {
                self.record(
                    rule,
                    signature,
                    Read::Packet,
                    signature.holds_for_flow,
                    None,
                );
            }
        }
    }

    #[inline(always)]
    pub(super) fn search_packet(&mut self, group: &Group, payload: &[u8]) {
        if payload.is_empty() {
            return;
        }
        let head = &payload[..payload.len().min(group.head_len)];
        let found = |candidates: &mut Candidates, trigger: &Trigger, ends| {
            if trigger.last_admitted(ends, payload.len()).is_some() {
                candidates.add(trigger.rule).in_packet = true;
            }
        };
        self.work.search_leading(group, (0, payload), found);
        if let Some(literals) = &group.head {
            self.work.search(literals, (0, head), found);
        }
        if let Some(literals) = &group.body
            && !(group.head_has_all && head.len() == payload.len())
        {
            self.work.search(literals, (0, payload), found);
        }
    }

    /// Adds the rules that have no literal. `stream_end` is where new stream bytes end, if any.
    #[inline(always)]
    pub(super) fn add_always(&mut self, group: &Group, stream_end: Option<u64>) {
        if !self.side.flow.screening[self.side.direction].meets_unfiltered() {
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
    pub(super) fn check_candidates(
        &mut self,
        payload: &[u8],
        rules: PacketRules,
        mut fresh: Option<&mut Fresh<'_>>,
    ) {
        for at in self.work.candidates.sorted() {
            let candidate = self.work.candidates[at];
            let (rule, signature) = (candidate.rule, self.tables.signature(candidate.rule));
            let on_packet = candidate.in_packet
                && (self.side.packet.is_some()
                    || (signature.app.is_some() && signature.flow.established.is_none()))
                && match signature.scope {
                    Scope::Packet | Scope::StreamAndPacket => true,
                    Scope::Stream if rules == PacketRules::OwnAndBlocking => {
                        signature.blocks()
                            && signature.anchoring == Anchoring::Free
                            && !signature.revocable
                            && signature.thresholds.is_empty()
                    }
                    Scope::Stream | Scope::Message(_) => rules == PacketRules::All,
                    Scope::StreamOnly | Scope::Addresses => false,
                };
            let stream = fresh
                .as_deref_mut()
                .filter(|_| candidate.in_stream && signature.scope != Scope::Packet);
            if !(on_packet || stream.is_some()) || !self.side.concerns(signature) {
                continue;
            }
            if stream.is_some_and(|stream| {
                self.holds_on_stream(rule, signature, candidate.found_at, stream)
            }) {
                self.record(rule, signature, Read::Reassembled, true, None);
            } else if on_packet && matches!(signature.scope, Scope::Message(_)) {
                self.work.carried.push(rule);
            } else if on_packet && self.holds(rule, signature, Source::Packet, payload) {
                // A connection cannot go on without the bytes that matched, whatever we call it.
                let is_tcp_data = self.side.flow.key.protocol() == protocol::TCP
                    && !signature.sections.is_empty();
                let on_flow = is_tcp_data && self.work.inline && signature.action != Action::Pass;
                self.record(
                    rule,
                    signature,
                    Read::Packet,
                    on_flow || signature.holds_for_flow,
                    None,
                );
            }
        }
    }

    /// Whether the rule matches `bytes`, taken alone.
    pub(super) fn holds(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        source: Source<'_>,
        bytes: &[u8],
    ) -> bool {
        !(signature.needs_payload && bytes.is_empty())
            && self.side.allows(signature, source, &self.work.shared)
            && self.check(rule, signature, |runner| {
                runner.matches_all(signature, bytes)
            })
    }
}

impl Runner {
    /// Whether every section of a rule on payload alone matches `bytes`.
    pub(super) fn matches_all(&mut self, signature: &Signature, bytes: &[u8]) -> bool {
        signature
            .sections
            .iter()
            .all(|section| self.matches(section, bytes))
    }
}
