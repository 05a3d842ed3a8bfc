//! Checks one rule on one message, and tells a match that stands from one that later bytes could undo.

use baleen_config::Buffer;
use baleen_protocols::{Message, Progress, Stage, Transaction};

use super::flow_side::Source;
use super::steps::Bookmark;
use super::waiting::Awaited;
use super::{Detection, Runner, Window};
use crate::tables::{Revocation, RuleId, Section, Signature};

/// A message as it stands.
pub(super) struct Look<'a> {
    pub(super) transaction: &'a Transaction,
    pub(super) message: &'a Message,
    pub(super) stage: Stage,
    pub(super) progress: Progress,
    /// Whether its receiver has begun to answer, and so has acted on what it has.
    pub(super) is_answered: bool,
    /// The stream or datagram that it is being read from, if its direction is the one at hand.
    pub(super) payload: Option<Window<'a>>,
}

impl Look<'_> {
    /// Whether rules have all of its content that they will get.
    pub(super) fn is_whole(&self) -> bool {
        let is_growing = self.progress.body_grows || self.progress.file_grows;
        self.stage == Stage::Complete || (self.stage == Stage::Body && !is_growing)
    }

    /// Whether it is too late, or of no use, to wait for `stage`.
    fn has_passed(&self, stage: Stage) -> bool {
        self.stage >= stage || self.is_whole() || self.is_answered
    }
}

/// Where a rule stands on a message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Outcome {
    /// More bytes, or a change of state, may yet make it match.
    #[default]
    Open,
    /// Only a new value could.
    Failed,
    Matched,
}

/// A rule whose literal is in a message.
#[derive(Debug, Default)]
pub(super) struct Waiter {
    outcome: Outcome,
    /// Whether its sections on buffers that do not grow are known to match.
    head_holds: bool,
    /// On how many whole files its last section has failed. What follows is about the next.
    files_failed: u16,
    awaited: Awaited,
    bookmark: Bookmark,
}

impl Waiter {
    pub(super) fn is_open(&self) -> bool {
        self.outcome == Outcome::Open
    }

    pub(super) fn has_matched(&self) -> bool {
        self.outcome == Outcome::Matched
    }

    /// Gives the rule another chance, since the message has new values.
    pub(super) fn reopen(&mut self) {
        if !self.has_matched() {
            (self.outcome, self.head_holds) = (Outcome::Open, false);
        }
    }

    /// Whether the rule's last section, which is on content, matches. It reads as little as it can again.
    fn holds_on_content(
        &mut self,
        runner: &mut Runner,
        section: &Section,
        look: &Look<'_>,
    ) -> bool {
        let mut values = look
            .message
            .values(section.buffer)
            .skip(self.files_failed.into())
            .peekable();
        while let Some(value) = values.next() {
            runner.is_final = false;
            let is_ruled_out = self.awaited.rules_out(section, value, value.len() as u64);
            if !is_ruled_out && runner.matches_growing(section, value, &mut self.bookmark) {
                self.bookmark = Bookmark::default();
                return true;
            }
            if values.peek().is_none() {
                // Nothing but a further file could change an outcome that is final.
                self.outcome = if runner.is_final {
                    Outcome::Failed
                } else {
                    Outcome::Open
                };
                break;
            }
            self.files_failed += 1;
            (self.awaited, self.bookmark) = Default::default();
        }
        false
    }
}

impl Detection<'_> {
    pub(super) fn check_message(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        look: &Look<'_>,
        waiter: &mut Waiter,
    ) -> Outcome {
        let waits_for_end =
            self.work.inline && reads_growing_content(signature, look) && !look.is_answered;
        let source = Source::Message(look.transaction.protocol(), look.message);
        if (waits_for_end && signature.body_revocation == Revocation::Anywhere)
            || !self.side.allows(signature, source, &self.work.shared)
        {
            return Outcome::Open;
        }
        self.work.runner.take_saw_end();
        if self.check(rule, signature, |runner| {
            sections_hold(runner, signature, look, waiter)
        }) {
            let is_provisional = (waits_for_end
                && rests_on_end(&mut self.work.runner, signature, look))
                || (self.work.inline && self.may_be_overruled(signature, look));
            if !is_provisional {
                waiter.outcome = Outcome::Matched;
            }
        }
        waiter.outcome
    }

    /// Whether a rule on a later part of the message could still undo a match, as it would in one segment.
    #[cold]
    fn may_be_overruled(&self, signature: &Signature, look: &Look<'_>) -> bool {
        let is_to_come = |stage: Option<Stage>| stage.is_some_and(|stage| !look.has_passed(stage));
        let mut allow_list = self.allow_list(Some(look.transaction.protocol()));
        is_to_come(signature.state_final_at)
            || (signature.blocks() && allow_list.any(|pass| is_to_come(pass.last_chance())))
    }

    /// The `pass` rules on messages that concern this direction, if it is of `protocol` or of any.
    pub(crate) fn allow_list(
        &self,
        protocol: Option<baleen_config::AppProtocol>,
    ) -> impl Iterator<Item = &Signature> {
        let rules = self.tables.rules.allow_list.iter();
        rules
            .map(|&rule| self.tables.signature(rule))
            .filter(move |pass| {
                pass.app
                    .zip(protocol)
                    .is_none_or(|(wanted, actual)| wanted.covers(actual))
                    && self.side.concerns(pass)
            })
    }
}

fn is_on_content(section: &Section) -> bool {
    section.buffer.row().stage == Stage::Body
}

fn reads_growing_content(signature: &Signature, look: &Look<'_>) -> bool {
    signature.body_revocation != Revocation::Never
        && (signature.sections.iter())
            .any(|section| is_on_content(section) && look.progress.grows(section.buffer))
}

/// Whether the match that `runner` has just found depends on where growing content ends so far.
#[cold]
fn rests_on_end(runner: &mut Runner, signature: &Signature, look: &Look<'_>) -> bool {
    /// The digits of the longest number, and a few more.
    const EDGE: usize = 24;
    let saw_end = runner.take_saw_end();
    let holds_short_of_edge = |section: &Section| {
        let mut values = look.message.values(section.buffer);
        values.any(|value| runner.matches(section, &value[..value.len().saturating_sub(EDGE)]))
    };
    let mut on_content = signature
        .sections
        .iter()
        .filter(|section| is_on_content(section));
    saw_end
        || (signature.body_revocation == Revocation::AtEdge && !on_content.all(holds_short_of_edge))
}

fn sections_hold(
    runner: &mut Runner,
    signature: &Signature,
    look: &Look<'_>,
    waiter: &mut Waiter,
) -> bool {
    let (others, on_content) = match signature.sections.split_last() {
        Some((last, others)) if is_on_content(last) && !last.may_be_absent => (others, Some(last)),
        _ => (&signature.sections[..], None),
    };
    let mut is_head_known = on_content.is_some();
    for section in others {
        let changes = section.buffer == Buffer::Payload || is_on_content(section);
        // A section that keeps numbers must run for those after it.
        is_head_known &= !section.keeps_numbers;
        let holds = match section.buffer {
            _ if waiter.head_holds && !changes => true,
            buffer if section.may_be_absent && look.message.values(buffer).next().is_none() => true,
            Buffer::Payload => (look.payload.unwrap_or_default())
                .satisfies(signature, |bytes| runner.matches(section, bytes)),
            buffer => look
                .message
                .values(buffer)
                .any(|value| runner.matches(section, value)),
        };
        if !holds {
            waiter.outcome = if changes {
                Outcome::Open
            } else {
                Outcome::Failed
            };
            return false;
        }
    }
    waiter.head_holds = is_head_known;
    on_content.is_none_or(|section| waiter.holds_on_content(runner, section, look))
}
