//! What a client may ask for.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::dataset::{DatasetRequest, Operation, Spelling};

/// A request that the service carries out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(
    missing_docs,
    reason = "`COMMANDS` names each one, and docs/control.md describes it"
)]
pub enum Command {
    CaptureMode,
    ConfGet { key: String },
    Dataset(DatasetRequest),
    DumpCounters,
    FailedRules,
    IfaceList,
    IfaceStat { port: String },
    Reload(ReloadOptions),
    ReloadRules,
    ReloadRulesInBackground,
    ReloadTime,
    ReopenLogFiles,
    Rollback,
    RulesetStats,
    RunningMode,
    SaveDatasets,
    Shutdown,
    Stats,
    Unblock(UnblockOptions),
    Upgrade,
    Uptime,
    Version,
}

/// How to reload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
pub struct ReloadOptions {
    /// Load what can be loaded, despite unreadable files or newly malformed rules
    #[arg(long)]
    pub force: bool,
    /// Say what would be added, changed and removed, and keep the running rules
    #[arg(long)]
    pub dry_run: bool,
}

/// Which blocked flows to free. With none of these, it is all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
#[group(multiple = false)]
pub struct UnblockOptions {
    /// Only those with this address at either end
    #[arg(long, value_name = "IP")]
    pub address: Option<IpAddr>,
    /// Only the one with this flow_id in the logs
    #[arg(long, value_name = "ID")]
    #[serde(alias = "flow_id")]
    pub flow_id: Option<u64>,
    /// Only those that this rule blocked
    #[arg(long)]
    pub sid: Option<u32>,
}

/// The arguments of every command; each takes those that it knows.
#[derive(Debug, Default, Deserialize)]
pub(super) struct Arguments {
    variable: Option<String>,
    iface: Option<String>,
    setname: Option<String>,
    settype: Option<String>,
    datavalue: Option<String>,
    /// `datavalue`, but a string is not in base64.
    text: Option<String>,
    #[serde(flatten)]
    reload: ReloadOptions,
    #[serde(flatten)]
    unblock: UnblockOptions,
}

impl Arguments {
    fn dataset(self, operation: Operation) -> Result<Command, &'static str> {
        let name = self.setname.ok_or("setname")?;
        let value = match (self.datavalue, self.text) {
            (Some(value), _) => Spelling::Encoded(value),
            (None, None) if operation != Operation::Clear => return Err("datavalue"),
            (None, text) => Spelling::Plain(text.unwrap_or_default()),
        };
        Ok(Command::Dataset(DatasetRequest {
            operation,
            name,
            kind: self.settype,
            value,
        }))
    }
}

/// Makes a command from its arguments, or names the one that is missing.
type Build = fn(Arguments) -> Result<Command, &'static str>;

const COMMANDS: &[(&str, Build)] = &[
    // Suricata's.
    ("shutdown", |_| Ok(Command::Shutdown)),
    ("version", |_| Ok(Command::Version)),
    ("uptime", |_| Ok(Command::Uptime)),
    ("running-mode", |_| Ok(Command::RunningMode)),
    ("capture-mode", |_| Ok(Command::CaptureMode)),
    ("conf-get", |given| {
        Ok(Command::ConfGet {
            key: given.variable.ok_or("variable")?,
        })
    }),
    ("dump-counters", |_| Ok(Command::DumpCounters)),
    ("reload-rules", |_| Ok(Command::ReloadRules)),
    ("ruleset-reload-rules", |_| Ok(Command::ReloadRules)),
    ("ruleset-reload-nonblocking", |_| {
        Ok(Command::ReloadRulesInBackground)
    }),
    ("ruleset-reload-time", |_| Ok(Command::ReloadTime)),
    ("ruleset-stats", |_| Ok(Command::RulesetStats)),
    ("ruleset-failed-rules", |_| Ok(Command::FailedRules)),
    ("reopen-log-files", |_| Ok(Command::ReopenLogFiles)),
    ("iface-list", |_| Ok(Command::IfaceList)),
    ("iface-stat", |given| {
        Ok(Command::IfaceStat {
            port: given.iface.ok_or("iface")?,
        })
    }),
    ("dataset-add", |given| given.dataset(Operation::Add)),
    ("dataset-remove", |given| given.dataset(Operation::Remove)),
    ("dataset-lookup", |given| given.dataset(Operation::Lookup)),
    ("dataset-clear", |given| given.dataset(Operation::Clear)),
    ("dataset-dump", |_| Ok(Command::SaveDatasets)),
    // Our own.
    ("reload", |given| Ok(Command::Reload(given.reload))),
    ("rollback", |_| Ok(Command::Rollback)),
    ("stats", |_| Ok(Command::Stats)),
    ("unblock", |given| Ok(Command::Unblock(given.unblock))),
    ("upgrade", |_| Ok(Command::Upgrade)),
];

impl Command {
    pub(super) fn names() -> impl Iterator<Item = &'static str> {
        COMMANDS.iter().map(|(name, _)| *name)
    }

    pub(super) fn new(name: &str, arguments: Arguments) -> Result<Self, String> {
        let (_, build) = COMMANDS
            .iter()
            .find(|(known, _)| *known == name)
            .ok_or("Unknown command")?;
        build(arguments).map_err(|missing| format!("{name} needs the argument \"{missing}\""))
    }
}
