//! The measurements that `auto` rests on: engines, windows and steps by size of group.

use anyhow::Result;
use baleen_matchers::{Options, Pattern};

use super::{bare_engines, kernels, resize};
use crate::{
    Bench,
    race::{Contender, race},
    table,
};

const SAMPLINGS: [(usize, usize); 7] = [(4, 1), (4, 2), (4, 4), (6, 1), (6, 2), (8, 1), (8, 2)];
const SAMPLE_BYTES: usize = 4 << 20;

pub(crate) fn auto(bench: &Bench) -> Result<()> {
    compare(bench, "Bare engines", bare_engines)?;
    for kernel in kernels() {
        compare(bench, &format!("The {kernel} kernel"), |patterns| {
            let auto = Options {
                kernel: Some(kernel),
                ..Options::default()
            };
            let fixed = SAMPLINGS.map(|(window, step)| {
                Contender::ours(
                    &format!("window {window}, step {step}"),
                    patterns,
                    Options {
                        window: Some(window),
                        step: Some(step),
                        ..auto
                    },
                )
            });
            [Contender::ours("auto", patterns, auto)]
                .into_iter()
                .chain(fixed)
                .collect()
        })?;
    }
    Ok(())
}

/// Prints a table of the contenders' speeds on each capture, for groups of growing size.
fn compare(
    bench: &Bench,
    title: &str,
    contenders: impl Fn(&[Pattern]) -> Result<Vec<Contender>>,
) -> Result<()> {
    let all = &bench.largest_set().list;
    let counts: Vec<_> = [1, 10, 100, 500, 2_000, 7_000]
        .into_iter()
        .filter(|&count| count < all.len())
        .chain([all.len()])
        .collect();
    let samples: Vec<_> = bench
        .captures
        .iter()
        .map(|capture| capture.sample(SAMPLE_BYTES))
        .collect();

    let mut rows: Vec<(String, Vec<String>)> = Vec::new();
    for &count in &counts {
        let mut contenders = contenders(&resize(all, count))?;
        let speeds = samples
            .iter()
            .map(|sample| race(&mut contenders, sample, bench.time / 6))
            .collect::<Result<Vec<_>>>()?;
        rows.resize_with(contenders.len(), Default::default);
        for (index, (contender, (name, cells))) in contenders.into_iter().zip(&mut rows).enumerate()
        {
            *name = contender.name;
            cells.push(
                speeds
                    .iter()
                    .map(|speeds| table::figure(speeds[index]))
                    .collect::<Vec<_>>()
                    .join(" / "),
            );
        }
    }
    let names: Vec<_> = samples.iter().map(|sample| sample.name.as_str()).collect();
    table::head(
        &format!(
            "{title}: Gbit/s on {}, by number of patterns",
            names.join(" / ")
        ),
        counts,
    );
    rows.into_iter()
        .for_each(|(name, cells)| table::row(name, cells));
    Ok(())
}
