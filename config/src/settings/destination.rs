//! Where the EVE log goes.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A kind of destination, under Suricata's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Filetype {
    /// A file or a pipe.
    Regular,
    /// A Unix stream socket.
    UnixStream,
    /// A Unix datagram socket, which gets one event in each datagram.
    UnixDgram,
    /// The local syslog daemon.
    Syslog,
    /// A Redis server.
    Redis,
}

/// `output.syslog`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SyslogConfig {
    /// The daemon's datagram socket.
    pub socket: PathBuf,
    /// The program's name in each message.
    pub identity: String,
    /// The facility of each message.
    pub facility: Facility,
    /// The level of each message.
    pub level: Level,
}

impl Default for SyslogConfig {
    fn default() -> Self {
        Self {
            socket: "/dev/log".into(),
            identity: "baleen".into(),
            facility: Facility::Local5,
            level: Level::Info,
        }
    }
}

/// A syslog facility. Its discriminant is its number in RFC 5424.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names are syslog's")]
pub enum Facility {
    Kern,
    User,
    Mail,
    Daemon,
    #[serde(alias = "security")]
    Auth,
    Syslog,
    Lpr,
    News,
    Uucp,
    Cron,
    Authpriv,
    Ftp,
    Local0 = 16,
    Local1,
    Local2,
    Local3,
    Local4,
    Local5,
    Local6,
    Local7,
}

/// A syslog level. Its discriminant is its number in RFC 5424.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names are syslog's")]
pub enum Level {
    Emergency,
    Alert,
    Critical,
    Error,
    Warning,
    Notice,
    Info,
    Debug,
}

/// `output.redis`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RedisConfig {
    /// A host name, an address, or the absolute path of a Unix socket.
    pub server: String,
    /// The TCP port.
    pub port: u16,
    /// The command that takes each event.
    pub mode: RedisMode,
    /// The list, channel or stream.
    pub key: String,
}

impl Default for RedisConfig {
    fn default() -> Self {
        Self {
            server: "127.0.0.1".into(),
            port: 6379,
            mode: RedisMode::Lpush,
            // Where the usual readers look.
            key: "suricata".into(),
        }
    }
}

/// How events are handed to Redis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RedisMode {
    /// At the head of a list.
    #[serde(alias = "list")]
    Lpush,
    /// At the tail of a list.
    Rpush,
    /// To a channel's subscribers.
    #[serde(alias = "channel")]
    Publish,
    /// As the field `eve` of a stream's entries.
    #[serde(alias = "stream")]
    Xadd,
}
