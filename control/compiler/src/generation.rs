//! Puts prepared rules together into tables.

use std::slice;
use std::sync::Arc;

use baleen_config::{Action, Config, Direction};
use baleen_inspect::Tables;
use baleen_inspect::tables::{AddressIndex, RuleId, Rules, Scope, Signature, VariableKind};
use baleen_lists::Lists;
use baleen_matchers::BuildError;
use baleen_protocols::BufferSet;
use prefetch_index::prefetch_index;

use crate::group::GroupBuilder;
use crate::literal::{Chooser, Literal};
use crate::prepared::{Prepared, Reach};
use crate::{Compiled, messages, overrule, payload};

/// How many rules ahead memory is asked for.
const FETCH_AHEAD: usize = 8;

/// The rules of one generation, in the order in which they are checked.
pub(crate) struct Roster(Vec<Arc<Prepared>>);

/// A rule on its way into groups.
pub(crate) struct Member<'a> {
    pub(crate) id: RuleId,
    pub(crate) signature: &'a Signature,
    pub(crate) reach: Reach,
    pub(crate) literal: Option<&'a Literal>,
}

impl Member<'_> {
    /// Whether the rule is checked on messages that go in `direction`.
    pub(crate) fn is_on_message(&self, direction: Direction) -> bool {
        matches!(self.reach.scope, Scope::Message(_)) && self.reach.goes(direction)
    }
}

impl Roster {
    pub(crate) fn new(mut rules: Vec<Arc<Prepared>>, config: &Config) -> Self {
        rules.sort_by_cached_key(|rule| rule.precedence.key(&config.rules));
        Self(rules)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    fn numbered(&self) -> impl Iterator<Item = (RuleId, &Prepared)> {
        (0..).map(RuleId).zip(self.0.iter().map(|rule| &**rule))
    }

    /// The same. Rules lie all over the heap, so a later one's literals are fetched meanwhile.
    fn with_literals(&self) -> impl ExactSizeIterator<Item = (RuleId, &Prepared)> {
        self.0.iter().enumerate().map(|(index, rule)| {
            if let Some(far) = self.0.get(index + 2 * FETCH_AHEAD) {
                prefetch_index(slice::from_ref(&far.literals), 0);
                prefetch_index(slice::from_ref(&far.reach), 0);
                self.0[index + FETCH_AHEAD].literals.prefetch();
            }
            (RuleId(index as u32), &**rule)
        })
    }

    fn signatures_of(
        &self,
        is_wanted: fn(&Prepared) -> bool,
    ) -> impl Iterator<Item = (RuleId, &Signature)> {
        let wanted = self.numbered().filter(move |(_, rule)| is_wanted(rule));
        wanted.map(|(id, rule)| (id, &*rule.signature))
    }

    /// The part of the tables that all workers share.
    pub(crate) fn shared(&self, lists: Lists, variables: &[(VariableKind, Arc<str>)]) -> Rules {
        let rules = || self.0.iter();
        let mut signatures: Box<[_]> = rules().map(|rule| Arc::clone(&rule.signature)).collect();
        let with_state: Vec<_> = self.signatures_of(|rule| rule.has_state).collect();
        for (rule, stage) in overrule::waiting_readers(&with_state) {
            Arc::make_mut(&mut signatures[rule.index()]).state_final_at = Some(stage);
        }
        let mut fingerprints: Box<[_]> = signatures.iter().map(|it| it.fingerprint).collect();
        fingerprints.sort_unstable();
        let allow_list = self
            .signatures_of(|rule| matches!(rule.reach.scope, Scope::Message(_)))
            .filter(|(_, signature)| signature.action == Action::Pass);
        Rules {
            signatures,
            addresses: AddressIndex::new(
                self.signatures_of(|rule| rule.reach.scope == Scope::Addresses),
            ),
            buffers: rules().fold(BufferSet::EMPTY, |all, rule| all | rule.buffers),
            protocols: rules().filter_map(|rule| rule.reach.app).collect(),
            allow_list: allow_list.map(|(rule, _)| rule).collect(),
            fingerprints,
            lists,
            variables: variables.into(),
        }
    }

    /// The tables whose shared part is `rules`, and whether each of their searches is exact.
    pub(crate) fn compile(
        &self,
        rules: Arc<Rules>,
        mut builder: GroupBuilder<'_>,
    ) -> Result<(Compiled, bool), BuildError> {
        let chooser = Chooser::new(self.with_literals().map(|(_, rule)| &rule.literals));
        let members: Vec<Member<'_>> = (self.with_literals())
            .map(|(id, rule)| Member {
                id,
                signature: &rule.signature,
                reach: rule.reach,
                literal: chooser.choose(&rule.literals),
            })
            .collect();
        let tables = Tables {
            rules,
            payload: payload::index(&members, &mut builder)?,
            messages: messages::index(&members, &mut builder)?,
            kernel: builder.kernel(),
        };
        let (groups, is_exact) = builder.finish();
        Ok((Compiled { tables, groups }, is_exact))
    }
}
