//! From a packet's matches to its alerts, its fate and its flow's.

use std::sync::Arc;

use baleen_config::{Action, Direction, RejectTarget, RuleInfo};

use super::annotate::annotate_sides;
use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::logs::Output;
use super::{answer, report, transactions};
use crate::detect::{Admission, FlowSide, Match, Read, Uninspected};
use crate::flow::{Fate, Flow, FlowKey};
use crate::tables::{Scope, Signature};
use crate::{
    Alert, DropCause, Dropped, Event, Outcome, PacketAction, PacketVerdict, Sink, Toward, reject,
};

/// What a packet's matches ask for.
#[derive(Default)]
struct Actions {
    /// The first rule that drops the packet.
    dropped_by: Option<Arc<RuleInfo>>,
    /// Whether to tell the packet's sender, and its receiver.
    reject: [bool; 2],
    passed: bool,
    /// Whether a rule asks that the flow be inspected no further, and its sid and fingerprint.
    bypassed_by: Option<(u32, u64)>,
    /// What becomes of the rest of the flow, and the sid and fingerprint of the rule that says so.
    on_flow: Option<(Fate, Option<(u32, u64)>)>,
}

impl Inspector {
    /// Raises the alerts that detection has found, and gives the cause if the packet must be
    /// dropped. `refusal` is a cause that holds whatever the rules say.
    #[inline(never)]
    pub(super) fn judge(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        direction: Direction,
        input: Option<&Input<'_>>,
        refusal: Option<DropCause>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let actions = self.raise_alerts(flow, connection.as_deref(), direction, input);
        let uninspected = std::mem::take(&mut self.detector.work().findings.uninspected);
        let is_refused = uninspected > Uninspected::Nothing && self.policy.drop_on_failure;
        let (cause, on_flow) = match actions.on_flow {
            _ if flow.fate != Fate::Inspected => (None, None),
            on_flow @ Some((Fate::Passed, _)) => (None, on_flow),
            on_flow if actions.dropped_by.is_some() => (Some(DropCause::Rule), on_flow),
            // Reassembly has moved past these bytes, so a retransmission would not be stopped.
            _ if is_refused && uninspected == Uninspected::Bytes && connection.is_some() => (
                Some(DropCause::Uninspected),
                Some((Fate::Blocked(DropCause::Uninspected), None)),
            ),
            _ if is_refused => (Some(DropCause::Uninspected), None),
            _ => (refusal, None),
        };
        let rejected = actions.rejected().filter(|_| self.policy.can_drop());
        let action = match cause {
            Some(_) if self.policy.can_drop() && input.is_some() => PacketAction::Drop,
            _ if actions.passed => PacketAction::Pass,
            _ => PacketAction::Alert,
        };
        self.send_alerts(flow, input, (action, rejected), sink);
        if let Some(decision) = on_flow {
            flow.vars.history_mut().bypassed = decision == (Fate::Passed, actions.bypassed_by);
            let frame = input.map(|input| input.index);
            self.decide(flow, connection, decision, &mut Output { sink, frame });
        }
        // As in Suricata, a passive engine logs no more of a flow that it would have blocked.
        let (input, cause) = input.zip(cause).filter(|_| self.policy.is_inline())?;
        if !self.policy.shadow {
            self.reject(actions.reject, input, sink);
        }
        self.report_drop(
            &input.side(flow, direction),
            input,
            cause,
            (actions.dropped_by, rejected),
            sink,
        );
        flow.drop_reported[direction] = on_flow.is_some();
        Some(cause)
    }

    /// Drops a fragment, if the engine is inline.
    pub(super) fn refuse(
        &mut self,
        cause: DropCause,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        self.policy.is_inline().then(|| {
            let (key, sender) = FlowKey::of(input.packet);
            let mut flow = Flow::new(key, sender, input.frame.time);
            self.report_drop(
                &input.side(&mut flow, Direction::ToServer),
                input,
                cause,
                (None, None),
                sink,
            );
            cause
        })
    }

    fn raise_alerts(
        &mut self,
        flow: &mut Flow,
        connection: Option<&Connection>,
        direction: Direction,
        input: Option<&Input<'_>>,
    ) -> Actions {
        let mut matches = std::mem::take(&mut self.detector.work().findings.matches);
        matches.sort_by_key(|found| found.rule);
        let mut detection = self.detector.on(Input::side_of(input, flow, direction));
        if let Some(connection) = connection.filter(|_| self.policy.is_inline() && input.is_some())
        {
            let tables = detection.tables;
            let is_catch_all = |found: &Match| is_catch_all(tables.signature(found.rule));
            if matches.iter().any(is_catch_all)
                && transactions::awaits_allow_list(&mut detection, connection)
            {
                matches.retain(|found| !is_catch_all(found));
            }
        }
        let can_drop = self.policy.can_drop() && input.is_some();
        let (mut actions, mut raised) = (Actions::default(), 0);
        let mut answered = None;
        for found in matches.drain(..) {
            let signature = detection.tables.signature(found.rule);
            detection.side.direction = found.direction;
            // A pass rule silences all that come after it in the order.
            if actions.passed && signature.action != Action::Pass {
                break;
            }
            let admission = detection.admit(signature);
            if admission == Admission::Nothing {
                continue;
            }
            let action = detection.action(signature);
            actions.take(signature, action, found.on_flow);
            let is_quiet = action == Action::Pass && !signature.has(|extras| extras.alerts_on_pass);
            if admission == Admission::Silent || is_quiet {
                continue;
            }
            if raised == self.policy.alerts_per_packet {
                detection.work.counters.alerts_over_limit += 1;
                continue;
            }
            raised += 1;
            detection.work.counters.alerts += 1;
            let transaction = found.evidence.as_ref().map(|evidence| evidence.number);
            let answered = answered.get_or_insert_with(|| {
                let memory = (&mut self.logs.preview, &mut self.workspace);
                answer::evidence(connection?, direction, memory, detection.work)
            });
            let answered = answered.as_ref().filter(|oldest| {
                let own = found.evidence.as_deref();
                found.direction == direction && own.is_none_or(|own| own.is_outdone_by(oldest))
            });
            // A rule on the stream read no transaction, so the oldest that is open stands in.
            let evidence = answered.cloned().or(found.evidence).or_else(|| {
                let oldest = connection?.session.transactions(&self.workspace).next()?;
                Some(detection.work.evidence(oldest))
            });
            let sender = (&*detection.side.flow, found.direction);
            let mut annotations = self.logs.annotate_packet(input, sender, detection.tables);
            if let Some(connection) = connection {
                let sides = Direction::ALL.map(|side| connection.session.logged_protocol_of(side));
                annotate_sides(&mut annotations, sides, detection.side.flow.app);
            }
            let stream = connection.filter(|_| found.read == Read::Reassembled);
            (self.logs).annotate_bytes(&mut annotations, input, stream.zip(Some(found.direction)));
            (self.logs).annotate_match(&mut annotations, found.remarks, evidence.as_deref());
            let (context, members) = evidence
                .map(|evidence| (evidence.summary, evidence.members))
                .unwrap_or_default();
            self.raised.push(Alert {
                traffic: report::traffic(&detection.side, found.direction),
                rule: Arc::clone(&signature.info),
                outcome: match matches!(action, Action::Drop | Action::Reject(_)) {
                    false => Outcome::Allowed,
                    true if can_drop => Outcome::Blocked,
                    true => Outcome::WouldBlock,
                },
                context,
                members,
                transaction,
                annotations,
            });
        }
        self.detector.work().findings.matches = matches;
        if actions.bypassed_by.is_some() && actions.dropped_by.is_none() {
            actions
                .on_flow
                .get_or_insert((Fate::Passed, actions.bypassed_by));
        }
        actions
    }

    fn send_alerts(
        &mut self,
        flow: &mut Flow,
        input: Option<&Input<'_>>,
        (action, reject): (PacketAction, Option<RejectTarget>),
        sink: &mut dyn Sink,
    ) {
        if self.logs.has_flows && !self.raised.is_empty() {
            flow.vars.history_mut().alerted = true;
        }
        for mut alert in self.raised.drain(..) {
            (self.logs).annotate_verdict(&mut alert.annotations, PacketVerdict { action, reject });
            sink.event(input.map(|input| input.index), Event::Alert(alert));
        }
    }

    fn reject(&mut self, wanted: [bool; 2], input: &Input<'_>, sink: &mut dyn Sink) {
        for (toward, _) in [Toward::Sender, Toward::Receiver]
            .into_iter()
            .zip(wanted)
            .filter(|&(_, wanted)| wanted)
        {
            if let Some(reply) = reject::reply(input.frame, input.packet, toward, &mut self.reply) {
                self.detector.work().counters.rejects += 1;
                sink.reply(input.index, toward, reply);
            }
        }
    }

    pub(super) fn report_drop(
        &self,
        side: &FlowSide<'_>,
        input: &Input<'_>,
        cause: DropCause,
        (rule, reject): (Option<Arc<RuleInfo>>, Option<RejectTarget>),
        sink: &mut dyn Sink,
    ) {
        let sender = (&*side.flow, side.direction);
        let mut annotations =
            (self.logs).annotate_packet(Some(input), sender, self.detector.tables());
        let action = match self.policy.shadow {
            true => PacketAction::Alert,
            false => PacketAction::Drop,
        };
        (self.logs).annotate_verdict(&mut annotations, PacketVerdict { action, reject });
        let dropped = Dropped {
            traffic: report::traffic(side, side.direction),
            cause,
            rule,
            shadow: self.policy.shadow,
            headers: report::headers(input.packet),
            annotations,
        };
        sink.event(Some(input.index), Event::Drop(dropped));
    }
}

impl Actions {
    fn rejected(&self) -> Option<RejectTarget> {
        match self.reject {
            [false, false] => None,
            [true, false] => Some(RejectTarget::Source),
            [false, true] => Some(RejectTarget::Destination),
            [true, true] => Some(RejectTarget::Both),
        }
    }

    fn take(&mut self, signature: &Signature, action: Action, on_flow: bool) {
        if signature.has(|extras| extras.bypasses) {
            self.bypassed_by = Some((signature.info.sid, signature.fingerprint));
        }
        let fate = match action {
            Action::Alert => return,
            // `rules.order` has put the drop first.
            Action::Pass if self.dropped_by.is_some() => return,
            Action::Pass => Fate::Passed,
            Action::Drop | Action::Reject(_) => Fate::Blocked(DropCause::BlockedFlow),
        };
        self.passed |= fate == Fate::Passed;
        if fate != Fate::Passed {
            self.dropped_by
                .get_or_insert_with(|| Arc::clone(&signature.info));
        }
        if let Action::Reject(target) = action {
            self.reject[0] |= target != RejectTarget::Destination;
            self.reject[1] |= target != RejectTarget::Source;
        }
        if on_flow {
            self.on_flow
                .get_or_insert((fate, Some((signature.info.sid, signature.fingerprint))));
        }
    }
}

/// Whether a rule drops packets whatever they hold, as the one below an allow list does.
fn is_catch_all(signature: &Signature) -> bool {
    signature.blocks() && signature.scope == Scope::Packet && signature.sections.is_empty()
}
