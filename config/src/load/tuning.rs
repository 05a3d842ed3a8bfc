//! What an operator changes in a vendor's rules without editing them.

use foldhash::HashMap;

use crate::{
    Action, Effect, Origin, Rule, RuleSet, RulesConfig, Selector,
    parse::{Directive, Limit, fingerprint},
    report::quoted,
};

/// Applies `threshold.config`. A threshold for one sid replaces the rule's own; one for many rules
/// goes only to those that have none.
pub(super) fn apply_directives(set: &mut RuleSet, directives: &[(Directive, Origin)]) {
    if directives.is_empty() {
        return;
    }
    let ids = set.rules.iter().map(|rule| (rule.info.gid, rule.info.sid));
    let indexes: HashMap<_, _> = ids.zip(0..).collect();
    for (directive, origin) in directives
        .iter()
        .filter(|(directive, _)| directive.sid != 0)
    {
        let Directive { gid, sid, limit } = directive;
        match indexes.get(&(*gid, *sid)) {
            Some(&index) => apply(&mut set.rules[index], limit),
            None => set
                .warnings
                .push(format!("{origin}: rule {gid}:{sid} is not loaded")),
        }
    }
    for (directive, _) in directives
        .iter()
        .filter(|(directive, _)| directive.sid == 0)
    {
        let is_threshold = matches!(directive.limit, Limit::Threshold(_));
        for rule in &mut set.rules {
            let keeps_its_own = is_threshold && !rule.thresholds.is_empty();
            if (directive.gid == 0 || directive.gid == rule.info.gid) && !keeps_its_own {
                apply(rule, &directive.limit);
            }
        }
    }
}

fn apply(rule: &mut Rule, limit: &Limit) {
    match limit {
        Limit::Threshold(threshold) => rule.thresholds = vec![*threshold],
        Limit::Suppress(suppression) => rule.suppressions.push(suppression.clone()),
        Limit::Rate(filter) => rule.effects.push(Effect::RateFilter(*filter)),
        Limit::SuppressAll => rule.noalert = true,
    }
    rule.fingerprint = fingerprint((rule.fingerprint, limit));
}

/// Applies `rules.disable` and `rules.drop`.
pub(super) fn apply_selectors(set: &mut RuleSet, config: &RulesConfig) {
    for (key, selectors) in [("disable", &config.disable), ("drop", &config.drop)] {
        for selector in selectors {
            let selects_any = set.rules.iter().any(|rule| selector.selects(&rule.info));
            // A sid may have disabled a rule that did not parse, and so is not among these.
            let may_have_served =
                key == "disable" && set.disabled > 0 && !matches!(selector, Selector::Class(_));
            if !selects_any && !may_have_served {
                let selector = quoted(&selector.to_string());
                set.warnings
                    .push(format!("rules.{key}: {selector} selects no rule"));
            }
        }
    }
    let is_among = |rule: &Rule, selectors: &[Selector]| {
        selectors
            .iter()
            .any(|selector| selector.selects(&rule.info))
    };
    set.disabled += set
        .rules
        .extract_if(.., |rule| is_among(rule, &config.disable))
        .count();
    for rule in &mut set.rules {
        // A `noalert` rule only notes ordinary traffic for later rules, and would drop it unseen.
        if rule.action == Action::Alert && !rule.noalert && is_among(rule, &config.drop) {
            rule.action = Action::Drop;
            rule.fingerprint = fingerprint((rule.fingerprint, rule.action));
        }
    }
}
