//! `baleen check`: which rules load, why the others do not, and how they are searched for.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use baleen_compiler::{Compiler, Group};
use baleen_config::{SkipKind, Skipped};

use crate::cli::CheckArgs;
use crate::rules::{Demand, Inventory, Loaded};
use crate::terminal::{self, Count, Scaled, Table, counted, percent};

/// How many rules are shown for each reason, without `--all`.
const EXAMPLES: usize = 3;

pub(crate) fn run(args: &CheckArgs) -> Result<()> {
    let config = args.rules.config()?;
    // The report is of most use when the rules do not pass, so the verdict waits for it.
    let mut verdict = Ok(());
    let loaded = Loaded::judged(&config, &mut Compiler::new(), |set| {
        verdict = Demand::Whole.check(set, &config.rules);
        Ok(())
    })?;
    loaded
        .inventory
        .notes
        .iter()
        .for_each(|note| terminal::tell(format_args!("warning: {note}")));
    if args.explain {
        terminal::print(explain(&loaded))?;
    }
    terminal::print(Report {
        inventory: &loaded.inventory,
        examples: if args.all { usize::MAX } else { EXAMPLES },
    })?;
    verdict
}

struct Report<'a> {
    inventory: &'a Inventory,
    examples: usize,
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inventory = self.inventory;
        let mut by_reason = BTreeMap::<_, Vec<_>>::new();
        for rule in &inventory.skipped {
            by_reason
                .entry((rule.kind, &rule.reason))
                .or_default()
                .push(rule);
        }
        let mut reasons: Vec<_> = by_reason.into_iter().collect();
        reasons.sort_by_key(|((kind, _), rules)| (*kind, Reverse(rules.len())));
        for ((kind, reason), rules) in reasons {
            writeln!(f, "{kind}, {}: {reason}", counted(rules.len(), "rule"))?;
            self.write_examples(f, &rules)?;
        }

        let (loaded, read) = (
            inventory.loaded(),
            inventory.loaded() + inventory.skipped.len(),
        );
        let share = percent(loaded as f64 / read.max(1) as f64);
        write!(
            f,
            "{loaded} of {read} rules loaded ({share}) from {}",
            counted(inventory.files.len(), "file")
        )?;
        for kind in [
            SkipKind::Malformed,
            SkipKind::Unsupported,
            SkipKind::Duplicate,
        ] {
            match inventory.count(kind) {
                0 => {}
                count => write!(f, "; {count} {kind}")?,
            }
        }
        if inventory.disabled > 0 {
            write!(f, "; {} more are disabled", inventory.disabled)?;
        }
        Ok(())
    }
}

impl Report<'_> {
    fn write_examples(&self, f: &mut fmt::Formatter<'_>, rules: &[&Skipped]) -> fmt::Result {
        for rule in rules.iter().take(self.examples) {
            write!(f, "  {}:{}", rule.origin, rule.column)?;
            rule.sid
                .iter()
                .try_for_each(|sid| write!(f, " (sid {sid})"))?;
            writeln!(f)?;
            rule.excerpt
                .lines()
                .try_for_each(|line| writeln!(f, "      {line}"))?;
        }
        if rules.len() > self.examples {
            writeln!(
                f,
                "  and {} more, which --all shows",
                rules.len() - self.examples
            )?;
        }
        writeln!(f)
    }
}

fn explain(Loaded { groups, tables, .. }: &Loaded) -> String {
    let mut table = Table::new(&[
        "<group", "rules", "patterns", "<engine", "window", "step", "states", "bytes",
    ]);
    let count = |number: usize| Count(number as u64);
    let or_none = |number: Option<usize>| number.map_or("-".into(), |number| number.to_string());
    for Group {
        name,
        rules,
        matcher,
        ..
    } in groups
    {
        table.row(&[
            name,
            &count(*rules),
            &count(matcher.patterns),
            &matcher.engine,
            &or_none(matcher.window),
            &or_none(matcher.step),
            &count(matcher.states),
            &count(matcher.bytes),
        ]);
    }
    let size = Scaled(tables.bytes() as f64, "B");
    format!(
        "{table}{} on the {} kernel; each worker's tables take {size}\n\n",
        counted(groups.len(), "group"),
        tables.kernel()
    )
}
