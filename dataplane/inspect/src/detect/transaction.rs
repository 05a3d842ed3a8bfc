//! Rules on transactions: which of them wait on a message, and when each is checked.

use baleen_config::{Action, Direction};
use baleen_protocols::{PerDirection, Progress, Slot, Stage, Transaction};

use super::message::{Look, Outcome, Waiter};
use super::waiting::{RecheckBudget, RuleMemory, WaitList};
use super::{Detection, Evidence, Match, Read, Window, Work};
use crate::Failure;
use crate::tables::{RuleId, Scope, Signature};

/// Where nothing can be dropped, content is checked each time it has grown by this much.
const CONTENT_STEP: usize = 32 << 10;

/// What detection remembers of each open transaction, by its slot.
pub(super) struct TransactionWatches(Vec<PerDirection<MessageWatch>>);

#[derive(Debug, Default)]
pub(super) struct MessageWatch {
    /// What the message held at the latest look.
    pub(super) seen: Progress,
    /// What it held when its content was last checked.
    pub(super) checked: Progress,
    /// Whether its answer had begun by the latest look.
    was_answered: bool,
    /// Whether rules were put off the list for want of memory. The finished message is searched anew.
    has_lost_rules: bool,
    generation: u16,
    budget: RecheckBudget,
    waiting: WaitList<Waiter>,
}

impl TransactionWatches {
    pub(super) fn new() -> Self {
        Self(Vec::with_capacity(256))
    }

    #[inline]
    fn of(&mut self, slot: Slot) -> &mut PerDirection<MessageWatch> {
        if self.0.len() <= slot.index() {
            self.0.resize_with(slot.index() + 1, PerDirection::default);
        }
        &mut self.0[slot.index()]
    }
}

impl MessageWatch {
    #[inline]
    fn release(&mut self, memory: &mut RuleMemory) {
        *self = Self {
            waiting: self.waiting.release(memory),
            ..Self::default()
        };
    }
}

impl Work {
    /// Forgets a transaction that is finished.
    #[inline]
    pub(crate) fn forget_transaction(&mut self, slot: Slot) {
        for direction in Direction::ALL {
            self.watches.of(slot)[direction].release(&mut self.rule_memory);
        }
    }
}

impl Detection<'_> {
    /// Checks the rules on what is new in a transaction. `payload` is for those that read it too.
    pub(crate) fn transaction(
        &mut self,
        slot: Slot,
        transaction: &Transaction,
        payload: Window<'_>,
    ) {
        // Bytes in one direction can end a message in the other, or name the protocol of its bytes.
        let fed = self.side.direction;
        for direction in Direction::ALL {
            let (message, watch) = (
                transaction.message(direction),
                &mut self.work.watches.of(slot)[direction],
            );
            let Some(stage) = message.stage() else {
                continue;
            };
            if watch.seen.stage == Some(Stage::Complete) || message.is_empty() {
                continue;
            }
            let answer = transaction.message(direction.reverse());
            let look = Look {
                transaction,
                message,
                stage,
                progress: message.progress(),
                is_answered: direction == Direction::ToServer
                    && answer.stage() >= Some(Stage::Head)
                    && !answer.is_empty(),
                payload: (direction == fed).then_some(payload),
            };
            if (look.progress, look.is_answered) != (watch.seen, watch.was_answered) {
                let mut watch = std::mem::take(watch);
                self.side.direction = direction;
                self.look_at(slot, &mut watch, &look);
                self.work.watches.of(slot)[direction] = watch;
            }
        }
        self.side.direction = fed;
    }

    fn look_at(&mut self, slot: Slot, watch: &mut MessageWatch, look: &Look<'_>) {
        // After a reload the message is searched anew, but what was final is not raised again.
        let mut checked_before = None;
        if watch.generation != self.work.generation {
            checked_before = watch.seen.stage;
            watch.release(&mut self.work.rule_memory);
            watch.generation = self.work.generation;
        }
        if watch.has_lost_rules && look.is_whole() {
            (watch.seen, watch.checked, watch.has_lost_rules) = Default::default();
        }
        let is_content_due = self.is_content_due(watch, look);
        let effort = self.work.runner.effort.total();

        self.search_message(watch, look, is_content_due);
        for at in self.work.candidates.sorted() {
            let rule = self.work.candidates[at].rule;
            let signature = self.tables.signature(rule);
            let was_final = |stage| stage < Stage::Body && Some(stage) <= checked_before;
            if self.side.concerns(signature) && !was_final(ready_at(signature)) {
                watch.waiting.entry(rule);
            }
        }
        let (now, before) = (look.progress, watch.seen);
        let has_new_values = (now.values, now.file_count) != (before.values, before.file_count);
        for (rule, waiter) in watch.waiting.iter_mut() {
            let signature = self.tables.signature(rule).half(self.side.direction);
            let ready = ready_at(signature);
            if has_new_values {
                waiter.reopen();
            }
            if !waiter.is_open() || ready > look.stage || (ready == Stage::Body && !is_content_due)
            {
                continue;
            }
            if self.check_message(rule, signature, look, waiter) != Outcome::Matched
                || self.comes_too_late(signature, look, before.stage)
            {
                continue;
            }
            if signature.response().is_some() {
                self.await_response(slot, rule);
            } else {
                let evidence =
                    (!signature.is_inert()).then(|| self.work.evidence(look.transaction));
                self.record(rule, signature, Read::Reassembled, true, evidence);
            }
        }

        watch.budget.spend(self.work.runner.effort.total() - effort);
        (watch.seen, watch.was_answered) = (now, look.is_answered);
        if is_content_due {
            watch.checked = now;
        }
        if look.stage == Stage::Complete {
            watch.waiting = watch.waiting.release(&mut self.work.rule_memory);
        } else if !watch
            .waiting
            .charge(&mut self.work.rule_memory, Waiter::has_matched)
        {
            watch.has_lost_rules = true;
            self.work.fail(Failure::RuleMemory);
        }
    }

    /// Whether this is a `pass` on what lies behind bytes that are dropped: a later message, or a value
    /// that is given again, as in a second hello. `seen` is the message's stage at the look before.
    fn comes_too_late(&self, signature: &Signature, look: &Look<'_>, seen: Option<Stage>) -> bool {
        let had_its_chance =
            seen.is_some() && seen >= signature.last_chance().max(signature.state_final_at);
        let drops_earlier_bytes = |found: &Match| {
            let rule = self.tables.signature(found.rule);
            let is_earlier = |evidence: &Evidence| evidence.number != look.transaction.number();
            rule.blocks()
                && rule.thresholds.is_empty()
                && (had_its_chance || found.evidence.as_deref().is_some_and(is_earlier))
        };
        self.work.inline
            && signature.action == Action::Pass
            && self.work.findings.matches.iter().any(drops_earlier_bytes)
    }

    /// Puts a `=>` rule whose request has matched among those that wait on the response.
    #[cold]
    fn await_response(&mut self, slot: Slot, rule: RuleId) {
        self.take_notes();
        let response = &mut self.work.watches.of(slot)[Direction::ToClient];
        if response.seen.stage.is_none() && response.generation != self.work.generation {
            response.release(&mut self.work.rule_memory);
            response.generation = self.work.generation;
        }
        response.waiting.entry(rule);
    }

    /// Whether a rule has matched that blocks the flow, after which nothing of it is inspected.
    fn is_last_look(&self) -> bool {
        let blocks = |found: &Match| found.on_flow && self.tables.signature(found.rule).blocks();
        self.work.findings.matches.iter().any(blocks)
    }

    /// Inline, content is checked on every packet for as long as that is affordable.
    fn is_content_due(&mut self, watch: &mut MessageWatch, look: &Look<'_>) -> bool {
        let size = |progress: Progress| progress.body.max(progress.files);
        let (now, checked) = (look.progress, watch.checked);
        watch
            .budget
            .earn(size(now).saturating_sub(size(watch.seen)) as u64);
        let has_ended_file = now.file_count
            > usize::from(now.file_grows)
                + checked.file_count.saturating_sub(checked.file_grows.into());
        let is_due = look.is_whole()
            || has_ended_file
            || size(now) >= size(checked) + CONTENT_STEP
            || (self.work.inline && !watch.budget.is_exceeded())
            || (!self.work.inline && self.is_last_look());
        if self.work.inline && !is_due {
            self.work.fail(Failure::RuleWork);
        }
        is_due && look.stage >= Stage::Body
    }
}

/// The stage from which all of a rule's buffers can be there.
fn ready_at(signature: &Signature) -> Stage {
    match signature.scope {
        Scope::Message(stage) => stage,
        _ => Stage::Opening,
    }
}
