//! Suricata's command line. Its comments are the help text and the manual page.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baleen_config::Switch;
use baleen_config::suricata::{Flags, RuleFiles, Source};
use clap::{ArgAction, ArgGroup, Args, ValueEnum};

/// Where Suricata's packages put the configuration.
const PACKAGED_CONFIG: &str = "/etc/suricata/suricata.yaml";

#[derive(Args)]
#[command(args_override_self = true, group(ArgGroup::new("source")))]
pub(crate) struct SuricataArgs {
    /// The configuration file
    #[arg(short = 'c', value_name = "FILE", default_value = PACKAGED_CONFIG)]
    config: PathBuf,
    /// A further configuration file, laid over the first
    #[arg(long, value_name = "FILE")]
    include: Vec<PathBuf>,
    /// Override a setting of the configuration; baleen.SECTION.KEY is a key of baleen.toml
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,

    /// Inspect a capture, or a folder of them
    #[arg(short = 'r', value_name = "PATH", group = "source")]
    pub(super) capture: Option<PathBuf>,
    /// Take the captures in the folders below it too
    #[arg(long, requires = "capture")]
    pub(super) pcap_file_recursive: bool,
    /// Inspect only the packets of the capture that match this expression, in tcpdump's language
    #[arg(value_name = "FILTER")]
    filter: Vec<String>,
    /// Read that expression from a file
    #[arg(short = 'F', value_name = "FILE", conflicts_with = "filter")]
    filter_file: Option<PathBuf>,
    /// Inspect live traffic on the interfaces under `dpdk`
    #[arg(long, group = "source")]
    dpdk: bool,
    /// Inspect live traffic on this kernel interface, or on those under `af-packet`
    #[arg(
        long,
        alias = "pcap",
        value_name = "INTERFACE",
        require_equals = true,
        group = "source"
    )]
    #[allow(clippy::option_option, reason = "clap's form for an optional value")]
    af_packet: Option<Option<String>>,
    /// Inspect live traffic on this kernel interface
    #[arg(short = 'i', value_name = "INTERFACE", group = "source")]
    interface: Option<String>,

    /// Load these rules as well as those that the configuration names
    #[arg(short = 's', value_name = "PATH", conflicts_with = "only_rules")]
    more_rules: Vec<PathBuf>,
    /// Load only these rules
    #[arg(short = 'S', value_name = "PATH")]
    only_rules: Vec<PathBuf>,
    /// Load no rules, and only log
    #[arg(long)]
    disable_detection: bool,
    /// Fail if a rule is malformed, or a rule file cannot be read
    #[arg(long)]
    pub(super) init_errors_fatal: bool,

    /// The folder for logs
    #[arg(short = 'l', value_name = "FOLDER")]
    log_folder: Option<PathBuf>,
    /// The folder for datasets
    #[arg(long, value_name = "FOLDER")]
    data_dir: Option<PathBuf>,
    /// Which checksums to verify
    #[arg(short = 'k', value_name = "WHICH")]
    checksums: Option<Checksums>,
    /// Decide on a capture as if in the wire
    #[arg(long)]
    simulate_ips: bool,
    /// How many threads inspect a capture: one, or one for each core
    #[arg(long, value_name = "MODE")]
    pub(super) runmode: Option<RunMode>,
    /// The user to become once the ports are open
    #[arg(long, value_name = "USER")]
    user: Option<String>,
    /// Accepted, and has no effect: the group is that user's own
    #[arg(long, value_name = "GROUP")]
    group: Option<String>,
    /// Go into the background once traffic flows, with messages in the log folder's suricata.log
    #[arg(short = 'D', conflicts_with = "capture")]
    pub(super) daemon: bool,
    /// Write the process's id to this file
    #[arg(long, value_name = "FILE")]
    pub(super) pidfile: Option<PathBuf>,

    /// Test the configuration and the rules, and exit
    #[arg(short = 'T')]
    pub(super) test: bool,
    /// Print the configuration as Suricata would, and exit
    #[arg(long)]
    pub(super) dump_config: bool,
    /// Print the version of Suricata that baleen stands in for, and exit
    #[arg(short = 'V')]
    pub(super) version: bool,
    /// Print that version with features and folders, and exit
    #[arg(long)]
    pub(super) build_info: bool,
    /// Accepted, and has no effect
    #[arg(short = 'v', action = ArgAction::Count)]
    verbose: u8,
    /// Accepted, and has no effect
    #[arg(long, value_name = "KEYWORDS", num_args = 0..=1, require_equals = true)]
    strict_rule_keywords: Vec<String>,
    /// Accepted, and has no effect
    #[arg(long, alias = "pcap-file-buffer-size", value_name = "SIZE")]
    pcap_buffer_size: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Checksums {
    All,
    None,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum RunMode {
    Single,
    Autofp,
    Workers,
}

impl SuricataArgs {
    pub(super) fn filter(&self) -> Result<Option<String>> {
        let mut expression = self.filter.join(" ");
        if let Some(path) = &self.filter_file {
            let text = fs::read_to_string(path);
            let text = text.with_context(|| format!("cannot read {}", path.display()))?;
            let lines = text.lines().filter_map(|line| line.split('#').next());
            expression = lines.collect::<Vec<_>>().join(" ");
        }
        Ok(Some(expression).filter(|expression| !expression.trim().is_empty()))
    }

    /// What of this bears on the configuration.
    pub(super) fn flags(&self) -> Flags {
        let interface = self.af_packet.clone().or(self.interface.clone().map(Some));
        Flags {
            file: self.config.clone(),
            includes: self.include.clone(),
            overrides: self.set.clone(),
            source: match interface {
                Some(name) => Source::AfPacket(name),
                None if self.dpdk => Source::Dpdk,
                None => Source::Files,
            },
            rule_files: match (&self.only_rules[..], &self.more_rules[..]) {
                _ if self.disable_detection => RuleFiles::Disabled,
                ([], []) => RuleFiles::Configured,
                ([], more) => RuleFiles::Also(more.to_vec()),
                (only, _) => RuleFiles::Only(only.to_vec()),
            },
            log_folder: self.log_folder.clone(),
            data_folder: self.data_dir.clone(),
            checksums: self.checksums.map(|which| match which {
                Checksums::All => Switch::On,
                Checksums::None => Switch::Off,
            }),
            simulate_ips: self.simulate_ips,
            user: self.user.clone(),
        }
    }
}

#[derive(Args)]
pub(crate) struct ImportArgs {
    /// The suricata.yaml
    #[arg(value_name = "FILE", default_value = PACKAGED_CONFIG)]
    file: PathBuf,
    /// Take the ports from `dpdk` [default: the section that appears to be in use]
    #[arg(long, conflicts_with = "af_packet")]
    dpdk: bool,
    /// Take the ports from `af-packet`
    #[arg(long)]
    af_packet: bool,
    /// The user to become once the ports are open [default: that of run-as]
    #[arg(long, value_name = "USER")]
    user: Option<String>,
    /// Override a setting of the file
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Test the rules, write this file, and give that user access to the rules, datasets and logs
    #[arg(long, value_name = "FILE")]
    pub(super) install: Option<PathBuf>,
}

impl ImportArgs {
    pub(super) fn flags(&self) -> Flags {
        Flags {
            file: self.file.clone(),
            overrides: self.set.clone(),
            user: self.user.clone(),
            source: match (self.dpdk, self.af_packet) {
                (true, _) => Source::Dpdk,
                (_, true) => Source::AfPacket(None),
                _ => Source::Configured,
            },
            ..Flags::default()
        }
    }
}
