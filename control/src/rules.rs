//! From rule files to tables, with an account of what went in.

use std::path::PathBuf;

use anyhow::{Result, bail};
use baleen_compiler::{Compiled, Compiler, Group};
use baleen_config::{Config, RuleSet, SkipKind, Skipped, load_rules};
use baleen_inspect::Tables;

use crate::socket::RuleCounts;
use crate::terminal::counted;

/// How many skipped rules are named where they are not the subject.
const NAMED: usize = 20;

/// What a command asks of the rules before it goes on.
#[derive(Clone, Copy)]
pub(crate) enum Demand {
    /// Every file is read, and some rule loads. With `rules.strict`, every rule does.
    Usable,
    /// The same, and none is malformed.
    WellFormed,
    /// Whatever loads will do, and what does not is a warning.
    Whatever,
    /// None is wanted.
    NoRules,
}

impl Demand {
    fn check(self, set: &mut RuleSet, strict: bool) -> Result<()> {
        let is_malformed = |rule: &&Skipped| rule.kind == SkipKind::Malformed;
        match self {
            Self::WellFormed if let Some(first) = set.skipped.iter().find(is_malformed) => {
                let count = set.skipped.iter().filter(is_malformed).count();
                let count = counted(count, "malformed rule");
                bail!("{count}; the first is {first}\n{}", first.excerpt)
            }
            Self::Usable | Self::WellFormed => set.verify(strict)?,
            Self::Whatever if strict => set.verify(strict)?,
            Self::Whatever => {
                let unreadable = std::mem::take(&mut set.unreadable);
                set.warnings
                    .extend(unreadable.iter().map(ToString::to_string));
                set.warnings
                    .extend(set.verify(false).err().map(|error| error.to_string()));
            }
            Self::NoRules => {}
        }
        Ok(())
    }
}

/// One reading of the rules, compiled.
pub(crate) struct Loaded {
    pub(crate) tables: Tables,
    pub(crate) groups: Vec<Group>,
    pub(crate) inventory: Inventory,
}

impl Loaded {
    /// Fails unless the rules meet `demand`.
    pub(crate) fn meeting(
        demand: Demand,
        config: &Config,
        compiler: &mut Compiler,
    ) -> Result<Self> {
        Self::judged(config, compiler, |set| {
            demand.check(set, config.rules.strict)
        })
    }

    /// Fails if `judge` does, which is shown the rules that compiled and those that did not.
    pub(crate) fn judged(
        config: &Config,
        compiler: &mut Compiler,
        judge: impl FnOnce(&mut RuleSet) -> Result<()>,
    ) -> Result<Self> {
        let mut set = load_rules(config);
        let Compiled { tables, groups } = compiler.compile(&mut set, config)?;
        judge(&mut set)?;
        let RuleSet {
            rules,
            mut skipped,
            disabled,
            files,
            companions,
            warnings: notes,
            ..
        } = set;
        skipped.sort_by_key(|rule| rule.kind);
        let versions = rules
            .iter()
            .map(|rule| ((rule.info.gid, rule.info.sid), rule.fingerprint))
            .collect();
        Ok(Self {
            tables,
            groups,
            inventory: Inventory {
                versions,
                skipped,
                disabled,
                files,
                companions,
                notes,
            },
        })
    }
}

/// What is kept of the rule files once they are compiled.
pub(crate) struct Inventory {
    /// Each loaded rule's gid and sid, and a hash of all that it means.
    pub(crate) versions: Vec<((u32, u32), u64)>,
    /// The malformed ones come first.
    pub(crate) skipped: Vec<Skipped>,
    pub(crate) disabled: usize,
    pub(crate) files: Vec<PathBuf>,
    pub(crate) companions: Vec<PathBuf>,
    pub(crate) notes: Vec<String>,
}

impl Inventory {
    pub(crate) fn loaded(&self) -> usize {
        self.versions.len()
    }

    pub(crate) fn count(&self, kind: SkipKind) -> usize {
        self.skipped.iter().filter(|rule| rule.kind == kind).count()
    }

    pub(crate) fn counts(&self, last_reload: String) -> RuleCounts {
        let failed = self.count(SkipKind::Malformed);
        RuleCounts {
            loaded: self.loaded(),
            failed,
            skipped: self.skipped.len() - failed,
            disabled: self.disabled,
            last_reload,
        }
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.notes
            .iter()
            .cloned()
            .chain(name_skipped(self.skipped.iter()))
    }
}

/// A line for each of the first few skipped rules, and one for the rest.
pub(crate) fn name_skipped<'a>(
    skipped: impl ExactSizeIterator<Item = &'a Skipped>,
) -> impl Iterator<Item = String> {
    let unnamed = skipped.len().saturating_sub(NAMED);
    let rest = (unnamed > 0).then(|| {
        format!(
            "skipped {}; `baleen check` has them all",
            counted(unnamed, "more rule")
        )
    });
    skipped
        .take(NAMED)
        .map(|rule| format!("skipped {rule}"))
        .chain(rest)
}
