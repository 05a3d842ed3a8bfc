//! The `baleen` command. This library exists for the binary and the fuzz targets, and promises no stable interface.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod capture;
mod check;
mod cli;
mod ctl;
#[cfg(feature = "dpdk")]
mod demo;
mod doctor;
mod manual;
mod output;
mod rules;
#[cfg(feature = "dpdk")]
mod run;
mod scan;
#[doc(hidden)]
pub mod socket;
mod status;
mod suricata;
mod terminal;
mod top;

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use cli::{Cli, Command};

#[cfg(not(feature = "dpdk"))]
const WITHOUT_DPDK: &str = "this baleen was built without DPDK; install libdpdk-dev and build it with its default features";

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Err(error) = dispatch(Cli::parse_from(cli::arguments()).command) else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` has what it wanted.
    if error
        .downcast_ref::<io::Error>()
        .is_none_or(|error| error.kind() != io::ErrorKind::BrokenPipe)
    {
        terminal::tell(format_args!("error: {error:#}"));
    }
    ExitCode::FAILURE
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Scan(args) => scan::run(args),
        Command::Check(args) => check::run(&args),
        Command::Suricata(args) => suricata::run(*args),
        Command::Import(args) => suricata::import(args),
        Command::Ctl(args) => ctl::run(args),
        Command::Top(args) => top::run(args),
        Command::Doctor(args) => doctor::run(&args.or_packaged().load()?),
        Command::Completions { shell } => manual::print_completions(shell),
        Command::Manual { folder } => manual::write_pages(&folder),
        #[cfg(feature = "dpdk")]
        Command::Run(args) => run::run(Box::new(move || args.load()), rules::Demand::Usable),
        #[cfg(feature = "dpdk")]
        Command::Keeper(args) => run::keeper::run(&args),
        #[cfg(feature = "dpdk")]
        Command::Demo { keep } => demo::run(keep.as_deref()),
        #[cfg(not(feature = "dpdk"))]
        Command::Run(_) | Command::Keeper(_) | Command::Demo { .. } => anyhow::bail!(WITHOUT_DPDK),
    }
}
