//! `baleen suricata` and `baleen import`: Suricata's command line and configuration.

mod args;
mod identity;

use std::num::NonZeroUsize;
use std::{slice, thread};

use anyhow::{Result, bail};
use baleen_compiler::Compiler;
use baleen_config::Config;
use baleen_config::suricata::{Document, Flags, RuleFiles, Source};

use crate::capture;
use crate::rules::{Demand, Loaded};
use crate::scan::{MAX_WORKERS, OnDamage, Replace, Scan};
use crate::terminal::{self, counted};
use args::RunMode;
pub(crate) use args::{ImportArgs, SuricataArgs};

pub(crate) fn import(args: ImportArgs) -> Result<()> {
    let flags = args.flags();
    let translation = Document::read(&flags)?.translate(&flags)?;
    Ok(terminal::print(translation.to_string().trim_end())?)
}

pub(crate) fn run(args: SuricataArgs) -> Result<()> {
    if args.version {
        return Ok(terminal::print(identity::version())?);
    }
    if args.build_info {
        return Ok(terminal::print(identity::build_info())?);
    }
    let flags = args.flags();
    let document = Document::read(&flags)?;
    if args.dump_config {
        return Ok(terminal::print(document.to_string().trim_end())?);
    }
    let filter = args
        .filter()?
        .or(document.get("bpf-filter").map(str::to_owned));
    let translation = document.translate(&flags)?;
    if !translation.ignored.is_empty() {
        let names = translation.ignored.join(", ");
        terminal::tell(format_args!("note: baleen ignores these settings: {names}"));
    }
    let config = translation.config;
    let demand = match flags.rule_files {
        RuleFiles::Disabled => Demand::NoRules,
        _ if args.init_errors_fatal => Demand::WellFormed,
        _ if args.test => Demand::Sound,
        _ if args.capture.is_some() => Demand::Whatever,
        _ => Demand::Usable,
    };
    match &args.capture {
        _ if args.test => test(&config, demand),
        Some(path) => Scan {
            config,
            config_files: document.files,
            demand,
            captures: capture::expand(slice::from_ref(path), args.pcap_file_recursive)?,
            filter,
            on_damage: OnDamage::Warn,
            workers: workers(args.runmode.unwrap_or(RunMode::Single)),
            replace: Replace::default(),
            forwarded: None,
            profile: None,
        }
        .run(),
        None if flags.source == Source::Files => {
            bail!(
                "say what to inspect, with -r, --dpdk, --af-packet or -i; or test the rules with -T"
            )
        }
        None if filter.is_some() => {
            bail!("a filter applies only to captures; on live traffic, write a `pass` rule")
        }
        None => serve(flags, demand),
    }
}

fn test(config: &Config, demand: Demand) -> Result<()> {
    let inventory = Loaded::meeting(demand, config, &mut Compiler::new())?.inventory;
    inventory
        .warnings()
        .for_each(|warning| terminal::tell(format_args!("warning: {warning}")));
    Ok(terminal::print(format_args!(
        "The configuration is sound: {} loaded, {} skipped",
        counted(inventory.loaded(), "rule"),
        inventory.skipped.len()
    ))?)
}

fn workers(mode: RunMode) -> usize {
    match mode {
        RunMode::Single => 1,
        RunMode::Autofp | RunMode::Workers => thread::available_parallelism()
            .map_or(1, NonZeroUsize::get)
            .min(MAX_WORKERS.into()),
    }
}

#[cfg(feature = "dpdk")]
fn serve(flags: Flags, demand: Demand) -> Result<()> {
    let settings = move || Ok(Document::read(&flags)?.translate(&flags)?.config);
    crate::run::run(Box::new(settings), demand)
}

#[cfg(not(feature = "dpdk"))]
fn serve(_: Flags, _: Demand) -> Result<()> {
    bail!(crate::WITHOUT_DPDK)
}
