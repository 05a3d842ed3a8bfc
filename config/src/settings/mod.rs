//! `baleen.toml`: one type for each section, each with its defaults.

mod dataplane;
mod destination;
mod inspection;
mod limits;
mod link;
mod lists;
mod load;
mod matcher;
mod offload;
mod output;
mod protocols;
mod records;
mod rules;
mod validate;
mod values;
mod vars;

use serde::{Deserialize, Serialize};

pub use dataplane::{DataplaneConfig, Mode, Steering};
pub use destination::{Facility, Filetype, Level, RedisConfig, RedisMode, SyslogConfig};
pub use inspection::{DecodeConfig, FlowConfig, HttpConfig, MidstreamPolicy, Spread, StreamConfig};
pub use limits::{FailurePolicy, LimitsConfig};
pub use link::{KeeperConfig, LinkConfig};
pub use lists::{DataType, DatasetConfig, ListsConfig};
pub use matcher::{KernelChoice, MatcherConfig, MatcherEngine, PrefilterConfig};
pub use offload::OffloadConfig;
pub use output::{ControlConfig, EventType, MetricsConfig, OutputConfig};
pub use protocols::{ProtocolName, ProtocolsConfig};
pub use records::{
    AlertLog, DnsFormat, DnsLog, DnsVersion, FileHash, FileLog, Fingerprint, HttpHeaders, HttpLog,
    MailPart, ProxyKind, SmtpLog, TlsLog, XffLog, XffMode,
};
pub use rules::{ActionName, RulesConfig, Selector};
pub use values::{Size, Switch};
pub use vars::Vars;

/// The whole configuration.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Which rules to load.
    pub rules: RulesConfig,
    /// The variables that rule headers use.
    pub vars: Vars,
    /// Datasets, IP reputation and countries.
    pub lists: ListsConfig,
    /// Ports and cores.
    pub dataplane: DataplaneConfig,
    /// Link state, and idle workers.
    pub link: LinkConfig,
    /// The process that owns the ports, and outlives inspection.
    pub keeper: KeeperConfig,
    /// Handing decided flows to the NIC.
    pub offload: OffloadConfig,
    /// Packet decoding.
    pub decode: DecodeConfig,
    /// Flow timeouts.
    pub flow: FlowConfig,
    /// TCP reassembly.
    pub stream: StreamConfig,
    /// HTTP parsing.
    pub http: HttpConfig,
    /// Application protocols.
    pub protocols: ProtocolsConfig,
    /// The multi-pattern automata.
    pub matcher: MatcherConfig,
    /// The filter ahead of them.
    pub prefilter: PrefilterConfig,
    /// Caps on memory and work.
    pub limits: LimitsConfig,
    /// The control socket.
    pub control: ControlConfig,
    /// Logs of events.
    pub output: OutputConfig,
    /// Prometheus metrics.
    pub metrics: MetricsConfig,
}
