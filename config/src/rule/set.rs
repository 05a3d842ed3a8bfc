//! The outcome of loading rules.

use std::{fmt, path::PathBuf};

use super::{Action, Origin, Rule};
use crate::{Unreadable, printable};

/// The rules that loaded, and an account of those that did not.
#[derive(Clone, Debug)]
pub struct RuleSet<R = Rule> {
    /// The rules in the order of their files and lines. No two share a gid and sid.
    pub rules: Vec<R>,
    /// The rules, and lines of `threshold.config` and `classification.config`, that did not load.
    pub skipped: Vec<Skipped>,
    /// How many rules `rules.disable` left out, or their own `requires`.
    pub disabled: usize,
    /// The files and folders that could not be read.
    pub unreadable: Vec<Unreadable>,
    /// The rule files that were found.
    pub files: Vec<PathBuf>,
    /// The `classification.config` and `threshold.config` files that go with them.
    pub companions: Vec<PathBuf>,
    /// What the operator should hear of but that stops nothing, safe for a terminal.
    pub warnings: Vec<String>,
}

// Derived for every `R`, it would leave the type of `RuleSet::default()` open.
impl Default for RuleSet {
    fn default() -> Self {
        Self {
            rules: Vec::new(),
            skipped: Vec::new(),
            disabled: 0,
            unreadable: Vec::new(),
            files: Vec::new(),
            companions: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl<R> RuleSet<R> {
    /// The same account, with its rules in another form.
    #[doc(hidden)]
    pub fn map_rules<S>(self, change: impl FnOnce(Vec<R>) -> Vec<S>) -> RuleSet<S> {
        RuleSet {
            rules: change(self.rules),
            skipped: self.skipped,
            disabled: self.disabled,
            unreadable: self.unreadable,
            files: self.files,
            companions: self.companions,
            warnings: self.warnings,
        }
    }
}

/// A rule that a [`RuleCache`](crate::RuleCache) has loaded.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadedRule<T = ()> {
    /// Its gid and sid.
    pub id: (u32, u32),
    /// As [`Rule::action`].
    pub action: Action,
    /// As [`Rule::fingerprint`].
    pub fingerprint: u64,
    /// Where it is now.
    pub origin: Origin,
    /// What was made of it when it was parsed.
    pub kept: T,
}

impl<T> LoadedRule<T> {
    /// Takes out what was made of it.
    pub fn split(self) -> (LoadedRule, T) {
        let rule = LoadedRule {
            id: self.id,
            action: self.action,
            fingerprint: self.fingerprint,
            origin: self.origin,
            kept: (),
        };
        (rule, self.kept)
    }

    /// The account of a later stage's not being able to use it.
    pub fn skipped(self, kind: SkipKind, reason: &str) -> Skipped {
        Skipped::whole(self.origin, self.id.1, self.fingerprint, kind, reason)
    }
}

/// Why a rule did not load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SkipKind {
    /// It is wrong: no engine would take it.
    Malformed,
    /// It uses something that baleen lacks.
    Unsupported,
    /// Another rule has its gid and sid, and a higher revision or an earlier place.
    Duplicate,
}

impl fmt::Display for SkipKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Malformed => "malformed",
            Self::Unsupported => "unsupported",
            Self::Duplicate => "duplicate",
        })
    }
}

/// A rule that did not load. It displays as `file:line:column: reason`.
///
/// All of its text is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Skipped {
    /// The line that holds the fault.
    pub origin: Origin,
    /// The fault's column in characters, from 1.
    pub column: u32,
    /// The rule's sid, if one could be read.
    pub sid: Option<u32>,
    /// What sort of fault it is.
    pub kind: SkipKind,
    /// The fault in words that are the same for each rule that has it, to group by.
    pub reason: String,
    /// The text around the fault and, on a second line, a caret under it. It may be empty.
    pub excerpt: String,
    /// A hash of the rule's text, by which a reload tells a new fault from a known one.
    pub fingerprint: u64,
}

impl Skipped {
    /// A rule that parsed, but that a later stage cannot use.
    pub fn from_rule(rule: &Rule, kind: SkipKind, reason: &str) -> Self {
        let origin = rule.origin.clone();
        Self::whole(origin, rule.info.sid, rule.fingerprint, kind, reason)
    }

    /// A rule whose fault lies in no one place.
    pub(crate) fn whole(
        origin: Origin,
        sid: u32,
        fingerprint: u64,
        kind: SkipKind,
        reason: &str,
    ) -> Self {
        Self {
            origin,
            column: 1,
            sid: Some(sid),
            kind,
            reason: printable(reason).to_string(),
            excerpt: String::new(),
            fingerprint,
        }
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.origin, self.column, self.reason)?;
        self.sid.map_or(Ok(()), |sid| write!(f, " (sid {sid})"))
    }
}
