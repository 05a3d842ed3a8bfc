//! `baleen scan`: the engine on capture files.

mod dealer;
mod outputs;
mod progress;
mod source;
mod summary;
mod worker;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use baleen_compiler::Compiler;
use baleen_config::{Config, EventType, Mode};
use baleen_inspect::{Counters, Shared};

use crate::cli::ScanArgs;
use crate::rules::Loaded;
use crate::{output, terminal};
use outputs::Outputs;
use source::Source;
use worker::Worker;

pub(crate) fn run(args: ScanArgs) -> Result<()> {
    let config = &configure(&args)?;
    let mut source = Source::open(&args.captures, config.decode.checksums, args.workers.into())?;
    let Loaded {
        tables, inventory, ..
    } = Loaded::verified(config, &mut Compiler::new())?;
    inventory
        .warnings()
        .for_each(|warning| terminal::tell(format_args!("warning: {warning}")));

    let inputs = inventory
        .files
        .iter()
        .chain(&inventory.companions)
        .chain(&args.rules.settings.config);
    let mut outputs = Outputs::create(&args, &config.output, inputs, source.capture())?;
    if !outputs.uses_terminal() {
        source.progress.show();
    }

    let (shared, profile) = (&Arc::new(Shared::new(config)), args.profile.is_some());
    // The last worker takes the tables themselves, so a lone one copies nothing.
    let workers = std::iter::repeat_n(tables, args.workers.into())
        .zip(0..=u8::MAX)
        .map(|(tables, index)| {
            move || Worker::new(index, config, tables, Arc::clone(shared), profile)
        })
        .collect();
    let (started, rules) = (Instant::now(), inventory.counts(output::now()));
    let (remains, outcome) = dealer::scan(source, &mut outputs, workers)?;

    let (mut counters, mut costs) = (Counters::default(), Vec::new());
    for worker in remains {
        outputs.log(&[worker.findings])?;
        counters += &worker.counters;
        costs.extend(worker.costs);
    }
    if config.output.events.contains(&EventType::Stats) {
        let mut line = Vec::new();
        output::write_stats(
            &output::counters(&(&counters).into(), &rules, started.elapsed().as_secs()),
            &mut line,
        );
        outputs.log_line(&line)?;
    }
    let uses_stdout = outputs.uses_stdout();
    // A damaged capture fails the scan, but what was found before the damage is kept.
    outcome.and(outputs.finish())?;

    let mut report = summary::summary(&counters, rules.loaded, started.elapsed(), args.inline);
    report.extend(args.profile.map(|count| {
        format!(
            "\n\n{}",
            summary::profile(costs.into_iter(), count.get().into())
        )
    }));
    if uses_stdout {
        terminal::tell(report)
    } else {
        terminal::print(report)?
    }
    Ok(())
}

fn configure(args: &ScanArgs) -> Result<Config> {
    let mut config = args.rules.config()?;
    config.dataplane.mode = if args.inline {
        Mode::Inline
    } else {
        Mode::Passive
    };
    config.output.fast = args.fast.clone().or(config.output.fast);
    let settings = &args.rules.settings;
    let is_set = |key: &str| {
        settings.config.is_some() || settings.set.iter().any(|setting| setting.starts_with(key))
    };
    if let Some(eve) = &args.eve {
        config.output.eve.clone_from(eve);
    } else if !is_set("output.eve=") {
        config.output.eve = "-".into();
        // The summary serves a person better.
        config
            .output
            .events
            .retain(|&kind| kind != EventType::Stats || is_set("output.events="));
    }
    Ok(config)
}
