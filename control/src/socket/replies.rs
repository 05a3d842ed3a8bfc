//! What our own commands answer. The service writes these, and `ctl` and `top` read them.

use std::collections::BTreeMap;
use std::fmt;

use baleen_stats::{EngineStats, KeeperStats, OffloadStats, Stats};
use serde::{Deserialize, Serialize};

use crate::terminal::{Count, counted};

/// The answer to `stats`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    /// Seconds since the ports opened.
    pub(crate) uptime: f64,
    pub(crate) rules: RuleCounts,
    /// Reloads that left the old rules running. Dry runs do not count.
    #[serde(default)]
    pub(crate) reloads_refused: u64,
    /// Whether what the rules would drop is forwarded.
    #[serde(default)]
    pub(crate) shadow: bool,
    /// Events that reached no log: their queue was full, or the log would not take them.
    pub(crate) events_lost: u64,
    #[serde(default)]
    pub(crate) events_lost_by_type: BTreeMap<String, u64>,
    pub(crate) dataplane: Stats,
    pub(crate) keeper: Option<KeeperStats>,
    pub(crate) offload: Option<OffloadStats>,
    /// For each worker, the rules that have alerted most.
    pub(crate) busiest_rules: Vec<Vec<BusyRule>>,
}

impl Snapshot {
    /// The counts of all workers' engines.
    pub(crate) fn engine(&self) -> EngineStats {
        self.dataplane
            .workers
            .iter()
            .map(|worker| &worker.engine)
            .sum()
    }
}

/// What became of the rules that were read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RuleCounts {
    pub(crate) loaded: usize,
    /// Malformed.
    pub(crate) failed: usize,
    /// Unsupported, or duplicates.
    pub(crate) skipped: usize,
    pub(crate) disabled: usize,
    /// When they took effect.
    pub(crate) last_reload: String,
    /// Seconds since the newest of their files was written.
    pub(crate) age: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BusyRule {
    pub(crate) gid: u32,
    pub(crate) sid: u32,
    pub(crate) msg: String,
    pub(crate) alerts: u64,
}

/// The answer to `reload` and `rollback`.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Change {
    /// The generation that now runs. A dry run makes none.
    pub(crate) generation: Option<u64>,
    pub(crate) rules: usize,
    /// The sids of the rules that differ from those that ran before.
    pub(crate) added: Vec<u32>,
    pub(crate) changed: Vec<u32>,
    pub(crate) removed: Vec<u32>,
    pub(crate) warnings: Vec<String>,
    pub(crate) seconds: f64,
}

impl Change {
    pub(crate) fn headline(&self) -> String {
        let [added, changed, removed] =
            [&self.added, &self.changed, &self.removed].map(|sids| Count(sids.len() as u64));
        let rules = format!(
            "{}: {added} added, {changed} changed, {removed} removed",
            counted(self.rules, "rule")
        );
        match self.generation {
            Some(generation) => format!(
                "Generation {generation} took over after {:.2} s, with {rules}",
                self.seconds
            ),
            None => format!("Nothing was changed. A reload would give {rules}"),
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 12;
        writeln!(f, "{}", self.headline())?;
        for (label, sids) in [
            ("added", &self.added),
            ("changed", &self.changed),
            ("removed", &self.removed),
        ] {
            if !sids.is_empty() {
                write!(f, "  {label}:")?;
                sids.iter()
                    .take(SHOWN)
                    .try_for_each(|sid| write!(f, " {sid}"))?;
                writeln!(
                    f,
                    "{}",
                    if sids.len() > SHOWN {
                        " ... (--json lists all)"
                    } else {
                        ""
                    }
                )?;
            }
        }
        Ok(())
    }
}
