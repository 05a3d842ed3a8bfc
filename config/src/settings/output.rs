//! How baleen reports and is controlled.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
};

use serde::{Deserialize, Serialize};

use super::destination::{Filetype, RedisConfig, SyslogConfig};
use super::records::{AlertLog, DnsLog, FileLog, Fingerprint, HttpLog, SmtpLog, TlsLog, XffLog};

/// The `[control]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlConfig {
    /// Whether to open the control socket.
    pub enabled: bool,
    /// The control socket.
    pub socket: PathBuf,
}

impl Default for ControlConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            socket: "control.sock".into(),
        }
    }
}

/// The `[output]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutputConfig {
    /// The EVE JSON log, or the Unix socket that takes it; `-` is standard output.
    pub eve: PathBuf,
    /// The kind of destination that the EVE log has.
    pub filetype: Filetype,
    /// The one-line alert log, if one is wanted.
    pub fast: Option<PathBuf>,
    /// The types of event in the EVE log.
    pub events: Vec<EventType>,
    /// The seconds between `stats` events.
    pub stats_interval: u32,
    /// Whether alerts carry their rule's `metadata`.
    pub metadata: bool,
    /// The name of this sensor, for each event to carry.
    pub host: Option<String>,
    /// Whether events carry their flow's Community ID.
    pub community_id: bool,
    /// The seed of that id.
    pub community_id_seed: u16,
    /// Whether events carry Ethernet addresses.
    pub ethernet: bool,
    /// Whether events carry their flow's flowbits and other variables.
    pub variables: bool,
    /// Whether events may have fields that Suricata's lack.
    pub extensions: bool,
    /// What alerts hold.
    pub alert: AlertLog,
    /// How the client behind a proxy is logged.
    pub xff: XffLog,
    /// What `http` records hold.
    pub http: HttpLog,
    /// What `dns` records hold.
    pub dns: DnsLog,
    /// What `tls` records hold.
    pub tls: TlsLog,
    /// The fingerprints that records hold though no rule reads them.
    pub fingerprints: Vec<Fingerprint>,
    /// What `smtp` records hold.
    pub smtp: SmtpLog,
    /// What `fileinfo` records hold.
    pub files: FileLog,
    /// The destination if `filetype` is `syslog`.
    pub syslog: SyslogConfig,
    /// The destination if `filetype` is `redis`.
    pub redis: RedisConfig,
}

impl OutputConfig {
    /// Whether the EVE log has events of this type.
    pub fn logs(&self, kind: EventType) -> bool {
        self.events.contains(&kind)
    }
}

impl Default for OutputConfig {
    fn default() -> Self {
        Self {
            eve: "eve.json".into(),
            filetype: Filetype::Regular,
            fast: None,
            events: vec![EventType::Alert, EventType::Drop, EventType::Stats],
            stats_interval: 8,
            metadata: false,
            host: None,
            community_id: false,
            community_id_seed: 0,
            ethernet: false,
            variables: false,
            extensions: true,
            alert: AlertLog::default(),
            xff: XffLog::default(),
            http: HttpLog::default(),
            dns: DnsLog::default(),
            tls: TlsLog::default(),
            fingerprints: Vec::new(),
            smtp: SmtpLog::default(),
            files: FileLog::default(),
            syslog: SyslogConfig::default(),
            redis: RedisConfig::default(),
        }
    }
}

/// A type of EVE event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum EventType {
    /// A rule matched.
    Alert,
    /// A packet was dropped.
    Drop,
    /// The counters.
    Stats,
    /// A flow ended.
    Flow,
    /// An HTTP request and its response, in any version.
    Http,
    /// A DNS message.
    Dns,
    /// A TLS handshake.
    Tls,
    /// An SSH handshake.
    Ssh,
    /// A QUIC handshake.
    Quic,
    /// A mail.
    Smtp,
    /// A file that some protocol carried.
    Fileinfo,
}

impl EventType {
    /// Every type, in the order of their discriminants.
    pub const ALL: &[Self] = &[
        Self::Alert,
        Self::Drop,
        Self::Stats,
        Self::Flow,
        Self::Http,
        Self::Dns,
        Self::Tls,
        Self::Ssh,
        Self::Quic,
        Self::Smtp,
        Self::Fileinfo,
    ];

    /// Its `event_type` in the log, and its name in `output.events`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Alert => "alert",
            Self::Drop => "drop",
            Self::Stats => "stats",
            Self::Flow => "flow",
            Self::Http => "http",
            Self::Dns => "dns",
            Self::Tls => "tls",
            Self::Ssh => "ssh",
            Self::Quic => "quic",
            Self::Smtp => "smtp",
            Self::Fileinfo => "fileinfo",
        }
    }

    /// Whether it describes ordinary traffic. Such records wait apart, so that they never displace an alert.
    pub fn is_record(self) -> bool {
        !matches!(self, Self::Alert | Self::Drop | Self::Stats)
    }
}

/// The `[metrics]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct MetricsConfig {
    /// Whether to serve Prometheus metrics.
    pub enabled: bool,
    /// Where to serve them.
    pub listen: SocketAddr,
}

impl Default for MetricsConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            listen: (Ipv4Addr::LOCALHOST, 9917).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_type_has_its_place_and_its_name() {
        for (index, &kind) in EventType::ALL.iter().enumerate() {
            assert_eq!(kind as usize, index);
            assert_eq!(toml::Value::try_from(kind), Ok(kind.name().into()));
        }
    }
}
