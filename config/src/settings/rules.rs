//! Which rules to load.

use std::{fmt, ops::RangeInclusive, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::values::Scalar;
use crate::{Action, RuleInfo};

/// The `[rules]` section.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct RulesConfig {
    /// Rule files, folders of `*.rules`, archives, and patterns that match any of those.
    pub paths: Vec<PathBuf>,
    /// Whether a rule that does not load is an error.
    pub strict: bool,
    /// Whether a reload goes on past newly malformed rules. It is then refused if a file is cut
    /// off, or if much of the set is gone.
    pub skip_malformed: bool,
    /// The `classification.config`; by default, any that lies beside the rules.
    pub classification: Option<PathBuf>,
    /// The `threshold.config`; by default, any that lies beside the rules.
    pub threshold: Option<PathBuf>,
    /// Rules to leave out.
    pub disable: Vec<Selector>,
    /// Rules whose `alert` becomes `drop`.
    pub drop: Vec<Selector>,
    /// The order in which actions take effect; by default, that of [`ActionName`].
    pub order: Vec<ActionName>,
}

/// A kind of action, in `rules.order`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ActionName {
    /// `pass`, which silences the rules after it.
    Pass,
    /// `drop`.
    Drop,
    /// `reject` and its kin.
    Reject,
    /// `alert`.
    Alert,
}

impl RulesConfig {
    /// Where the rules with `action` come in the order, from 0.
    #[doc(hidden)]
    pub fn rank(&self, action: Action) -> usize {
        let name = match action {
            Action::Pass => ActionName::Pass,
            Action::Drop => ActionName::Drop,
            Action::Reject(_) => ActionName::Reject,
            Action::Alert => ActionName::Alert,
        };
        // Those that the order leaves out come after it.
        let listed = self.order.iter().position(|&it| it == name);
        listed.unwrap_or(self.order.len() + name as usize)
    }
}

/// A choice of rules: `2001`, `"2001-2099"`, `"3:2001"` with a gid, or a class's name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(try_from = "Scalar", into = "String")]
pub enum Selector {
    /// The rules with these ids.
    Sids {
        /// Their group; `None` is any.
        gid: Option<u32>,
        /// Their sids.
        sids: RangeInclusive<u32>,
    },
    /// The rules with this `classtype`.
    Class(String),
}

impl Selector {
    pub(crate) fn selects(&self, rule: &RuleInfo) -> bool {
        match self {
            Self::Sids { .. } => self.selects_id(rule.gid, rule.sid),
            Self::Class(name) => rule
                .class
                .as_ref()
                .is_some_and(|class| *class.name == **name),
        }
    }

    pub(crate) fn selects_id(&self, gid: u32, sid: u32) -> bool {
        matches!(self, Self::Sids { gid: group, sids }
            if sids.contains(&sid) && group.is_none_or(|group| group == gid))
    }

    fn parse_sids(text: &str) -> Option<Self> {
        let number = |text: &str| text.trim().parse().ok();
        let (gid, sids) = match text.split_once(':') {
            Some((gid, sids)) => (Some(number(gid)?), sids),
            None => (None, text),
        };
        let (first, last) = sids.split_once('-').unwrap_or((sids, sids));
        let sids = number(first)?..=number(last)?;
        (!sids.is_empty()).then_some(Self::Sids { gid, sids })
    }
}

impl TryFrom<Scalar> for Selector {
    type Error = &'static str;

    fn try_from(Scalar(text): Scalar) -> Result<Self, Self::Error> {
        if text.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Ok(Self::Class(text.to_ascii_lowercase()));
        }
        Self::parse_sids(&text).ok_or("expected a sid, a range such as \"2001-2099\", or a class")
    }
}

impl From<Selector> for String {
    fn from(selector: Selector) -> Self {
        selector.to_string()
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(name) => f.write_str(name),
            Self::Sids { gid, sids } => {
                if let Some(gid) = gid {
                    write!(f, "{gid}:")?;
                }
                write!(f, "{}", sids.start())?;
                if sids.start() != sids.end() {
                    write!(f, "-{}", sids.end())?;
                }
                Ok(())
            }
        }
    }
}
