//! Compiles rules into the tables that the engine runs.
//!
//! Each rule is first [prepared] alone. A [generation] then orders the rules, picks their literals
//! and groups them. An update prepares only the rules that have changed, and takes its matchers
//! from the [stock] of earlier generations.
#![forbid(unsafe_code)]

mod entries;
mod generation;
mod group;
mod literal;
mod lower;
mod messages;
mod order;
mod overrule;
mod payload;
mod prepared;
mod rarity;
mod shape;
mod steps;
mod stock;

use std::sync::Arc;

use baleen_config::{Config, LoadedRule, Rule, RuleCache, RuleSet, SkipKind, Skipped};
use baleen_inspect::Tables;
use baleen_lists::{Library, Lists};
use baleen_matchers::{BuildError, Description, Kernel};

use generation::Roster;
use group::{GroupBuilder, Pace};
use lower::Lowering;
use prepared::Prepared;
use stock::Stock;

/// Compiles one generation of rules after another.
///
/// Keep one for the life of the process. It remembers the number of each flowbit, so that flows
/// keep their bits over a reload, and each rule, matcher and dataset in use.
#[derive(Default)]
pub struct Compiler {
    lowering: Lowering,
    library: Library,
    cache: RuleCache<Kept>,
    /// The limit of steps and the kernel that the cache's rules were compiled for.
    target: Option<(u32, Kernel)>,
    stock: Stock,
}

/// One generation.
pub struct Compiled {
    /// What the engine runs.
    pub tables: Tables,
    /// How each multi-pattern search was built.
    pub groups: Vec<Group>,
}

/// One multi-pattern search.
pub struct Group {
    /// What it searches.
    pub name: String,
    /// How many rules stand behind it.
    pub rules: usize,
    /// Its engine, prefilter and size.
    pub matcher: Description,
}

/// One generation, made from the rule files as they now are.
#[doc(hidden)]
#[non_exhaustive]
pub struct Update {
    /// The rules that compiled, and an account of the others.
    pub set: RuleSet<LoadedRule>,
    /// Its tables find what any others for these rules would.
    pub compiled: Compiled,
    /// Present if they do so with older matchers and patches, which are slower.
    pub unsettled: Option<Unsettled>,
}

/// What [`Compiler::settle`] needs.
#[doc(hidden)]
pub struct Unsettled(Roster);

/// What is kept of a rule from one load to the next.
#[derive(Clone)]
enum Kept {
    Prepared(Arc<Prepared>),
    /// Why it does not compile.
    Faulty(Arc<str>),
    /// One that uses lists. Each generation opens its own, and prepares the rule for them.
    Whole(Arc<Rule>),
}

impl Compiler {
    /// A compiler that has seen no rule.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compiles `set`. A rule that cannot be compiled moves to `set.skipped`.
    pub fn compile(&mut self, set: &mut RuleSet, config: &Config) -> Result<Compiled, BuildError> {
        self.begin(config)?;
        let lists = self.library.open(&config.lists, &set.rules);
        report_on(&lists, set);
        let mut rules = Vec::with_capacity(set.rules.len());
        set.rules.retain(|rule| {
            let skip = |reason: String| {
                set.skipped
                    .push(Skipped::from_rule(rule, SkipKind::Malformed, &reason))
            };
            let prepared = self.lowering.prepare(rule, &lists);
            prepared.map(|it| rules.push(it)).map_err(skip).is_ok()
        });
        let (compiled, _) = self.assemble(rules, lists, config, Pace::Exact)?;
        Ok(compiled)
    }

    /// Loads and compiles the rules that `config` names, with little work on those that it has seen.
    #[doc(hidden)]
    pub fn update(&mut self, config: &Config) -> Result<Update, BuildError> {
        self.begin(config)?;
        let (lowering, no_lists) = (&mut self.lowering, Lists::default());
        let mut set = self.cache.load(config, |rule| match rule.uses_lists() {
            true => Kept::Whole(Arc::new(rule)),
            false => (lowering.prepare(&rule, &no_lists))
                .map_or_else(|reason| Kept::Faulty(reason.into()), Kept::Prepared),
        });
        let whole = set.rules.iter().filter_map(|rule| match &rule.kept {
            Kept::Whole(rule) => Some(&**rule),
            _ => None,
        });
        let lists = self.library.open(&config.lists, whole);
        report_on(&lists, &mut set);

        let (mut rules, mut faulty) = (Vec::with_capacity(set.rules.len()), Vec::new());
        let mut compile = |rule: LoadedRule<Kept>| {
            let (rule, kept) = rule.split();
            let prepared = match kept {
                Kept::Prepared(prepared) => Ok(prepared),
                Kept::Faulty(reason) => Err(reason.to_string()),
                Kept::Whole(whole) => lowering.prepare(&whole, &lists),
            };
            match prepared {
                Ok(prepared) => rules.push(prepared),
                Err(reason) => {
                    faulty.push((rule.action, rule.skipped(SkipKind::Malformed, &reason)));
                    return None;
                }
            }
            Some(rule)
        };
        let mut set = set.map_rules(|all| all.into_iter().filter_map(&mut compile).collect());
        set.warn_of_lost_verdicts(&faulty);
        set.skipped.extend(faulty.into_iter().map(|(_, rule)| rule));

        // With no older matchers to save time by, one group would be patched from another.
        let pace = match self.stock.is_empty() {
            true => Pace::Exact,
            false => Pace::Quick,
        };
        let (compiled, unsettled) = self.assemble(rules, lists, config, pace)?;
        Ok(Update {
            set,
            compiled,
            unsettled,
        })
    }

    /// Makes of an update's `tables` those that compiling afresh would give. Before each matcher it
    /// asks `must_stop`. Once that says so, it gives `None` as soon as it can.
    #[doc(hidden)]
    pub fn settle(
        &mut self,
        (tables, Unsettled(roster)): (&Tables, &Unsettled),
        config: &Config,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Compiled>, BuildError> {
        let mut pace = || if must_stop() { Pace::Skip } else { Pace::Exact };
        let builder = GroupBuilder::new(config, roster.len(), &mut self.stock, &mut pace)?;
        let (compiled, is_exact) = roster.compile(Arc::clone(&tables.rules), builder)?;
        Ok(is_exact.then_some(compiled))
    }

    fn begin(&mut self, config: &Config) -> Result<(), BuildError> {
        let kernel = group::options(config)?.kernel;
        let target = (
            config.limits.pcre_steps,
            kernel.unwrap_or_else(Kernel::detect),
        );
        if self.target.replace(target) != Some(target) {
            self.cache = RuleCache::default();
        }
        self.lowering.steps.begin(target.0, target.1);
        Ok(())
    }

    fn assemble(
        &mut self,
        rules: Vec<Arc<Prepared>>,
        lists: Lists,
        config: &Config,
        pace: Pace,
    ) -> Result<(Compiled, Option<Unsettled>), BuildError> {
        self.lowering.steps.end();
        let roster = Roster::new(rules, config);
        let shared = Arc::new(roster.shared(lists, &self.lowering.variables));
        let mut pace = || pace;
        let builder = GroupBuilder::new(config, roster.len(), &mut self.stock, &mut pace)?;
        let (compiled, is_exact) = roster.compile(shared, builder)?;
        Ok((compiled, (!is_exact).then_some(Unsettled(roster))))
    }
}

fn report_on<R>(lists: &Lists, set: &mut RuleSet<R>) {
    set.unreadable
        .extend(lists.errors().filter_map(|error| error.unreadable()));
    set.warnings.extend(lists.warnings());
}
