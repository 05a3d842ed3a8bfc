//! Finds the rules that match: literals first, then each candidate in full.

mod buffers;
mod candidates;
mod chain;
mod effort;
mod evidence;
mod flow_side;
mod message;
mod notes;
mod number;
mod payload;
mod profile;
mod proxy;
mod sightings;
mod steps;
mod stream;
mod threshold;
mod transaction;
mod transform;
mod waiting;
mod window;

use std::sync::Arc;

use baleen_config::{Config, Direction, Mode, XffLog};
use baleen_matchers::Scratch;
use baleen_protocols::RecordOptions;

use candidates::Candidates;
pub(crate) use evidence::Evidence;
pub(crate) use flow_side::{ConnectionView, FlowSide};
pub(crate) use notes::Remarks;
pub(crate) use payload::PacketRules;
use profile::Profile;
pub use profile::RuleCost;
pub(crate) use proxy::proxied_client;
use steps::Runner;
pub(crate) use stream::Fresh;
pub(crate) use threshold::Admission;
use transaction::TransactionWatches;
use waiting::RuleMemory;
pub(crate) use window::{StreamWatch, Window};

use crate::flow::{Fate, Screening};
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
    watches: TransactionWatches,
    pub(crate) rule_memory: RuleMemory,
    /// What an alert's record of its transaction holds, if it has one.
    record_options: Option<RecordOptions>,
    xff: XffLog,
    transformed: Vec<u8>,
    profile: Option<Profile>,
}

/// What inspecting one packet has turned up.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) matches: Vec<Match>,
    /// What could not be inspected in full.
    pub(crate) uninspected: Uninspected,
    /// Some of it was searched for literals.
    pub(crate) searched: bool,
    /// Some of it got past the prefilter.
    pub(crate) suspect: bool,
}

/// How far a failure reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Uninspected {
    #[default]
    Nothing,
    /// A segment that its stream did not take. It may yet be sent again, and inspected then.
    Segment,
    /// Bytes that will not be looked at again.
    Bytes,
}

/// The bytes that a rule matched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Read {
    /// The packet at hand.
    Packet,
    /// What the flow's packets carry together: a stream, or a transaction.
    Reassembled,
}

/// A rule that matched.
pub(crate) struct Match {
    pub(crate) rule: RuleId,
    /// The direction of the bytes that matched, which is not always the packet's.
    pub(crate) direction: Direction,
    /// Whether its action holds for the rest of the flow, or for this packet alone.
    pub(crate) on_flow: bool,
    pub(crate) read: Read,
    /// The transaction that it matched, if it may raise an alert.
    pub(crate) evidence: Option<Box<Evidence>>,
    pub(crate) remarks: Option<Box<Remarks>>,
}

/// Detection at work on one packet, or on the end of one direction of a flow.
pub(crate) struct Detection<'a> {
    pub(crate) tables: &'a Tables,
    pub(crate) work: &'a mut Work,
    pub(crate) side: FlowSide<'a>,
}

impl Detector {
    pub(crate) fn new(
        config: &Config,
        tables: Box<Tables>,
        shared: Arc<Shared>,
        record_options: Option<RecordOptions>,
    ) -> Self {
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
            watches: TransactionWatches::new(),
            rule_memory: RuleMemory::new(config.limits.rule_memory.bytes()),
            record_options,
            xff: config.output.xff.clone(),
            transformed: Vec::with_capacity(1 << 12),
            profile: None,
        };
        Self { tables, work }
    }

    pub(crate) fn tables(&self) -> &Tables {
        &self.tables
    }

    /// The number of the tables in use, which changes with each swap.
    #[inline]
    pub(crate) fn generation(&self) -> u16 {
        self.work.generation
    }

    pub(crate) fn counters(&self) -> Counters {
        let mut counters = self.work.counters;
        counters.rule_memory = self.work.rule_memory.used() as u64;
        counters
    }

    #[inline]
    pub(crate) fn work(&mut self) -> &mut Work {
        &mut self.work
    }

    pub(crate) fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        // What flows remember is about rules, and holds for other matchers of the same ones.
        if Arc::ptr_eq(&self.tables.rules, &tables.rules) {
            return std::mem::replace(&mut self.tables, tables);
        }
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
    pub(crate) fn on<'a>(&'a mut self, side: FlowSide<'a>) -> Detection<'a> {
        Detection {
            tables: &self.tables,
            work: &mut self.work,
            side,
        }
    }
}

impl Work {
    /// Notes that the packet at hand could not be inspected in full.
    #[cold]
    pub(crate) fn fail(&mut self, failure: Failure) {
        self.counters.count_failure(failure);
        self.findings.uninspected = Uninspected::Bytes;
    }

    /// Notes that the segment at hand could not be taken into its stream.
    #[cold]
    pub(crate) fn fail_segment(&mut self, failure: Failure) {
        self.counters.count_failure(failure);
        self.findings.uninspected = self.findings.uninspected.max(Uninspected::Segment);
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

    /// The same for the literals that must lie at the very start.
    #[inline(always)]
    fn search_leading(
        &mut self,
        group: &Group,
        (start, bytes): (u64, &[u8]),
        found: impl Fn(&mut Candidates, &Trigger, Ends),
    ) {
        let Some(leading) = &group.leading else {
            return;
        };
        self.findings.searched = true;
        leading.find(bytes, |trigger, end| {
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
    /// Runs a rule's tests of headers and then `test`, and starts its notes afresh.
    #[inline]
    fn check(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        test: impl FnOnce(&mut Runner) -> bool,
    ) -> bool {
        self.work.runner.notes().pending.clear();
        let headers = signature
            .extras
            .as_ref()
            .map_or(&[][..], |extras| &extras.headers);
        let matched = self.work.check(rule, |runner| {
            let mut headers = headers.iter();
            headers.all(|(header, section)| {
                self.side
                    .test_header(*header, |bytes| runner.matches(section, bytes))
            }) && test(runner)
        });
        if let Some((buffer, entropy)) = self.work.runner.notes().measured.take() {
            self.side.flow.vars.note_entropy(buffer, entropy);
        }
        matched
    }

    /// Checks the rules on addresses alone, once for each direction and generation.
    #[inline(always)]
    pub(crate) fn addresses(&mut self) {
        if self.side.flow.screening[self.side.direction].generation() != self.work.generation {
            self.check_addresses();
        }
    }

    #[inline(never)]
    fn check_addresses(&mut self) {
        let mut unfiltered = self.groups().flat_map(|group| &group.always);
        let meets_unfiltered =
            unfiltered.any(|&rule| self.side.concerns(self.tables.signature(rule)));
        self.side.flow.screening[self.side.direction] =
            Screening::new(self.work.generation, meets_unfiltered);

        let (source, destination) = self.side.addresses();
        self.work.candidates.clear();
        for rule in self.tables.rules.addresses.candidates(source, destination) {
            self.work.candidates.add(rule);
        }
        for at in self.work.candidates.sorted() {
            let rule = self.work.candidates[at].rule;
            let signature = self.tables.signature(rule);
            if self.side.concerns(signature)
                && self.holds(rule, signature, flow_side::Source::Packet, &[])
            {
                self.record(rule, signature, Read::Packet, true, None);
            }
        }
    }

    /// Notes a match. Its changes to state take effect at once, for the rules after it.
    fn record(
        &mut self,
        rule: RuleId,
        signature: &Signature,
        read: Read,
        on_flow: bool,
        evidence: Option<Box<Evidence>>,
    ) {
        // A passed flow is followed only for its logs.
        if self.side.flow.fate != Fate::Inspected {
            return;
        }
        for change in &signature.changes {
            if self.side.apply(change, &self.work.shared).is_err() {
                self.work.fail(Failure::Thresholds);
            }
        }
        let remarks = self.take_notes();
        if !signature.is_inert() {
            let direction = self.side.direction;
            self.work.findings.matches.push(Match {
                rule,
                direction,
                on_flow,
                read,
                evidence,
                remarks,
            });
        }
    }
}
