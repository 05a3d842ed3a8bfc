//! The measurements that `auto` rests on: engines, windows and steps by size of group.

use anyhow::Result;
use baleen_matchers::{Kernel, Options, Pattern};

use super::{bare_engines, kernels, resize};
use crate::{
    Bench,
    race::{Contender, race},
    table,
};

const SAMPLINGS: [(usize, usize); 7] = [(4, 1), (4, 2), (4, 4), (6, 1), (6, 2), (8, 1), (8, 2)];
/// Long enough for any of those to cover.
const LONG: usize = 10;
const SAMPLE_BYTES: usize = 4 << 20;

pub(crate) fn auto(bench: &Bench) -> Result<()> {
    let all = &bench.largest_set().list;
    let long: Vec<_> = all
        .iter()
        .filter(|pattern| pattern.bytes().len() >= LONG)
        .cloned()
        .collect();
    compare(bench, "Bare engines", all, bare_engines)?;

    let mut cases: Vec<_> = kernels()
        .map(|kernel| (kernel, all, format!("The {kernel} kernel")))
        .collect();
    if !long.is_empty() {
        cases.push((
            Kernel::detect(),
            &long,
            format!("Only patterns of {LONG} bytes or more"),
        ));
    }
    for (kernel, patterns, title) in cases {
        compare(bench, &title, patterns, |patterns| {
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
    all: &[Pattern],
    contenders: impl Fn(&[Pattern]) -> Result<Vec<Contender>>,
) -> Result<()> {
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
