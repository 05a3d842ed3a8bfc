//! The command line. Its comments are the help text and the manual page.

use std::env;
use std::ffi::OsString;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use baleen_config::Config;
use clap::{Args, Parser, Subcommand};

use crate::socket::{ReloadOptions, UnblockOptions};
use crate::suricata::{ImportArgs, SuricataArgs};

/// Where the Debian package puts the configuration.
const PACKAGED_CONFIG: &str = "/etc/baleen/baleen.toml";

/// An inline intrusion prevention dataplane that runs Snort and Suricata rules on DPDK
#[derive(Parser)]
#[command(name = "baleen", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

/// The process's arguments. Started under the name `suricata`, it has those of `baleen suricata`.
pub(crate) fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = env::args_os().collect();
    let program = arguments.first().map(Path::new);
    if program.is_some_and(|program| program.ends_with("suricata")) {
        arguments.splice(..1, ["baleen".into(), "suricata".into()]);
    }
    arguments
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Inspect capture files; needs neither root nor DPDK
    Scan(ScanArgs),
    /// Say how many rules load, and why the others do not
    #[command(mut_arg("rules", |rules| rules.num_args(1..)))]
    Check(CheckArgs),
    /// Inspect live traffic on DPDK ports
    ///
    /// SIGHUP reloads the rules and reopens the logs. SIGUSR2 reloads the rules.
    /// SIGTERM and SIGINT forward what is under way, flush the logs and exit.
    #[command(mut_arg("config", |config| config.required(true)))]
    Run(ConfigArgs),
    /// Take Suricata's command line and suricata.yaml, as does a link to baleen named `suricata`
    Suricata(Box<SuricataArgs>),
    /// Print a suricata.yaml as a baleen.toml, with what did not carry over
    Import(ImportArgs),
    /// Own the ports for `run`, so that the link outlives it; needs keeper.enabled
    #[command(mut_arg("config", |config| config.required(true)))]
    Keeper(ConfigArgs),
    /// Control a running baleen
    Ctl(CtlArgs),
    /// Watch a running baleen
    Top(TopArgs),
    /// Check this machine's set-up, and print the commands that fix it
    ///
    /// Without --config, this reads /etc/baleen/baleen.toml if there is one.
    Doctor(ConfigArgs),
    /// Run inline on traffic of its own making, reload, and show what passed
    Demo {
        /// Keep the configuration, rules, captures and logs in this new folder
        #[arg(long, value_name = "FOLDER")]
        keep: Option<PathBuf>,
    },
    /// Print a shell's completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the manual pages
    #[command(hide = true)]
    Manual {
        /// The folder for them
        folder: PathBuf,
    },
}

#[derive(Args, Clone)]
pub(crate) struct ConfigArgs {
    /// The configuration file
    #[arg(short, long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// Override a key of the configuration; a value that is not TOML is a string
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
}

impl ConfigArgs {
    pub(crate) fn load(&self) -> Result<Config> {
        Ok(Config::load(self.config.as_deref(), &self.set)?)
    }

    /// Falls back on the package's configuration, where it is installed.
    pub(crate) fn or_packaged(mut self) -> Self {
        self.config = self.config.or_else(packaged_config);
        self
    }
}

fn packaged_config() -> Option<PathBuf> {
    Path::new(PACKAGED_CONFIG)
        .exists()
        .then(|| PACKAGED_CONFIG.into())
}

#[derive(Args)]
pub(crate) struct RuleArgs {
    /// A rule file, a folder of *.rules, a .tar.gz or a snort.conf; may be repeated, and replaces rules.paths
    #[arg(short, long, value_name = "PATH", required_unless_present_any = ["config", "set"])]
    pub(crate) rules: Vec<PathBuf>,
    /// Fail if any rule does not load
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    pub(crate) settings: ConfigArgs,
}

impl RuleArgs {
    pub(crate) fn config(&self) -> Result<Config> {
        let mut config = self.settings.load()?;
        config.rules.strict |= self.strict;
        if !self.rules.is_empty() {
            config.rules.paths.clone_from(&self.rules);
        }
        Ok(config)
    }
}

#[derive(Args)]
pub(crate) struct ScanArgs {
    #[command(flatten)]
    pub(crate) rules: RuleArgs,
    /// Write EVE JSON to this file, replacing it [default: standard output, or output.eve with --config]
    #[arg(long, value_name = "FILE")]
    pub(crate) eve: Option<PathBuf>,
    /// Write a fast.log to this file, replacing it
    #[arg(long, value_name = "FILE")]
    pub(crate) fast: Option<PathBuf>,
    /// How many threads inspect
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u16).range(1..=i64::from(crate::scan::MAX_WORKERS)))]
    pub(crate) workers: u16,
    /// Decide as if in the wire: drop what the rules say
    #[arg(long)]
    pub(crate) inline: bool,
    /// Write what would have been forwarded to this pcap file
    #[arg(short, long, value_name = "FILE", requires = "inline")]
    pub(crate) write: Option<PathBuf>,
    /// Name the N rules that cost the most
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "20")]
    pub(crate) profile: Option<NonZeroU16>,
    /// Inspect only the packets that match this expression, in tcpdump's language
    #[arg(long, value_name = "EXPRESSION")]
    pub(crate) filter: Option<String>,
    /// pcap or pcapng files, compressed or not, or folders of them, read in turn as one stream; - is standard input
    #[arg(value_name = "CAPTURE", required = true)]
    pub(crate) captures: Vec<PathBuf>,
}

#[derive(Args)]
pub(crate) struct CheckArgs {
    #[command(flatten)]
    pub(crate) rules: RuleArgs,
    /// Show every rule that does not load, not only the first few for each reason
    #[arg(long)]
    pub(crate) all: bool,
    /// Show each rule group's engine, prefilter, states and bytes
    #[arg(long)]
    pub(crate) explain: bool,
}

#[derive(Args)]
pub(crate) struct SocketArgs {
    /// The control socket [default: ./control.sock, or else the one that /etc/baleen/baleen.toml names]
    #[arg(short, long, value_name = "PATH", global = true)]
    socket: Option<PathBuf>,
    /// Use the control socket that this configuration file names
    #[arg(
        short,
        long,
        value_name = "FILE",
        global = true,
        conflicts_with = "socket"
    )]
    config: Option<PathBuf>,
}

impl SocketArgs {
    pub(crate) fn path(self) -> Result<PathBuf> {
        let here = Config::default().control.socket;
        let config = self
            .config
            .or_else(|| packaged_config().filter(|_| !here.exists()));
        if let Some(path) = self.socket {
            return Ok(path);
        }
        let set = Vec::new();
        let control = ConfigArgs { config, set }.load()?.control;
        ensure!(
            control.enabled,
            "the configuration has no control socket; set control.enabled, and restart baleen"
        );
        Ok(control.socket)
    }
}

#[derive(Args)]
pub(crate) struct CtlArgs {
    #[command(flatten)]
    pub(crate) socket: SocketArgs,
    /// Print the reply as one JSON object
    #[arg(long, global = true)]
    pub(crate) json: bool,
    #[command(subcommand)]
    pub(crate) request: CtlRequest,
}

#[derive(Subcommand)]
pub(crate) enum CtlRequest {
    /// Read the rules again, and return once every worker has them
    Reload(ReloadOptions),
    /// Return at once to the rules that ran before the present ones
    Rollback,
    /// Have blocked flows inspected again; one that matches again is blocked again
    Unblock(UnblockOptions),
    /// Show the counters of each worker and port
    Stats,
    /// Look at a dataset, or change it without a reload
    #[command(subcommand)]
    Dataset(DatasetArgs),
    /// Reopen the log files, after they were rotated
    ReopenLogs,
    /// Start the baleen that is now installed, and hand it the traffic; needs a keeper
    Upgrade,
    /// Forward what is under way, flush the logs, and return once baleen has exited
    Shutdown,
}

#[derive(Subcommand)]
pub(crate) enum DatasetArgs {
    /// Add a string, a digest in hexadecimal, or an address
    Add { name: String, value: String },
    /// Remove a value
    Remove { name: String, value: String },
    /// Fail unless a value is there
    Lookup { name: String, value: String },
    /// Remove every value
    Clear { name: String },
    /// Write each dataset that has a `save` or `state` file
    Save,
}

#[derive(Args)]
pub(crate) struct TopArgs {
    #[command(flatten)]
    pub(crate) socket: SocketArgs,
    /// Seconds between updates
    #[arg(short, long, value_name = "SECONDS", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    pub(crate) interval: u16,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_definition_is_consistent() {
        super::Cli::command().debug_assert();
    }
}
