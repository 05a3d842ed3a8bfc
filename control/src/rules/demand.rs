//! What a command asks of the rules before it goes on.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail};
use baleen_config::{RulesConfig, SkipKind, Skipped};

use super::RuleSet;
use crate::terminal::counted;

/// A feed with at most one malformed rule in so many has a stray line. More is a mistake.
const RULES_PER_STRAY_LINE: usize = 20;

#[derive(Clone, Copy)]
pub(crate) enum Demand {
    /// Every file is read, and some rule loads. With `rules.strict`, every rule does.
    Usable,
    /// The same and, with `rules.skip_malformed`, no file is cut off.
    Whole,
    /// The same, and no rule is malformed but, with that setting, a stray one in a long file.
    Sound,
    /// The same, and no rule at all is malformed.
    WellFormed,
    /// Whatever loads will do, and what does not is a warning.
    Whatever,
    /// No rule is wanted.
    NoRules,
}

impl Demand {
    pub(crate) fn check(self, set: &mut RuleSet, config: &RulesConfig) -> Result<()> {
        match self {
            Self::NoRules => return Ok(()),
            Self::Whatever if !config.strict => {
                let unreadable = std::mem::take(&mut set.unreadable);
                set.warnings
                    .extend(unreadable.iter().map(ToString::to_string));
                // Any cause but an empty file has its warning already.
                if set.rules.is_empty() && !(unreadable.is_empty() && set.skipped.is_empty()) {
                    set.warnings.push("no rule loaded".into());
                } else if let Err(error) = set.verify(false) {
                    set.warnings.push(error.to_string());
                }
                return Ok(());
            }
            Self::Whatever | Self::Usable => {}
            Self::Whole => refuse(set, |rule| config.skip_malformed && rule.is_cut_off())?,
            Self::Sound if config.skip_malformed => {
                let faulty = faulty_files(set);
                refuse(set, |rule| {
                    rule.is_cut_off() || faulty.contains(&*rule.origin.file)
                })?;
            }
            Self::Sound | Self::WellFormed => refuse(set, |_| true)?,
        }
        Ok(set.verify(config.strict)?)
    }
}

fn malformed(set: &RuleSet) -> impl Iterator<Item = &Skipped> {
    set.skipped
        .iter()
        .filter(|rule| rule.kind == SkipKind::Malformed)
}

/// The files that have more than a stray malformed line.
fn faulty_files(set: &RuleSet) -> HashSet<&Path> {
    let mut needed = HashMap::<_, usize>::new();
    for rule in malformed(set) {
        *needed.entry(&*rule.origin.file).or_default() += RULES_PER_STRAY_LINE - 1;
    }
    for rule in &set.rules {
        if let Some(count) = needed.get_mut(&*rule.origin.file) {
            *count = count.saturating_sub(1);
        }
    }
    needed
        .into_iter()
        .filter(|&(_, count)| count > 0)
        .map(|(file, _)| file)
        .collect()
}

/// Fails if a malformed rule `counts`.
fn refuse(set: &RuleSet, counts: impl Fn(&Skipped) -> bool) -> Result<()> {
    let mut rules = malformed(set).filter(|rule| counts(rule));
    let Some(first) = rules.next() else {
        return Ok(());
    };
    let count = counted(1 + rules.count(), "malformed rule");
    bail!("{count}; the first is {first}\n{}", first.excerpt)
}
