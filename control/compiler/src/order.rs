//! The order in which rules are checked, and their alerts raised.

use baleen_config::{Action, Condition, Effect, Rule};

/// Pass rules, then rules that write state before those that read it, then by action, priority and
/// id. Suricata sorts by action before state, so that a `drop` rule misses a flowbit that an `alert`
/// rule sets on the same bytes.
pub(crate) fn key(rule: &Rule) -> impl Ord + use<> {
    let action = match rule.action {
        Action::Pass => 0,
        Action::Drop => 1,
        Action::Reject(_) => 2,
        Action::Alert => 3,
    };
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
        rule.action != Action::Pass,
        state,
        action,
        rule.info.priority,
        rule.info.sid,
        rule.info.gid,
    )
}
