//! Builds the searches for one group of rules.

use baleen_config::{Config, KernelChoice, MatcherEngine};
use baleen_inspect::tables::{Group, LeadingLiterals, Search};
use baleen_matchers::{BuildError, Engine, Kernel, Options};

use crate::entries::{Entry, HEAD, Haystack, Lookouts, Sorted};
use crate::generation::Member;
use crate::stock::{Patterns, Stock};

/// The memory that even the smallest group may spend. CIAC for a dozen literals fits in it.
const LEAST_SHARE: usize = 16 << 10;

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
        lookouts: &Lookouts<'_>,
    ) -> Result<Group, BuildError> {
        let always = members
            .iter()
            .filter(|member| member.literal.is_none())
            .map(|member| member.id)
            .collect();
        let Sorted {
            leading,
            head,
            body,
            head_has_all,
        } = Sorted::new(members, haystack, self.kernel());
        let leading = leading
            .iter()
            .map(|entry| (entry.text.bytes(), entry.text.case, entry.trigger));
        let is_shared = !body.is_empty() && !lookouts.0.is_empty();
        let shared = is_shared.then(|| [&body[..], &lookouts.0].concat());
        Ok(Group {
            head_len: head
                .iter()
                .map(|entry| entry.trigger.latest_end.min(HEAD) as usize)
                .chain((head_has_all && !body.is_empty()).then_some(HEAD as usize))
                .max()
                .unwrap_or(0),
            head_has_all,
            body: self.search(name.to_owned(), &body)?,
            body_and_content: self.search(
                format!("{name}, with file.data"),
                &shared.unwrap_or_default(),
            )?,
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
