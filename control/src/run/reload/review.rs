//! Compares a new rule set with the one that runs: whether it may replace it, and what changes.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};
use baleen_config::{RulesConfig, SkipKind};

use crate::rules::{Inventory, RuleSet, name_skipped};
use crate::socket::Change;
use crate::terminal::counted;

/// So many rules may go from even the smallest set, as they do when a person edits it.
const SMALL_LOSS: usize = 4;

/// Refuses a rule set that has got worse, or else gives what is newly wrong with it.
pub(super) fn judge(
    set: &RuleSet,
    running: &Inventory,
    config: &RulesConfig,
    force: bool,
) -> Result<Vec<String>> {
    let known: HashSet<_> = running
        .skipped
        .iter()
        .map(|rule| (rule.fingerprint, rule.kind))
        .collect();
    let skipped: Vec<_> = set
        .skipped
        .iter()
        .filter(|rule| !known.contains(&(rule.fingerprint, rule.kind)))
        .collect();
    if !force {
        let malformed: Vec<_> = skipped
            .iter()
            .filter(|rule| rule.kind == SkipKind::Malformed)
            .filter(|rule| !config.skip_malformed || rule.is_cut_off())
            .collect();
        if !malformed.is_empty() {
            let shown: String = malformed
                .iter()
                .take(5)
                .map(|rule| format!("{rule}\n{}\n", rule.excerpt))
                .collect();
            bail!(
                "{}\n{shown}`baleen ctl reload --force` loads the rest",
                counted(malformed.len(), "newly malformed rule")
            );
        }
        set.verify(config.strict)?;
        // Rules that the configuration now leaves out are not lost.
        let lost =
            (running.loaded() + running.disabled).saturating_sub(set.rules.len() + set.disabled);
        ensure!(
            !config.skip_malformed || lost <= (running.loaded() / 4).max(SMALL_LOSS),
            "{lost} of the {} that run are gone; if that is meant, `baleen ctl reload --force` loads the rest",
            counted(running.loaded(), "rule")
        );
    }
    ensure!(!set.rules.is_empty(), "no rule loaded");
    let unreadable = set.unreadable.iter().map(ToString::to_string);
    Ok(unreadable
        .chain(set.warnings.iter().cloned())
        .chain(name_skipped(skipped.into_iter()))
        .collect())
}

pub(super) fn difference(old: &Inventory, new: &Inventory) -> Change {
    let mut old: foldhash::HashMap<_, _> = old.versions.iter().copied().collect();
    let mut change = Change {
        rules: new.loaded(),
        ..Change::default()
    };
    for (id @ (_, sid), fingerprint) in &new.versions {
        match old.remove(id) {
            None => change.added.push(*sid),
            Some(before) if before != *fingerprint => change.changed.push(*sid),
            Some(_) => {}
        }
    }
    change.removed.extend(old.keys().map(|(_, sid)| sid));
    change.removed.sort_unstable();
    change
}
