//! From a packet's matches to its alerts, its fate and its flow's.

use std::sync::Arc;

use baleen_config::{Action, Direction, RejectTarget, RuleInfo};

use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::report;
use crate::decode::TcpFlags;
use crate::detect::{Admission, Match, Subject};
use crate::flow::{End, Fate, Flow, FlowKey};
use crate::{Alert, DropCause, Dropped, Event, Outcome, Sink, Toward, reject};

/// What a packet's matches ask for.
#[derive(Default)]
struct Sentence {
    /// The first rule that drops the packet.
    dropped_by: Option<Arc<RuleInfo>>,
    /// Whether to tell the packet's sender, and its receiver.
    reject: [bool; 2],
    passed: bool,
    /// Whether the drop or the pass holds for the rest of the flow.
    on_flow: bool,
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
        let sentence = self.raise_alerts(flow, connection.as_deref(), direction, input, sink);
        let failed = std::mem::take(&mut self.detector.work().findings.failed);
        let (cause, fate) = match sentence.dropped_by {
            _ if sentence.passed && sentence.on_flow => (None, Fate::Passed),
            Some(_) if sentence.on_flow => {
                (Some(DropCause::Rule), Fate::Blocked(DropCause::BlockedFlow))
            }
            // Reassembly has moved past these bytes, so a retransmission would not be stopped.
            None if failed && self.policy.drop_on_failure && connection.is_some() => (
                Some(DropCause::Uninspected),
                Fate::Blocked(DropCause::Uninspected),
            ),
            Some(_) => (Some(DropCause::Rule), Fate::Inspected),
            None if failed && self.policy.drop_on_failure => {
                (Some(DropCause::Uninspected), Fate::Inspected)
            }
            None => (refusal, Fate::Inspected),
        };
        if fate != Fate::Inspected {
            flow.fate = fate;
            self.release(connection);
        }
        // As in Suricata, a passive engine logs no more of a flow that it would have blocked.
        let (input, cause) = input.zip(cause).filter(|_| self.policy.inline)?;
        if !self.policy.shadow {
            self.reject(sentence.reject, input, sink);
        }
        self.report_drop(
            &input.subject(flow, direction),
            input,
            cause,
            sentence.dropped_by,
            sink,
        );
        flow.drop_reported[direction] = fate != Fate::Inspected;
        Some(cause)
    }

    /// Deals with a packet of a flow that is passed or blocked.
    #[inline(never)]
    pub(super) fn follow_fate(
        &mut self,
        flow: &mut Flow,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        // Tries at a new connection between the same ends must not keep the old one's block alive.
        let is_syn = input
            .packet
            .tcp()
            .is_some_and(|tcp| tcp.flags().has(TcpFlags::SYN));
        let seen_at = if is_syn {
            flow.last_seen()
        } else {
            input.frame.time
        };
        let direction = flow.count(sender, input.frame.data.len(), seen_at);
        let (Fate::Blocked(cause), true) = (flow.fate, self.policy.inline) else {
            return None;
        };
        if !std::mem::replace(&mut flow.drop_reported[direction], true) {
            self.report_drop(&input.subject(flow, direction), input, cause, None, sink);
        }
        Some(cause)
    }

    /// Drops a fragment, if the engine is inline.
    pub(super) fn refuse(
        &mut self,
        cause: DropCause,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        self.policy.inline.then(|| {
            let (key, sender) = FlowKey::of(input.packet);
            let mut flow = Flow::new(key, sender, input.frame.time);
            self.report_drop(
                &input.subject(&mut flow, Direction::ToServer),
                input,
                cause,
                None,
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
        sink: &mut dyn Sink,
    ) -> Sentence {
        let mut matches = std::mem::take(&mut self.detector.work().findings.matches);
        matches.sort_unstable_by_key(|found| found.rule);
        let subject = match input {
            Some(input) => input.subject(flow, direction),
            None => Subject::without_packet(flow, direction),
        };
        let mut detection = self.detector.on(subject);
        let (mut sentence, mut raised) = (Sentence::default(), 0);
        for Match {
            rule,
            direction,
            on_flow,
            context,
        } in matches.drain(..)
        {
            let signature = detection.tables.signature(rule);
            detection.subject.direction = direction;
            // Pass rules come first in the order, and silence all others.
            if sentence.passed && signature.action != Action::Pass {
                break;
            }
            let admission = detection.admit(signature);
            if admission == Admission::Nothing {
                continue;
            }
            let can_drop = self.policy.inline && !self.policy.shadow && input.is_some();
            let outcome = match signature.action {
                Action::Pass => {
                    (sentence.passed, sentence.on_flow) = (true, sentence.on_flow || on_flow);
                    continue;
                }
                Action::Alert => Outcome::Allowed,
                Action::Drop | Action::Reject(_) => {
                    sentence.drop(signature.action, &signature.info, on_flow);
                    if can_drop {
                        Outcome::Blocked
                    } else {
                        Outcome::WouldBlock
                    }
                }
            };
            if admission == Admission::Silent {
                continue;
            }
            if raised == self.policy.alerts_per_packet {
                detection.work.counters.alerts_over_limit += 1;
                continue;
            }
            raised += 1;
            detection.work.counters.alerts += 1;
            let (context, transaction) = report::message(context, &detection.subject, connection);
            let alert = Alert {
                traffic: report::traffic(&detection.subject),
                rule: Arc::clone(&signature.info),
                outcome,
                context,
                transaction,
            };
            sink.event(input.map(|input| input.index), Event::Alert(alert));
        }
        self.detector.work().findings.matches = matches;
        sentence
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

    fn report_drop(
        &self,
        subject: &Subject<'_>,
        input: &Input<'_>,
        cause: DropCause,
        rule: Option<Arc<RuleInfo>>,
        sink: &mut dyn Sink,
    ) {
        let dropped = Dropped {
            traffic: report::traffic(subject),
            cause,
            rule,
            shadow: self.policy.shadow,
            headers: report::headers(input.packet),
        };
        sink.event(Some(input.index), Event::Drop(dropped));
    }
}

impl Sentence {
    fn drop(&mut self, action: Action, rule: &Arc<RuleInfo>, on_flow: bool) {
        self.dropped_by.get_or_insert_with(|| Arc::clone(rule));
        self.on_flow |= on_flow;
        if let Action::Reject(target) = action {
            self.reject[0] |= target != RejectTarget::Destination;
            self.reject[1] |= target != RejectTarget::Source;
        }
    }
}
