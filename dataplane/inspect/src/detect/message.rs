//! Rules on application messages.

use baleen_config::{Buffer, Direction};

use super::pending::{Awaited, Debt, Pending};
use super::steps::Bookmark;
use super::subject::Source;
use super::{Candidates, Detection, Runner, Window, transform};
use crate::Failure;
use crate::app::{Message, Stage, stage_of};
use crate::tables::{BufferGroup, RuleId, Scope, Section, Signature, Tip, Trigger};

/// Where nothing can be dropped, a body is checked each time it has grown by this much.
const BODY_STEP: usize = 32 << 10;

/// What detection remembers of the open message in one direction.
#[derive(Debug, Default)]
pub(crate) struct MessageWatch {
    /// The stage up to which its buffers have been searched.
    searched: Option<Stage>,
    /// How much of the request body, and of all its files together, has been searched.
    body_searched: BodySizes,
    /// The body's size at the latest call.
    body_seen: usize,
    debt: Debt,
    generation: u16,
    pending: Pending<Watched>,
}

#[derive(Clone, Copy, Debug, Default)]
struct BodySizes {
    request: usize,
    files: usize,
}

/// A rule whose literal is in the message.
#[derive(Debug, Default)]
struct Watched {
    /// It has matched, or never will.
    settled: bool,
    awaited: Awaited,
    bookmark: Bookmark,
}

/// What a check found.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Match,
    NotYet,
    Never,
}

impl BodySizes {
    fn of(message: &Message<'_>) -> Self {
        let size = |buffer| message.values(buffer).map(<[u8]>::len).sum();
        Self {
            request: size(Buffer::HttpRequestBody),
            files: size(Buffer::FileData),
        }
    }

    fn get(self, buffer: Buffer) -> usize {
        if buffer == Buffer::FileData {
            self.files
        } else {
            self.request
        }
    }

    fn largest(self) -> usize {
        self.request.max(self.files)
    }
}

impl MessageWatch {
    /// Readies the watch for another flow.
    pub(crate) fn recycle(&mut self) {
        *self = Self {
            pending: self.pending.recycle(),
            ..Self::default()
        };
    }

    /// Whether the open message has come past its head.
    pub(crate) fn has_head(&self) -> bool {
        self.searched >= Some(Stage::Head)
    }

    fn restart(&mut self) {
        (self.searched, self.body_searched, self.body_seen) = Default::default();
        self.pending.clear();
    }
}

impl Detection<'_> {
    /// Checks the rules on a message that has advanced. `payload` is for those that read it too.
    pub(crate) fn message(
        &mut self,
        watch: &mut MessageWatch,
        message: &Message<'_>,
        payload: Window<'_>,
    ) {
        // After a reload the message is searched anew, but what was final is not raised again.
        let mut checked_before = None;
        if watch.generation != self.work.generation {
            (watch.generation, checked_before) = (self.work.generation, watch.searched);
            watch.restart();
        }
        if message.revised {
            watch.searched = None;
        }
        let body = if message.stage >= Stage::Body {
            BodySizes::of(message)
        } else {
            BodySizes::default()
        };
        let grown = body
            .largest()
            .saturating_sub(std::mem::replace(&mut watch.body_seen, body.largest()));
        watch.debt.pay(grown as u64);
        let is_eager = self.work.inline && !watch.debt.is_excessive();
        let effort = self.work.runner.effort.total();
        let is_body_due = message.stage == Stage::Complete
            || (message.stage == Stage::Body
                && (is_eager || body.largest() >= watch.body_searched.largest() + BODY_STEP));

        if self.work.inline && message.stage == Stage::Body && !is_body_due {
            self.work.fail(Failure::RuleWork);
        }

        self.search_message(watch, message, is_body_due);
        for at in self.work.candidates.sorted() {
            let rule = self.work.candidates[at].rule;
            let signature = self.tables.signature(rule);
            let was_final = |stage| stage < Stage::Body && Some(stage) <= checked_before;
            if self.subject.concerns(signature) && !was_final(ready_at(signature)) {
                watch.pending.entry(rule);
            }
        }
        watch.pending.retain(|rule, watched| {
            let signature = self.tables.signature(rule);
            let ready = ready_at(signature);
            if watched.settled || ready > message.stage || (ready == Stage::Body && !is_body_due) {
                return true;
            }
            let outcome = self.check_message(rule, signature, message, payload, watched);
            if outcome == Outcome::Match {
                let context = (!signature.noalert)
                    .then(|| (Box::new(message.context()), message.transaction));
                self.record(rule, signature, true, context);
            }
            watched.settled = outcome != Outcome::NotYet;
            // Trailers may yet change the head, and bring a rule that failed on it back.
            outcome != Outcome::Never || ready == Stage::Body
        });

        watch.debt.add(self.work.runner.effort.total() - effort);
        watch.searched = Some(message.stage);
        if message.stage == Stage::Complete {
            watch.restart();
        } else if is_body_due {
            watch.body_searched = body;
        }
    }

    /// Gathers the candidates from the buffers that are new, or have grown.
    fn search_message(&mut self, watch: &MessageWatch, message: &Message<'_>, is_body_due: bool) {
        let index = &self.tables.messages[message.direction.index()];
        self.work.candidates.clear();
        for buffer in (message.present() & index.indexed).iter() {
            let searched = match stage_of(buffer) {
                Stage::Body if is_body_due => watch.body_searched.get(buffer),
                stage
                    if stage < Stage::Body
                        && stage <= message.stage
                        && Some(stage) > watch.searched =>
                {
                    0
                }
                _ => continue,
            };
            for group in &index.groups[buffer.index()] {
                let mut searched = searched;
                for value in message.values(buffer) {
                    if searched < value.len() || searched == 0 {
                        self.search_value(group, value, searched);
                    }
                    searched = searched.saturating_sub(value.len());
                }
            }
        }
        let carried = self
            .work
            .carried
            .iter()
            .filter(|_| message.direction == self.work.carried_in);
        for &rule in index.unbuffered.iter().chain(carried) {
            self.work.candidates.add(rule);
        }
    }

    /// Searches one value of a buffer, of which the first `searched` bytes are not new.
    #[inline]
    fn search_value(
        &mut self,
        BufferGroup { transforms, group }: &BufferGroup,
        value: &[u8],
        searched: usize,
    ) {
        let mut room = std::mem::take(&mut self.work.transformed);
        let bytes = transform::apply(transforms, value, &mut room);
        let searched = if transforms.is_empty() { searched } else { 0 };
        self.work.runner.effort.add(value.len() * transforms.len());
        let head = &bytes[..bytes.len().min(group.head_len)];
        let found = |candidates: &mut Candidates, trigger: &Trigger, ends| {
            if trigger.last_admitted(ends, bytes.len()).is_some() {
                candidates.add(trigger.rule);
            }
        };
        if searched < Tip::REACH {
            self.work.search_tip(group, (0, bytes), found);
        }
        for (search, bytes) in [(&group.body, bytes), (&group.head, head)] {
            let Some(search) = search.as_ref().filter(|_| searched < bytes.len()) else {
                continue;
            };
            let start = (searched + 1).saturating_sub(search.longest);
            self.work
                .search(search, (start as u64, &bytes[start..]), found);
        }
        for &rule in &group.always {
            self.work.candidates.add(rule);
        }
        self.work.transformed = room;
    }

    fn check_message(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        message: &Message<'_>,
        payload: Window<'_>,
        Watched {
            awaited, bookmark, ..
        }: &mut Watched,
    ) -> Outcome {
        let may_change = ready_at(signature) == Stage::Body || signature.sections.is_empty();
        if !self.subject.allows(
            signature,
            Source::Message(message.tls_version()),
            &self.work.shared,
        ) {
            return if may_change {
                Outcome::NotYet
            } else {
                Outcome::Never
            };
        }
        let mut outcome = Outcome::Match;
        self.work.check(rule, |runner| {
            let growing = signature
                .sections
                .last()
                .filter(|section| stage_of(section.buffer) == Stage::Body);
            if growing.is_some_and(|section| is_ruled_out(section, message, awaited)) {
                outcome = Outcome::NotYet;
            } else if let Some(failed) =
                signature
                    .sections
                    .iter()
                    .find(|&section| match only_value(section, message) {
                        Some(body)
                            if growing.is_some_and(|growing| std::ptr::eq(growing, section)) =>
                        {
                            !runner.matches_growing(section, body, bookmark)
                        }
                        _ => !holds(runner, signature, section, message, payload),
                    })
            {
                let has_more_files =
                    failed.buffer == Buffer::FileData && message.direction == Direction::ToServer;
                let is_final =
                    runner.is_final && !has_more_files && message.present().contains(failed.buffer);
                let grows = failed.buffer == Buffer::Payload
                    || (stage_of(failed.buffer) == Stage::Body && !is_final);
                outcome = if grows {
                    Outcome::NotYet
                } else {
                    Outcome::Never
                };
            }
            outcome == Outcome::Match
        });
        outcome
    }
}

fn ready_at(signature: &Signature) -> Stage {
    match signature.scope {
        Scope::Message(stage) => stage,
        _ => Stage::Opening,
    }
}

fn holds(
    runner: &mut Runner,
    signature: &Signature,
    section: &Section,
    message: &Message<'_>,
    payload: Window<'_>,
) -> bool {
    match section.buffer {
        Buffer::Payload => payload.satisfies(signature, |bytes| runner.matches(section, bytes)),
        buffer => message
            .values(buffer)
            .any(|value| runner.matches(section, value)),
    }
}

/// Whether a body with one value still lacks a literal that it lacked before.
fn is_ruled_out(section: &Section, message: &Message<'_>, awaited: &mut Awaited) -> bool {
    only_value(section, message)
        .is_some_and(|body| awaited.rules_out(section, body, body.len() as u64))
}

fn only_value<'a>(section: &Section, message: &'a Message<'_>) -> Option<&'a [u8]> {
    let mut values = message.values(section.buffer);
    values.next().filter(|_| values.next().is_none())
}
