//! Finds the rules whose test of state a later part of the same message could turn.
//!
//! In one segment, the rule that writes a flowbit is checked before the rule that reads it. If the
//! message is cut between what the two look at, the reader must wait to get the same answer.

use baleen_config::{BitChange, Direction};
use baleen_inspect::tables::{Change, Check, Name, RuleId, Signature, Value};
use baleen_protocols::Stage;
use hashbrown::HashMap;

/// A rule on messages that changes a variable.
struct Writer<'a> {
    rule: RuleId,
    signature: &'a Signature,
    /// The stage by which it has had its last chance to match.
    last_chance: Stage,
    /// Whether it leaves the variable set, if that is all there is to say.
    sets: Option<bool>,
}

/// Whether a rule reads or writes a flow's variables.
pub(crate) fn has_state(signature: &Signature) -> bool {
    signature.changes.iter().any(|it| written(it).is_some())
        || signature.checks.iter().any(|it| !read(it).is_empty())
}

/// Those of `rules` that have a [`Signature::state_final_at`], with it.
pub(crate) fn waiting_readers(rules: &[(RuleId, &Signature)]) -> Vec<(RuleId, Stage)> {
    let mut writers = HashMap::<Name, Vec<Writer<'_>>>::new();
    for &(rule, signature) in rules {
        let Some(last_chance) = signature.last_chance() else {
            continue;
        };
        for (name, sets) in signature.changes.iter().filter_map(written) {
            writers.entry(name).or_default().push(Writer {
                rule,
                signature,
                last_chance,
                sets,
            });
        }
    }
    let final_at = |&(rule, reader): &(RuleId, &Signature)| {
        let tests = reader.checks.iter().flat_map(read);
        let turning = tests.flat_map(|(name, wants_set)| {
            let writers = writers.get(&name).into_iter().flatten();
            writers.filter(move |writer| wants_set.is_none() || writer.sets != wants_set)
        });
        let stages = turning
            .filter(|writer| writer.rule < rule && share_messages(reader, writer.signature))
            .map(|writer| writer.last_chance);
        Some((rule, stages.max()?))
    };
    rules.iter().filter_map(final_at).collect()
}

fn written(change: &Change) -> Option<(Name, Option<bool>)> {
    match *change {
        Change::Flowbit(name, BitChange::Toggle) | Change::Flowint(name, ..) => Some((name, None)),
        Change::Flowbit(name, change) => Some((name, Some(change == BitChange::Set))),
        _ => None,
    }
}

/// The variables that a check reads, and whether it wants them set, if that is all that it asks.
fn read(check: &Check) -> Vec<(Name, Option<bool>)> {
    match *check {
        Check::IsSet(ref names, set) => names.iter().map(|&name| (name, Some(set))).collect(),
        Check::Flowint(name, _, Value::Variable(other)) => vec![(name, None), (other, None)],
        Check::Flowint(name, ..) => vec![(name, None)],
        _ => Vec::new(),
    }
}

fn share_messages(one: &Signature, other: &Signature) -> bool {
    let may_go = |signature: &Signature, direction| {
        signature
            .flow
            .direction
            .is_none_or(|only| only == direction)
    };
    let protocols = one.app.zip(other.app);
    protocols.is_none_or(|(one, other)| one.covers(other) || other.covers(one))
        && Direction::ALL
            .iter()
            .any(|&direction| may_go(one, direction) && may_go(other, direction))
}
