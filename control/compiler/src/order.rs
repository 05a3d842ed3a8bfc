//! The order in which rules are checked, and their alerts raised.

use baleen_config::{Action, Condition, Effect, Rule, RulesConfig};

/// What decides a rule's place.
pub(crate) struct Precedence {
    action: Action,
    /// For flowbits, flowints and xbits: lowest if it only writes them, highest if it has none.
    state: [u8; 3],
    priority: u8,
    sid: u32,
    gid: u32,
}

impl Precedence {
    pub(crate) fn of(rule: &Rule) -> Self {
        let rank = |writes: fn(&Effect) -> bool, reads: fn(&Condition) -> bool| match (
            rule.effects.iter().any(writes),
            rule.conditions.iter().any(reads),
        ) {
            (true, false) => 0,
            (true, true) => 1,
            (false, true) => 2,
            (false, false) => 3,
        };
        let state = [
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
        Self {
            action: rule.action,
            state,
            priority: rule.info.priority,
            sid: rule.info.sid,
            gid: rule.info.gid,
        }
    }

    /// Pass rules (after any that `rules.order` puts before them), then rules that write state before
    /// those that read it, then by action, priority and id. Suricata sorts by action before state, so
    /// that a `drop` rule misses a flowbit that an `alert` rule sets on the same bytes.
    pub(crate) fn key(&self, config: &RulesConfig) -> impl Ord + use<> {
        let action = config.rank(self.action);
        let beside_pass = (action.cmp(&config.rank(Action::Pass)) as i8 + 1) as u8;
        let [bits, numbers, xbits] = self.state;
        // Numbers compare several times as fast as tuples of this length.
        let class = [
            0,
            0,
            beside_pass,
            bits,
            numbers,
            xbits,
            action as u8,
            self.priority,
        ];
        let id = u64::from(self.sid) << 32 | u64::from(self.gid);
        (u64::from_be_bytes(class), id)
    }
}
