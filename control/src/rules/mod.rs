//! From rule files to tables, with an account of what went in.

mod demand;

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::Result;
use baleen_compiler::{Compiled, Compiler, Group};
use baleen_config::{Config, LoadedRule, SkipKind, Skipped};
use baleen_inspect::Tables;

use crate::socket::RuleCounts;
use crate::terminal::counted;
pub(crate) use demand::Demand;

/// How many skipped rules are named where they are not the subject.
const NAMED: usize = 20;

/// The rules that compiled, and an account of the others.
pub(crate) type RuleSet = baleen_config::RuleSet<LoadedRule>;

/// One reading of the rules, compiled.
pub(crate) struct Loaded {
    pub(crate) tables: Tables,
    pub(crate) groups: Vec<Group>,
    /// Never present in a compiler's first reading.
    #[cfg(feature = "dpdk")]
    pub(crate) unsettled: Option<baleen_compiler::Unsettled>,
    pub(crate) inventory: Inventory,
}

impl Loaded {
    /// Fails unless the rules meet `demand`.
    pub(crate) fn meeting(
        demand: Demand,
        config: &Config,
        compiler: &mut Compiler,
    ) -> Result<Self> {
        Self::judged(config, compiler, |set| demand.check(set, &config.rules))
    }

    /// Fails if `judge` does, which is shown the rules that compiled and those that did not.
    pub(crate) fn judged(
        config: &Config,
        compiler: &mut Compiler,
        judge: impl FnOnce(&mut RuleSet) -> Result<()>,
    ) -> Result<Self> {
        let update = compiler.update(config)?;
        let (mut set, Compiled { tables, groups }) = (update.set, update.compiled);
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
            .map(|rule| (rule.id, rule.fingerprint))
            .collect();
        let changes = files
            .iter()
            .filter_map(|file| file.metadata().ok()?.modified().ok());
        let modified = changes.max();
        Ok(Self {
            tables,
            groups,
            #[cfg(feature = "dpdk")]
            unsettled: update.unsettled,
            inventory: Inventory {
                versions,
                skipped,
                disabled,
                files,
                companions,
                notes,
                modified,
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
    /// When the newest of the files was written.
    modified: Option<SystemTime>,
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
            age: self
                .modified
                .map(|time| time.elapsed().unwrap_or_default().as_secs()),
        }
    }

    /// The notes, and then the skipped rules that no note has named.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let is_news = |line: &String| {
            let rule = line.trim_start_matches("skipped ");
            !self.notes.iter().any(|note| note.ends_with(rule))
        };
        let skipped = name_skipped(self.skipped.iter()).filter(is_news);
        self.notes.iter().cloned().chain(skipped)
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
