//! The order in which rules are checked, and their alerts raised.

use baleen_config::{Action, Condition, Effect, Rule, RulesConfig};

/// Pass rules (after any that `rules.order` puts before them), then rules that write state before those that read it, then by action, priority and
/// id. Suricata sorts by action before state, so that a `drop` rule misses a flowbit that an `alert`
/// rule sets on the same bytes.
pub(crate) fn key(rule: &Rule, config: &RulesConfig) -> impl Ord + use<> {
    let response = rule.response();
    let rule = response.as_ref().unwrap_or(rule);
    let action = config.rank(rule.action);
    let rank = |writes: fn(&Effect) -> bool, reads: fn(&Condition) -> bool| match (
        rule.effects.iter().any(writes),
        rule.conditions.iter().any(reads),
    ) {
        (true, false) => 0,
        (true, true) => 1,
        (false, true) => 2,
        (false, false) => 3,
    };
    let state: [u8; 3] = [
        rank(
            |effect| matches!(effect, Effect::Flowbit { .. }),
            |test| matches!(test, Condition::Flowbits { .. }),
        ),
        rank(
            |effect| matches!(effect, Effect::Flowint { .. }),
            |test| {
                matches!(
                    test,
                    Condition::Flowint { .. } | Condition::FlowintSet { .. }
                )
            },
        ),
        rank(
            |effect| matches!(effect, Effect::Xbit { .. }),
            |test| matches!(test, Condition::Xbit { .. }),
        ),
    ];
    (
        action.cmp(&config.rank(Action::Pass)),
        state,
        action,
        rule.info.priority,
        rule.info.sid,
        rule.info.gid,
    )
}
