//! `baleen scan`: the engine on capture files.

mod input;
mod ledger;
mod outputs;
mod progress;
mod source;
mod summary;
mod worker;

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;
use std::{iter, panic, thread};

use anyhow::{Result, ensure};
use baleen_compiler::Compiler;
use baleen_config::{Config, EventType, Mode};
use baleen_inspect::{Counters, Shared, Tables};

use crate::cli::ScanArgs;
use crate::rules::{Demand, Loaded};
use crate::{output, terminal};
use input::Input;
use ledger::Ledger;
use outputs::Outputs;
use progress::Progress;
use source::Source;
use worker::{Crew, Remains};

/// One pass over some captures.
pub(crate) struct Scan {
    pub(crate) config: Config,
    /// The files that the configuration came from, which no output may overwrite.
    pub(crate) config_files: Vec<PathBuf>,
    pub(crate) demand: Demand,
    pub(crate) captures: Vec<PathBuf>,
    pub(crate) workers: usize,
    pub(crate) replace: Replace,
    /// Where to write the packets that would have been forwarded.
    pub(crate) forwarded: Option<PathBuf>,
    /// How many of the costliest rules to name.
    pub(crate) profile: Option<NonZeroU16>,
}

/// Which logs are begun afresh. The others may be a running sensor's, and are added to.
#[derive(Default)]
pub(crate) struct Replace {
    eve: bool,
    fast: bool,
}

pub(crate) fn run(args: ScanArgs) -> Result<()> {
    Scan {
        config: configure(&args)?,
        config_files: args.rules.settings.config.into_iter().collect(),
        demand: Demand::Usable,
        captures: args.captures,
        workers: args.workers.into(),
        replace: Replace {
            eve: args.eve.is_some(),
            fast: args.fast.is_some(),
        },
        forwarded: args.write,
        profile: args.profile,
    }
    .run()
}

impl Scan {
    pub(crate) fn run(&self) -> Result<()> {
        let config = &self.config;
        let (size, progress) = (self.workers, Progress::over(&self.captures)?);
        let mut captures = Input::for_workers(&self.captures, size)?;
        // The first worker speaks for all.
        let mut source = Source::open(captures.remove(0), config.decode.checksums, progress)?;
        let Loaded {
            tables, inventory, ..
        } = Loaded::meeting(self.demand, config, &mut Compiler::new())?;
        inventory
            .warnings()
            .for_each(|warning| terminal::tell(format_args!("warning: {warning}")));

        let inputs = inventory
            .files
            .iter()
            .chain(&inventory.companions)
            .chain(&self.config_files);
        let outputs = Outputs::create(self, inputs, source.capture())?;
        if !outputs.uses_terminal() {
            source.progress.show();
        }

        let ledger = Ledger::new(outputs, size);
        let crew = Crew {
            size,
            config,
            shared: Arc::new(Shared::new(config)),
            ledger: &ledger,
            profile: self.profile.is_some(),
        };
        let (started, rules) = (Instant::now(), inventory.counts(output::now()));
        let remains = inspect(&crew, tables, source, captures);
        let mut outputs = ledger.close()?;

        // A damaged capture fails the scan, but what was found before the damage is kept.
        let (mut counters, mut costs) = (Counters::default(), Vec::new());
        for worker in remains? {
            counters += &worker.counters;
            costs.extend(worker.costs);
        }
        if config.output.events.contains(&EventType::Stats) {
            let mut line = Vec::new();
            output::write_stats(
                &output::counters(&(&counters).into(), &rules, started.elapsed().as_secs()),
                &mut line,
            );
            outputs.eve.write(&line)?;
        }
        let uses_stdout = outputs.uses_stdout();
        outputs.finish()?;

        let mut report = summary::summary(
            &counters,
            rules.loaded,
            started.elapsed(),
            config.dataplane.mode == Mode::Inline,
        );
        report.extend(self.profile.map(|count| {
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
}

/// Runs the first worker on this thread with the tables themselves, and each other on its own with a copy.
fn inspect(
    crew: &Crew<'_>,
    tables: Tables,
    first: Source,
    others: Vec<Vec<Input>>,
) -> Result<Vec<Remains>> {
    let outcomes: Vec<_> = thread::scope(|scope| {
        let spawn = |(index, inputs)| {
            let open =
                move || Source::open(inputs, crew.config.decode.checksums, Progress::default());
            let tables = tables.clone();
            scope.spawn(move || crew.work(index, tables, open))
        };
        let others: Vec<_> = (1..).zip(others).map(spawn).collect();
        let first = crew.work(0, tables, || Ok(first));
        let others = others.into_iter().map(|thread| {
            thread
                .join()
                .unwrap_or_else(|cause| panic::resume_unwind(cause))
        });
        iter::once(first).chain(others).collect()
    });
    let remains = outcomes.into_iter().collect::<Result<Vec<_>>>()?;
    ensure!(
        remains.windows(2).all(|pair| pair[0].read == pair[1].read),
        "a capture changed while the workers read it; give it on standard input, or use one worker"
    );
    Ok(remains)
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
