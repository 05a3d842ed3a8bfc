//! `baleen scan`: the engine on capture files.

mod merge;
mod outputs;
mod progress;
mod queue;
mod source;
mod summary;
mod worker;

use std::mem::ManuallyDrop;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;
use std::{panic, thread};

use anyhow::Result;
use baleen_compiler::Compiler;
use baleen_config::{Config, EventType, Filetype, Mode};
use baleen_inspect::steer::Spreader;
use baleen_inspect::{Shared, Tables};

use crate::cli::ScanArgs;
use crate::rules::{Demand, Loaded};
use crate::{capture, output, terminal};
use merge::Merger;
use outputs::Outputs;
use queue::Queue;
use source::Source;
use worker::{Totals, Worker};

/// A packet's worker is kept in a byte.
pub(crate) const MAX_WORKERS: u16 = 256;

/// One pass over some captures.
pub(crate) struct Scan {
    pub(crate) config: Config,
    /// The files that the configuration came from, which no output may overwrite.
    pub(crate) config_files: Vec<PathBuf>,
    pub(crate) demand: Demand,
    pub(crate) captures: Vec<PathBuf>,
    /// Which packets to inspect, in tcpdump's language.
    pub(crate) filter: Option<String>,
    pub(crate) on_damage: OnDamage,
    /// From 1 to [`MAX_WORKERS`].
    pub(crate) workers: usize,
    pub(crate) replace: Replace,
    /// Where to write the packets that would have been forwarded.
    pub(crate) forwarded: Option<PathBuf>,
    /// How many of the costliest rules to name.
    pub(crate) profile: Option<NonZeroU16>,
}

/// What follows when a capture cannot be read to its end.
#[derive(Clone, Copy)]
pub(crate) enum OnDamage {
    /// The scan fails.
    Fail,
    /// It goes on with the next capture.
    Warn,
}

/// Which logs are begun afresh. The others may be a running sensor's, and are added to.
#[derive(Default)]
pub(crate) struct Replace {
    eve: bool,
    fast: bool,
}

pub(crate) fn run(mut args: ScanArgs) -> Result<()> {
    // A shell spreads `--rules *.rules` over what looks like captures.
    let is_capture = |path: &PathBuf| path.extension().is_none_or(|it| it != "rules");
    if let Some(first) = args.captures.iter().position(is_capture)
        && !args.rules.rules.is_empty()
    {
        args.rules.rules.extend(args.captures.drain(..first));
    }
    Scan {
        config: configure(&args)?,
        config_files: args.rules.settings.config.into_iter().collect(),
        demand: Demand::Usable,
        captures: capture::expand(&args.captures, false)?,
        filter: args.filter,
        on_damage: OnDamage::Fail,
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
        let mut source = Source::open(self)?;
        // Freeing what it keeps of each rule would take a tenth as long again as loading them.
        let mut compiler = ManuallyDrop::new(Compiler::new());
        let Loaded {
            tables, inventory, ..
        } = Loaded::meeting(self.demand, config, &mut compiler)?;
        inventory
            .warnings()
            .for_each(|warning| terminal::tell(format_args!("warning: {warning}")));
        let rule_set = Arc::clone(&tables.rules);
        let tables = vec![tables; self.workers];

        let inputs = inventory
            .files
            .iter()
            .chain(&inventory.companions)
            .chain(&self.config_files);
        let outputs = Outputs::create(self, inputs, source.capture())?;
        if !outputs.uses_terminal() {
            source.progress.show();
        }
        let (started, rules) = (Instant::now(), inventory.counts(output::now()));
        let (mut outputs, Totals { counters, costs }) = self.inspect(tables, source, outputs)?;
        if config.output.events.contains(&EventType::Stats) {
            let mut line = Vec::new();
            output::write_stats(
                &config.output,
                output::counters(&(&counters).into(), &rules, started.elapsed().as_secs()),
                &mut line,
            );
            outputs.eve.write(&line)?;
        }
        let uses_stdout = outputs.uses_stdout();
        outputs.finish()?;
        rule_set.lists.save()?;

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

    fn spreader(&self) -> Spreader {
        Spreader::recorded(&self.config, self.workers)
    }

    /// Runs a worker with each of `tables`, the first on this thread.
    fn inspect(
        &self,
        tables: Vec<Tables>,
        source: Source,
        outputs: Outputs,
    ) -> Result<(Outputs, Totals)> {
        let shared = Arc::new(Shared::new(&self.config));
        let queue = Queue::new(source, self.workers);
        let merger = Mutex::new(Merger::new(outputs, self.workers));
        let work = |(index, tables)| {
            let mut worker = Worker::new(index, self, tables, Arc::clone(&shared));
            if self.profile.is_some() {
                worker.start_profile();
            }
            worker.run(&queue, &merger)
        };
        let outcomes: Vec<_> = thread::scope(|scope| {
            let mut shares = tables.into_iter().enumerate();
            let first = shares.next();
            let others: Vec<_> = shares
                .map(|share| scope.spawn(move || work(share)))
                .collect();
            let others = others.into_iter().map(|thread| thread.join());
            let others =
                others.map(|joined| joined.unwrap_or_else(|cause| panic::resume_unwind(cause)));
            first.map(work).into_iter().chain(others).collect()
        });
        let mut sum = Totals::default();
        for totals in outcomes {
            let totals = totals?;
            sum.counters += &totals.counters;
            sum.costs.extend(totals.costs);
        }
        // A damaged capture fails the scan, but what was found before the damage is kept.
        queue.close()?;
        let merger = merger.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok((merger.outputs, sum))
    }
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
        // A socket's type goes with its path, so it stays only if it is given beside it.
        if !(settings.set.iter()).any(|setting| setting.starts_with("output.filetype=unix")) {
            config.output.filetype = Filetype::Regular;
        }
    } else if !is_set("output.eve=") && config.output.filetype == Filetype::Regular {
        config.output.eve = "-".into();
        // The summary serves a person better.
        config
            .output
            .events
            .retain(|&kind| kind != EventType::Stats || is_set("output.events="));
    }
    Ok(config)
}
