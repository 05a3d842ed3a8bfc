//! Block lists: datasets, the reputation of addresses, and their countries.

use std::{collections::BTreeMap, fmt, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::Size;

/// The `[lists]` section.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ListsConfig {
    /// The only folder in which rules may save datasets.
    pub folder: PathBuf,
    /// Memory for what rules and the socket add to one dataset, unless it has its own limit.
    pub memory: Size,
    /// The file that names the categories of `iprep`.
    pub categories: Option<PathBuf>,
    /// The files that give addresses their scores for `iprep`.
    pub reputation: Vec<PathBuf>,
    /// The MaxMind database for `geoip`.
    pub geoip: Option<PathBuf>,
    /// Datasets by name, beside those that rules declare.
    pub datasets: BTreeMap<String, DatasetConfig>,
}

impl Default for ListsConfig {
    fn default() -> Self {
        Self {
            folder: "/var/lib/baleen".into(),
            memory: Size::mib(64),
            categories: None,
            reputation: Vec::new(),
            geoip: None,
            datasets: BTreeMap::new(),
        }
    }
}

impl ListsConfig {
    /// The paths that start at the configuration file's folder, each with its key.
    pub(super) fn paths(&mut self) -> impl Iterator<Item = (&'static str, &mut PathBuf)> {
        let key = |key| move |path| (key, path);
        std::iter::once(("lists.folder", &mut self.folder))
            .chain(self.categories.iter_mut().map(key("lists.categories")))
            .chain(self.reputation.iter_mut().map(key("lists.reputation")))
            .chain(self.geoip.iter_mut().map(key("lists.geoip")))
    }
}

/// One of `[lists.datasets]`. Its paths start at `lists.folder`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DatasetConfig {
    /// What it holds.
    #[serde(rename = "type")]
    pub kind: DataType,
    /// The file that it is read from.
    pub load: Option<PathBuf>,
    /// The file that it is written to.
    pub save: Option<PathBuf>,
    /// The file for both, which need not exist yet.
    pub state: Option<PathBuf>,
    /// Its own `lists.memory`.
    pub memory: Option<Size>,
}

/// What a dataset holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DataType {
    /// Any bytes, written in base64.
    String,
    /// MD5 digests, written in hexadecimal like the next two.
    Md5,
    /// SHA-1 digests.
    Sha1,
    /// SHA-256 digests.
    Sha256,
    /// IPv4 addresses.
    Ipv4,
    /// IPv4 and IPv6 addresses.
    #[serde(alias = "ipv6")]
    Ip,
}

impl DataType {
    /// Each type's names, the usual one first.
    pub(crate) const NAMES: [(&str, Self); 7] = [
        ("string", Self::String),
        ("md5", Self::Md5),
        ("sha1", Self::Sha1),
        ("sha256", Self::Sha256),
        ("ipv4", Self::Ipv4),
        ("ip", Self::Ip),
        ("ipv6", Self::Ip),
    ];

    /// The type called `name`, in any case.
    pub fn named(name: &str) -> Option<Self> {
        let mut names = Self::NAMES.into_iter();
        Some(names.find(|known| known.0.eq_ignore_ascii_case(name))?.1)
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known = Self::NAMES.into_iter().find(|known| known.1 == *self);
        f.pad(known.map_or("", |known| known.0))
    }
}
