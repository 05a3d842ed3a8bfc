//! The settings that the keeper applies, which no upgrade of the inspecting process can change.

use std::collections::BTreeMap;

use baleen_config::Config;
use serde::{Deserialize, Serialize};

const KEYS: [&str; 12] = [
    "dataplane.ports",
    "dataplane.hugepages",
    "dataplane.mtu",
    "dataplane.descriptors",
    "dataplane.mbufs",
    "dataplane.steering",
    "dataplane.eal_args",
    "link.propagate",
    "link.idle_sleep_us",
    "keeper.cores",
    "keeper.on_failure",
    "keeper.stall_ms",
];

/// Each one's value, as `--set` would take it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Settings(BTreeMap<String, String>);

impl Settings {
    pub(super) fn of(config: &Config) -> Self {
        Self(KEYS.map(|key| (key.into(), value(config, key))).into())
    }

    /// A warning for each that `config` has otherwise.
    pub(super) fn differences(&self, config: &Config) -> Vec<String> {
        let warning = |(key, kept): (&String, &String)| {
            let wanted = value(config, key);
            (wanted != *kept)
                .then(|| format!("{key} is {wanted}, but the keeper has {kept} until it restarts"))
        };
        self.0.iter().filter_map(warning).collect()
    }
}

fn value(config: &Config, key: &str) -> String {
    config.get(key).unwrap_or_else(|| "unset".into())
}
