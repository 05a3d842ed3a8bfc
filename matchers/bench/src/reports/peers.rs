//! Every engine, the default path and the peers, on each pattern set and capture.

use anyhow::Result;
use baleen_matchers::Options;

use super::{bare_engines, kernels};
use crate::{
    Bench, peers,
    race::{Contender, race},
    table,
};

pub(crate) fn peers(bench: &Bench) -> Result<()> {
    // For each kernel, its ratio to Hyperscan in each cell.
    let mut ratios: Vec<_> = kernels().map(|kernel| (kernel, Vec::new())).collect();
    let mut cells = Vec::new();
    for set in &bench.sets {
        let patterns = &set.list;
        let mut contenders = vec![peers::hyperscan(patterns)?];
        for kernel in kernels() {
            let options = Options {
                kernel: Some(kernel),
                ..Options::default()
            };
            contenders.push(Contender::ours(
                &format!("default path, {kernel}"),
                patterns,
                options,
            )?);
        }
        contenders.extend(bare_engines(patterns)?);
        contenders.extend([peers::crate_dfa(patterns)?, peers::crate_nfa(patterns)?]);

        let mut speeds = Vec::new();
        for capture in &bench.captures {
            let cell = race(&mut contenders, capture, bench.time)?;
            for ((_, ratios), speed) in ratios.iter_mut().zip(&cell[1..]) {
                ratios.push(speed / cell[0]);
            }
            cells.push(format!("{}, {}", set.name, capture.name));
            speeds.push(cell);
        }

        let columns = bench
            .captures
            .iter()
            .map(|capture| format!("{}, Gbit/s", capture.name));
        table::head(
            &format!("{}: {} patterns", set.name, patterns.len()),
            columns.chain(["tables".into(), "build".into()]),
        );
        for (index, contender) in contenders.iter().enumerate() {
            let speeds = speeds.iter().map(|cell| table::figure(cell[index]));
            table::row(
                &contender.name,
                speeds.chain([
                    table::size(contender.table_bytes()),
                    table::time(contender.build_time),
                ]),
            );
        }
    }

    table::head(
        "The default path's speed over Hyperscan's",
        cells.into_iter().chain(["geomean".into()]),
    );
    for (kernel, ratios) in &ratios {
        table::row(
            kernel,
            ratios
                .iter()
                .chain([&geomean(ratios)])
                .map(|ratio| format!("{ratio:.2}")),
        );
    }
    let (_, best) = &ratios[0];
    let min = best.iter().copied().fold(f64::INFINITY, f64::min);
    println!(
        "\ntimes Hyperscan: min {min:.2} geomean {:.2}",
        geomean(best)
    );
    Ok(())
}

fn geomean(values: &[f64]) -> f64 {
    values
        .iter()
        .product::<f64>()
        .powf(1.0 / values.len() as f64)
}
