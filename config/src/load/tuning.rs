//! What an operator changes in a vendor's rules without editing them.

use std::hash::{Hash, Hasher};

use foldhash::HashMap;

use crate::{
    Action, Effect, Origin, Rule, RulesConfig, Selector,
    parse::{Directive, Limit, fingerprint},
    report::quoted,
};

/// `threshold.config`, `rules.disable` and `rules.drop`.
pub(super) struct Tuning<'a> {
    config: &'a RulesConfig,
    directives: &'a [(Directive, Origin)],
    /// The directives for one rule, by its gid and sid.
    for_one: HashMap<(u32, u32), Vec<&'a Limit>>,
    for_many: Vec<&'a Directive>,
}

/// The selectors that select one rule, numbered through `rules.disable` and then `rules.drop`.
#[derive(Clone)]
pub(super) struct Selection(Box<[usize]>);

impl<'a> Tuning<'a> {
    pub(super) fn new(config: &'a RulesConfig, directives: &'a [(Directive, Origin)]) -> Self {
        let (mut for_one, mut for_many) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for (directive @ Directive { gid, sid, limit }, _) in directives {
            match sid {
                0 => for_many.push(directive),
                _ => for_one.entry((*gid, *sid)).or_default().push(limit),
            }
        }
        Self {
            config,
            directives,
            for_one,
            for_many,
        }
    }

    /// Each selector, with its key in the configuration.
    fn selectors(&self) -> impl Iterator<Item = (&'static str, &'a Selector)> + use<'a> {
        let disable = self.config.disable.iter().map(|it| ("disable", it));
        disable.chain(self.config.drop.iter().map(|it| ("drop", it)))
    }

    pub(super) fn apply(&self, rule: &mut Rule) -> Selection {
        self.apply_directives(rule);
        let selecting = (self.selectors().enumerate())
            .filter(|(_, (_, selector))| selector.selects(&rule.info));
        let numbers: Box<[usize]> = selecting.map(|(number, _)| number).collect();
        let is_dropped = numbers.last() >= Some(&self.config.disable.len());
        // A `noalert` rule only notes ordinary traffic for later rules, and would drop it unseen.
        if is_dropped && rule.action == Action::Alert && !rule.noalert {
            rule.action = Action::Drop;
            rule.fingerprint = fingerprint((rule.fingerprint, rule.action));
        }
        Selection(numbers)
    }

    pub(super) fn disables(&self, Selection(numbers): &Selection) -> bool {
        (numbers.first()).is_some_and(|&first| first < self.config.disable.len())
    }

    /// A threshold for one sid replaces the rule's own; one for many rules goes only to those that
    /// have none.
    fn apply_directives(&self, rule: &mut Rule) {
        let own = self.for_one.get(&(rule.info.gid, rule.info.sid));
        for limit in own.into_iter().flatten() {
            apply_limit(rule, limit);
        }
        for Directive { gid, limit, .. } in &self.for_many {
            let keeps_its_own = matches!(limit, Limit::Threshold(_)) && !rule.thresholds.is_empty();
            if (*gid == 0 || *gid == rule.info.gid) && !keeps_its_own {
                apply_limit(rule, limit);
            }
        }
    }

    /// A warning for each directive whose rule is not loaded.
    pub(super) fn idle_directives(
        &self,
        is_loaded: impl Fn((u32, u32)) -> bool,
    ) -> impl Iterator<Item = String> {
        (self.directives.iter())
            .filter(move |(it, _)| it.sid != 0 && !is_loaded((it.gid, it.sid)))
            .map(|(it, origin)| format!("{origin}: rule {}:{} is not loaded", it.gid, it.sid))
    }

    /// A warning for each selector that is in none of `selections`. A sid may also have disabled a
    /// rule that did not parse, if `has_unparsed` says that there is one.
    pub(super) fn idle_selectors<'s>(
        &self,
        selections: impl Iterator<Item = &'s Selection>,
        has_unparsed: bool,
    ) -> Vec<String> {
        let mut idle: Vec<_> = self.selectors().map(Some).collect();
        for &number in selections.flat_map(|selection| &selection.0) {
            idle[number] = None;
        }
        let may_have_served = |key, selector: &Selector| {
            key == "disable" && has_unparsed && !matches!(selector, Selector::Class(_))
        };
        (idle.into_iter().flatten())
            .filter(|(key, selector)| !may_have_served(*key, selector))
            .map(|(key, selector)| {
                let selector = quoted(&selector.to_string());
                format!("rules.{key}: {selector} selects no rule")
            })
            .collect()
    }
}

/// Covers all that it does to rules.
impl Hash for Tuning<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.config.disable, &self.config.drop).hash(state);
        for (directive, _) in self.directives {
            directive.hash(state);
        }
    }
}

fn apply_limit(rule: &mut Rule, limit: &Limit) {
    match limit {
        Limit::Threshold(threshold) => rule.thresholds = vec![*threshold],
        Limit::Suppress(suppression) => rule.suppressions.push(suppression.clone()),
        Limit::Rate(filter) => rule.effects.push(Effect::RateFilter(*filter)),
        Limit::SuppressAll => rule.noalert = true,
    }
    rule.fingerprint = fingerprint((rule.fingerprint, limit));
}
