//! Builds the searches for one group of rules.

use baleen_config::{Config, KernelChoice, MatcherEngine};
use baleen_inspect::tables::{Group, LeadingLiterals, Scope, Search, Trigger};
use baleen_matchers::{BuildError, Engine, Kernel, Options, rarity};

use crate::generation::Member;
use crate::literal::Text;
use crate::stock::{Patterns, Stock};

/// How near the start a literal must end to be sought only there.
const HEAD: u32 = 64;
/// A literal with fewer bytes than this, or fewer bits of surprise than that, is found all over.
const SHORT: usize = 4;
const COMMON: u32 = 20;
/// The memory that even the smallest group may spend. CIAC for a dozen literals fits in it.
const LEAST_SHARE: usize = 16 << 10;

/// The length of the bytes that a group will search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Haystack {
    /// A field, for which one search is quickest.
    Short,
    /// A stream or a body.
    Long,
    /// A packet's payload, which is often no longer than a head.
    Datagram,
}

/// How much time a search may take to build.
#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// All that it needs.
    Exact,
    /// Little, if an older matcher and a patch will do.
    Quick,
    /// None: it is left out, and the tables must be thrown away.
    Skip,
}

/// Builds groups with the operator's choices, and keeps a report on them.
pub(crate) struct GroupBuilder<'a> {
    options: Options,
    /// The memory that engines may take for each rule, and what is left for them all.
    share: usize,
    unspent: usize,
    stock: &'a mut Stock,
    /// It is asked before each search.
    pace: &'a mut dyn FnMut() -> Pace,
    report: Vec<crate::Group>,
    /// Whether each search so far is what [`Pace::Exact`] makes.
    is_exact: bool,
}

/// What the operator has chosen for every matcher.
pub(crate) fn options(config: &Config) -> Result<Options, BuildError> {
    let options = Options {
        engine: match config.matcher.engine {
            MatcherEngine::Auto => Engine::Auto,
            MatcherEngine::Ciac => Engine::Ciac,
            MatcherEngine::Lulea => Engine::Lulea,
            MatcherEngine::Sam => Engine::Sam,
            MatcherEngine::E2xb => Engine::E2xb,
        },
        kernel: match config.matcher.kernel {
            KernelChoice::Auto => None,
            KernelChoice::Portable => Some(Kernel::Portable),
            KernelChoice::Avx2 => Some(Kernel::Avx2),
            KernelChoice::Avx512 => Some(Kernel::Avx512),
            KernelChoice::Neon => Some(Kernel::Neon),
        },
        prefilter: config.prefilter.enabled,
        window: config.prefilter.window.map(usize::from),
        step: config.prefilter.step.map(usize::from),
        ..Options::default()
    };
    options.validate()?;
    Ok(options)
}

impl<'a> GroupBuilder<'a> {
    pub(crate) fn new(
        config: &Config,
        rules: usize,
        stock: &'a mut Stock,
        pace: &'a mut dyn FnMut() -> Pace,
    ) -> Result<Self, BuildError> {
        stock.tidy();
        let memory = config.matcher.memory.bytes();
        Ok(Self {
            options: options(config)?,
            share: memory / rules.max(1),
            unspent: memory,
            stock,
            pace,
            report: Vec::new(),
            is_exact: true,
        })
    }

    pub(crate) fn kernel(&self) -> Kernel {
        self.options.kernel.unwrap_or_else(Kernel::detect)
    }

    /// The report, and whether every search is exact.
    pub(crate) fn finish(self) -> (Vec<crate::Group>, bool) {
        (self.report, self.is_exact)
    }

    pub(crate) fn build(
        &mut self,
        name: &str,
        members: &[&Member<'_>],
        haystack: Haystack,
    ) -> Result<Group, BuildError> {
        let always = members
            .iter()
            .filter(|member| member.literal.is_none())
            .map(|member| member.id)
            .collect();
        let entries = members.iter().filter_map(|member| {
            let literal = member.literal?;
            let packets_only = member.reach.scope == Scope::Packet;
            let mut trigger = Trigger::new(member.id, literal.ends.least..=literal.ends.most);
            trigger.packets_only = packets_only;
            // A stream or a body has yet to reach its size when the literal is found.
            if packets_only || haystack == Haystack::Short {
                let narrow = |size| u16::try_from(size).unwrap_or(u16::MAX);
                trigger.sizes = (narrow(literal.sizes.least), narrow(literal.sizes.most));
            }
            Some(Entry {
                text: &literal.text,
                trigger,
            })
        });
        // A short datagram is settled soonest by one search, with no look-up beside it.
        let is_leading = |entry: &Entry<'_>| {
            haystack != Haystack::Datagram
                && LeadingLiterals::takes(entry.text.bytes(), &entry.trigger)
                && entry.is_common()
        };
        let (leading, entries): (Vec<_>, Vec<_>) = entries.partition(is_leading);
        let leading = leading
            .iter()
            .map(|entry| (entry.text.bytes(), entry.text.case, entry.trigger));
        let entries = entries.into_iter();
        let is_near = |entry: &Entry<'_>| entry.trigger.latest_end <= HEAD;
        let has_head = haystack != Haystack::Short
            && (entries.clone().all(|entry| is_near(&entry))
                || entries
                    .clone()
                    .any(|entry| is_near(&entry) && entry.is_common()));
        let (mut head, body): (Vec<_>, Vec<_>) =
            entries.partition(|entry| has_head && is_near(entry));
        let head_has_all = has_head && haystack == Haystack::Datagram;
        if head_has_all {
            head.extend(
                body.iter()
                    .filter(|entry| entry.trigger.earliest_end <= HEAD),
            );
        }
        Ok(Group {
            head_len: head
                .iter()
                .map(|entry| entry.trigger.latest_end.min(HEAD) as usize)
                .chain((head_has_all && !body.is_empty()).then_some(HEAD as usize))
                .max()
                .unwrap_or(0),
            head_has_all,
            body: self.search(name.to_owned(), &body)?,
            head: self.search(format!("{name}, at the start"), &head)?,
            leading: (leading.len() > 0).then(|| Box::new(LeadingLiterals::new(leading))),
            always,
        })
    }

    fn search(
        &mut self,
        name: String,
        entries: &[Entry<'_>],
    ) -> Result<Option<Search>, BuildError> {
        if entries.is_empty() {
            return Ok(None);
        }
        let mut patterns = Patterns::with_capacity_and_hasher(entries.len(), Default::default());
        let mut triggers: Vec<_> = (entries.iter())
            .map(|entry| (patterns.insert_full(*entry.text).0 as u32, entry.trigger))
            .collect();
        // Each search has a share of the budget by its rules. Rules that stand in several groups
        // would overspend it, so what is left caps the share.
        let share = self.share.saturating_mul(entries.len()).max(LEAST_SHARE);
        let options = Options {
            memory_budget: share.min(self.unspent),
            ..self.options
        };
        let supply = match (self.pace)() {
            Pace::Exact => self.stock.exact(patterns, options)?,
            Pace::Quick => self.stock.quick(patterns, options)?,
            Pace::Skip => {
                self.is_exact = false;
                return Ok(None);
            }
        };
        if let Some(numbers) = supply.renumbering {
            self.is_exact = false;
            for (pattern, _) in &mut triggers {
                *pattern = numbers[*pattern as usize];
            }
        }
        self.unspent = self.unspent.saturating_sub(supply.description.engine_bytes);
        self.report.push(crate::Group {
            name,
            rules: entries.len(),
            matcher: supply.description,
        });
        Ok(Some(Search::new(supply.matchers, &mut triggers)))
    }
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    text: &'a Text,
    trigger: Trigger,
}

impl Entry<'_> {
    fn is_common(&self) -> bool {
        let bytes = self.text.bytes();
        bytes.len() < SHORT || rarity(bytes, self.text.case) < COMMON
    }
}
