//! `baleen suricata` and `baleen import`: Suricata's command line and configuration.

mod access;
mod args;
mod identity;
#[cfg(feature = "dpdk")]
mod live;

use std::num::NonZeroUsize;
use std::path::Path;
use std::{fs, slice, thread};

use anyhow::{Context, Result, bail};
use baleen_compiler::Compiler;
use baleen_config::Config;
use baleen_config::suricata::{Document, RuleFiles, Source, Translation};

use crate::capture;
use crate::rules::{Demand, Loaded};
use crate::scan::{MAX_WORKERS, OnDamage, Replace, Scan};
use crate::terminal::{self, counted};
use access::Access;
use args::RunMode;
pub(crate) use args::{ImportArgs, SuricataArgs};

pub(crate) fn import(args: ImportArgs) -> Result<()> {
    let flags = args.flags();
    let translation = Document::read(&flags)?.translate(&flags)?;
    match &args.install {
        Some(path) => install(&translation, path),
        None => Ok(terminal::print(translation.to_string().trim_end())?),
    }
}

/// Changes nothing unless the rules load, since Suricata is about to be stopped.
fn install(translation: &Translation, path: &Path) -> Result<()> {
    let config = &translation.config;
    test(config, Demand::Usable)?;
    let access = config.dataplane.user.as_deref().map(Access);
    access.iter().try_for_each(|access| access.grant(config))?;
    let text = translation.to_string();
    if fs::read(path).is_ok_and(|old| old != text.as_bytes()) {
        let backup = path.with_added_extension("old");
        fs::copy(path, &backup).with_context(|| format!("cannot write {}", backup.display()))?;
        terminal::print(format_args!("The old file is {}", backup.display()))?;
    }
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    access.iter().try_for_each(|access| access.let_read(path))?;
    Ok(terminal::print(format_args!(
        "Wrote {}, which ends with the settings that did not carry over",
        path.display()
    ))?)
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
    #[cfg(feature = "dpdk")]
    let pid_file = (args.pidfile.clone()).or(document.get("pid-file").map(Into::into));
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
        #[cfg(feature = "dpdk")]
        None if args.daemon && !live::is_daemon() => {
            let configured = document.get("default-log-dir").unwrap_or(".");
            live::detach(&flags.log_folder.unwrap_or(configured.into()))
        }
        #[cfg(feature = "dpdk")]
        None => live::serve(flags, demand, pid_file.as_deref()),
        #[cfg(not(feature = "dpdk"))]
        None => bail!(crate::WITHOUT_DPDK),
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
