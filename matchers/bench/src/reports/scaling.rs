//! Speed by number of patterns and by payload size.

use std::{fs, path::Path};

use anyhow::{Context, Result};
use baleen_matchers::{Options, Pattern};

use super::{bare_engines, resize};
use crate::{
    Bench,
    chart::{self, Panel},
    peers,
    race::{Contender, race},
    table,
};

const COUNTS: [usize; 6] = [10, 100, 1_000, 10_000, 50_000, 200_000];
const LENGTHS: [usize; 6] = [64, 128, 256, 512, 1024, 1500];
const PATTERNS_BY_LENGTH: usize = 1_000;
/// Small enough for E2xB to get through with the most patterns.
const SAMPLE_BYTES: usize = 2 << 20;

fn contenders(patterns: &[Pattern]) -> Result<Vec<Contender>> {
    let mut contenders = vec![
        Contender::ours("default path", patterns, Options::default())?,
        peers::hyperscan(patterns)?,
    ];
    contenders.extend(bare_engines(patterns)?);
    Ok(contenders)
}

pub(crate) fn scaling(bench: &Bench, chart: Option<&Path>) -> Result<()> {
    let (set, sample) = (bench.largest_set(), bench.captures[0].sample(SAMPLE_BYTES));
    let mut by_count = Panel {
        title: format!(
            "Gbit/s by number of patterns ({}, {})",
            set.name, sample.name
        ),
        xs: &COUNTS,
        speeds: Vec::new(),
    };
    for count in COUNTS {
        by_count.speeds.push(race(
            &mut contenders(&resize(&set.list, count))?,
            &sample,
            bench.time,
        )?);
    }

    let mut contenders = contenders(&resize(&set.list, PATTERNS_BY_LENGTH))?;
    let by_length = Panel {
        title: format!("Gbit/s by bytes in a payload ({PATTERNS_BY_LENGTH} patterns)"),
        xs: &LENGTHS,
        speeds: LENGTHS
            .iter()
            .map(|&len| race(&mut contenders, &sample.recut(len), bench.time))
            .collect::<Result<_>>()?,
    };

    let names: Vec<_> = contenders
        .iter()
        .map(|contender| contender.name.as_str())
        .collect();
    let panels = [by_count, by_length];
    for panel in &panels {
        table::head(&panel.title, panel.xs);
        for (index, name) in names.iter().enumerate() {
            table::row(
                name,
                panel
                    .speeds
                    .iter()
                    .map(|speeds| table::figure(speeds[index])),
            );
        }
    }
    if let Some(path) = chart {
        fs::write(path, chart::svg(&panels, &names))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
