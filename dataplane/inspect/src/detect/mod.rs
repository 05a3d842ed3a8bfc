//! Finds the rules that match: literals first, then each candidate in full.

mod candidates;
mod chain;
mod effort;
mod message;
mod number;
mod payload;
mod pending;
mod profile;
mod steps;
mod stream;
mod subject;
mod threshold;
mod transform;
mod window;

use std::sync::Arc;

use baleen_config::{Config, Direction, Mode};
use baleen_matchers::Scratch;

use candidates::Candidates;
pub(crate) use message::MessageWatch;
pub(crate) use payload::PacketRules;
use profile::Profile;
pub use profile::RuleCost;
use steps::Runner;
pub(crate) use stream::Fresh;
pub(crate) use subject::{ConnectionFacts, Subject};
pub(crate) use threshold::Admission;
pub(crate) use window::{StreamWatch, Window};

use crate::app::AppContext;
use crate::flow::Screening;
use crate::tables::{Ends, Group, RuleId, Search, Signature, Trigger};
use crate::{Counters, Failure, Shared, Tables};

/// One worker's rules, and what it has found in the packet at hand.
pub(crate) struct Detector {
    tables: Box<Tables>,
    work: Work,
}

/// All that detection changes, apart from the tables so that both can be borrowed at once.
pub(crate) struct Work {
    pub(crate) counters: Counters,
    pub(crate) findings: Findings,
    /// Tells flows that what they remember of rules is about older tables. It is never 0.
    generation: u16,
    /// Whether a match must be found before the packet that completes it has gone.
    inline: bool,
    shared: Arc<Shared>,
    scratch: Scratch,
    runner: Runner,
    candidates: Candidates,
    /// Rules on messages whose literal was found in the payload at hand.
    carried: Vec<RuleId>,
    carried_in: Direction,
    transformed: Vec<u8>,
    profile: Option<Profile>,
}

/// What inspecting one packet has turned up.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) matches: Vec<Match>,
    /// Some of it could not be inspected in full.
    pub(crate) failed: bool,
    /// Some of it was searched for literals.
    pub(crate) searched: bool,
    /// Some of it got past the prefilter.
    pub(crate) suspect: bool,
}

/// The message that a rule matched, and its number in its direction.
pub(crate) type Context = (Box<AppContext>, u32);

/// A rule that matched.
pub(crate) struct Match {
    pub(crate) rule: RuleId,
    /// The direction of the bytes that matched, which is not always the packet's.
    pub(crate) direction: Direction,
    /// Whether its action holds for the rest of the flow, or for this packet alone.
    pub(crate) on_flow: bool,
    pub(crate) context: Option<Context>,
}

/// Detection at work on one packet, or on the end of one direction of a flow.
pub(crate) struct Detection<'a> {
    pub(crate) tables: &'a Tables,
    pub(crate) work: &'a mut Work,
    pub(crate) subject: Subject<'a>,
}

impl Detector {
    pub(crate) fn new(config: &Config, tables: Box<Tables>, shared: Arc<Shared>) -> Self {
        let work = Work {
            counters: Counters::default(),
            findings: Findings::default(),
            generation: 1,
            inline: config.dataplane.mode == Mode::Inline,
            shared,
            scratch: Scratch::new(),
            runner: Runner::new(),
            candidates: Candidates::new(tables.rules()),
            carried: Vec::with_capacity(64),
            carried_in: Direction::ToServer,
            transformed: Vec::with_capacity(1 << 12),
            profile: None,
        };
        Self { tables, work }
    }

    pub(crate) fn counters(&self) -> &Counters {
        &self.work.counters
    }

    #[inline]
    pub(crate) fn work(&mut self) -> &mut Work {
        &mut self.work
    }

    pub(crate) fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        self.work.generation = self.work.generation % Screening::LAST_GENERATION + 1;
        self.work.candidates.make_room(tables.rules());
        self.work.carried.clear();
        self.work.profile = self
            .work
            .profile
            .as_ref()
            .map(|_| Profile::new(tables.rules()));
        std::mem::replace(&mut self.tables, tables)
    }

    pub(crate) fn start_profile(&mut self) {
        self.work.profile = Some(Profile::new(self.tables.rules()));
    }

    pub(crate) fn profile(&self) -> Vec<RuleCost> {
        self.work
            .profile
            .as_ref()
            .map_or_else(Vec::new, |profile| profile.costs(&self.tables))
    }

    #[inline(always)]
    pub(crate) fn on<'a>(&'a mut self, subject: Subject<'a>) -> Detection<'a> {
        self.work.carried.clear();
        self.work.carried_in = subject.direction;
        Detection {
            tables: &self.tables,
            work: &mut self.work,
            subject,
        }
    }
}

impl Work {
    /// Notes that the packet at hand could not be inspected in full.
    #[cold]
    pub(crate) fn fail(&mut self, failure: Failure) {
        self.counters.count_failure(failure);
        self.findings.failed = true;
    }

    /// Searches `bytes`, which begin at offset `start`, and offers `found` the trigger of each literal.
    #[inline(always)]
    fn search(
        &mut self,
        search: &Search,
        (start, bytes): (u64, &[u8]),
        found: impl Fn(&mut Candidates, &Trigger, Ends),
    ) {
        let candidates = &mut self.candidates;
        let suspect = search
            .matcher
            .scan_spans(bytes, &mut self.scratch, |pattern, ends| {
                let (first, last) = (start + *ends.start() as u64, start + *ends.end() as u64);
                for trigger in search.triggers(pattern) {
                    found(candidates, trigger, Ends { first, last });
                }
            });
        self.counters.searched_bytes += bytes.len() as u64;
        self.counters.shed_bytes += bytes.len().saturating_sub(suspect) as u64;
        self.findings.searched = true;
        self.findings.suspect |= suspect > 0;
    }

    /// The same for the literals at a group's tip.
    #[inline(always)]
    fn search_tip(
        &mut self,
        group: &Group,
        (start, bytes): (u64, &[u8]),
        found: impl Fn(&mut Candidates, &Trigger, Ends),
    ) {
        let Some(tip) = &group.tip else { return };
        self.findings.searched = true;
        tip.find(bytes, |trigger, end| {
            let (first, last) = (start + end as u64, start + end as u64);
            self.findings.suspect = true;
            found(&mut self.candidates, trigger, Ends { first, last });
        });
    }

    /// Runs one rule's tests of bytes, and accounts for them.
    #[inline]
    fn check(&mut self, rule: RuleId, test: impl FnOnce(&mut Runner) -> bool) -> bool {
        self.counters.rule_checks += 1;
        let matched = match &mut self.profile {
            Some(profile) => profile.time(rule, || test(&mut self.runner)),
            None => test(&mut self.runner),
        };
        if std::mem::take(&mut self.runner.gave_up) && !matched {
            self.fail(Failure::RuleWork);
        }
        matched
    }
}

impl Detection<'_> {
    #[inline]
    pub(crate) fn is_inline(&self) -> bool {
        self.work.inline
    }

    /// Checks the rules on addresses alone, once for each direction and generation.
    #[inline(always)]
    pub(crate) fn addresses(&mut self) {
        if self.subject.flow.screening[self.subject.direction].generation() != self.work.generation
        {
            self.check_addresses();
        }
    }

    #[inline(never)]
    fn check_addresses(&mut self) {
        let mut unfiltered = self.groups().flat_map(|group| &group.always);
        let meets_unfiltered =
            unfiltered.any(|&rule| self.subject.concerns(self.tables.signature(rule)));
        self.subject.flow.screening[self.subject.direction] =
            Screening::new(self.work.generation, meets_unfiltered);

        let (source, destination) = self.subject.addresses();
        self.work.candidates.clear();
        for rule in self.tables.rules.addresses.candidates(source, destination) {
            self.work.candidates.add(rule);
        }
        for at in self.work.candidates.sorted() {
            let rule = self.work.candidates[at].rule;
            let signature = self.tables.signature(rule);
            if self.subject.concerns(signature) {
                self.record(rule, signature, true, None);
            }
        }
    }

    /// Notes a match. Its changes to state take effect at once, for the rules after it.
    fn record(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        on_flow: bool,
        context: Option<Context>,
    ) {
        for change in &signature.changes {
            if self.subject.apply(change, &self.work.shared).is_err() {
                self.work.fail(Failure::Thresholds);
            }
        }
        if !signature.is_inert() {
            let direction = self.subject.direction;
            self.work.findings.matches.push(Match {
                rule,
                direction,
                on_flow,
                context,
            });
        }
    }
}
