//! Compiles rules into the tables that the engine runs.
#![forbid(unsafe_code)]

mod group;
mod literal;
mod lower;
mod messages;
mod order;
mod overrule;
mod payload;
mod rarity;
mod shape;
mod steps;

use std::sync::Arc;

use baleen_config::{Config, Rule, RuleSet, SkipKind, Skipped};
use baleen_inspect::Tables;
use baleen_inspect::tables::{AddressIndex, RuleId, Rules, Scope, Signature};
use baleen_lists::{Library, Lists};
use baleen_matchers::{BuildError, Description};

use group::GroupBuilder;
use literal::{Chooser, Literal};
use lower::Lowering;

/// Compiles one generation of rules after another.
///
/// Keep one for the life of the process. It remembers the number of each flowbit, so that flows
/// keep their bits over a reload, and each regular expression and dataset in use.
#[derive(Default)]
pub struct Compiler {
    lowering: Lowering,
    library: Library,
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

/// A rule on its way into groups.
struct Member<'a> {
    id: RuleId,
    rule: &'a Rule,
    scope: Scope,
    literal: Option<Literal<'a>>,
}

impl Compiler {
    /// A compiler that has seen no rule.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compiles `set`. A rule that cannot be compiled moves to `set.skipped`.
    pub fn compile(&mut self, set: &mut RuleSet, config: &Config) -> Result<Compiled, BuildError> {
        let mut builder = GroupBuilder::new(config, set.rules.len())?;
        self.lowering
            .steps
            .begin(config.limits.pcre_steps, builder.kernel());
        let lists = self.library.open(&config.lists, &set.rules);
        set.unreadable
            .extend(lists.errors().filter_map(|error| error.unreadable()));
        set.warnings.extend(lists.warnings());
        let signatures = self.lower(set, &lists);
        let responses: Vec<Rule> = set.rules.iter().filter_map(Rule::response).collect();
        let mut ordered: Vec<(&Rule, Signature)> = set.rules.iter().zip(signatures).collect();
        ordered.sort_by_cached_key(|(rule, _)| order::key(rule, &config.rules));

        let chooser = Chooser::new(&set.rules);
        let members: Vec<Member<'_>> = (0..)
            .map(RuleId)
            .zip(&ordered)
            .map(|(id, &(rule, Signature { scope, .. }))| Member {
                id,
                rule,
                scope,
                literal: chooser.choose(rule),
            })
            .collect();
        let payload = payload::index(&members, &mut builder)?;
        let messages = messages::index(&members, &mut builder)?;

        let mut signatures: Box<[Signature]> = ordered
            .into_iter()
            .map(|(_, signature)| signature)
            .collect();
        overrule::mark_readers(&mut signatures);
        let mut fingerprints: Box<[u64]> = set.rules.iter().map(|rule| rule.fingerprint).collect();
        fingerprints.sort_unstable();
        let on_addresses = members
            .iter()
            .filter(|member| member.scope == Scope::Addresses);
        let rules = Rules {
            addresses: AddressIndex::new(
                on_addresses.map(|member| (member.id, &signatures[member.id.index()])),
            ),
            lists,
            buffers: set
                .rules
                .iter()
                .chain(&responses)
                .flat_map(Rule::buffers)
                .collect(),
            protocols: set.rules.iter().filter_map(|rule| rule.app).collect(),
            allow_list: overrule::allow_list(&signatures),
            fingerprints,
            variables: self.lowering.variables.as_slice().into(),
            signatures,
        };
        let tables = Tables {
            rules: Arc::new(rules),
            payload,
            messages,
            kernel: builder.kernel(),
        };
        Ok(Compiled {
            tables,
            groups: builder.into_report(),
        })
    }

    /// The signature of each rule that stays in `set.rules`.
    fn lower(&mut self, set: &mut RuleSet, lists: &Lists) -> Vec<Signature> {
        let mut signatures = Vec::with_capacity(set.rules.len());
        set.rules.retain(|rule| {
            let lowered = self
                .lowering
                .signature(rule, lists)
                .map(|signature| signatures.push(signature));
            let skip = |reason: String| {
                set.skipped
                    .push(Skipped::from_rule(rule, SkipKind::Malformed, &reason))
            };
            lowered.map_err(skip).is_ok()
        });
        self.lowering.steps.end();
        signatures
    }
}
