//! `outputs` and `stats`: which logs there are, and where they go.

use std::path::{self, Path};

use serde::de::{DeserializeOwned, IntoDeserializer, value};

use super::engine::flag_or_auto;
use super::eve_types;
use crate::suricata::node::{Found, Node};
use crate::suricata::{Flags, settings::Settings};
use crate::{Error, EventType, Facility, Filetype, Fingerprint, RedisConfig, SyslogConfig};

const EVE_FILE: &str = "eve.json";

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    let configured = yaml.at("default-log-dir").path()?;
    let folder = flags.log_folder.clone().or(configured);
    let folder = folder.or(path::absolute(".").ok()).unwrap_or_default();
    let interval = yaml.at("stats.interval");
    out.copy("output.stats_interval", interval, Node::number)?;

    if let Some(fast) = enabled(yaml, "fast")?.first() {
        if fast.at("filetype").peek() == Some("regular") {
            fast.at("filetype").accept();
        }
        file(fast, &folder, "fast.log", "output.fast", out)?;
    }
    // There is one EVE log. Of several, it is the one that readers expect.
    let logs = enabled(yaml, "eve-log")?;
    let is_usual = |log: &&Node<'_>| log.at("filename").peek() == Some(EVE_FILE);
    let Some(eve) = logs.iter().find(is_usual).or(logs.first()) else {
        let why = "no eve-log is enabled";
        out.set("output.eve", "/dev/null", why)?;
        return out.set("output.events", [EventType::Alert; 0], why);
    };
    file(eve, &folder, EVE_FILE, "output.eve", out)?;
    destination(eve, out)?;
    envelope(yaml, eve, out)?;
    fingerprints(&yaml.at("app-layer.protocols"), out)?;
    eve_types::translate(yaml, eve, out)
}

/// The items of `outputs` with this name that are switched on.
pub(super) fn enabled<'a>(yaml: &Node<'a>, wanted: &str) -> Result<Vec<Node<'a>>, Error> {
    let mut found = Vec::new();
    for (name, output) in yaml.at("outputs").named_items() {
        if name == wanted && output.is_enabled(false)? {
            found.push(output);
        }
    }
    Ok(found)
}

fn file(
    output: &Node<'_>,
    folder: &Path,
    default_name: &str,
    key: &str,
    out: &mut Settings,
) -> Result<(), Error> {
    output.at("append").accept_if(true);
    let name = output.at("filename");
    let path = folder.join(name.text()?.unwrap_or(default_name));
    out.set(key, path, name.name())
}

fn destination(eve: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let node = eve.at("filetype").or(eve.at("type"));
    let filetype = match node.text()? {
        None | Some("regular" | "file") => return Ok(()),
        Some(_) => choice(&node)?.unwrap_or(Filetype::Regular),
    };
    out.set("output.filetype", filetype, node.name())?;
    match filetype {
        Filetype::Syslog => out.set("output.syslog", syslog(eve)?, eve.name()),
        Filetype::Redis => out.set("output.redis", redis(&eve.at("redis"))?, eve.name()),
        _ => Ok(()),
    }
}

fn syslog(eve: &Node<'_>) -> Result<SyslogConfig, Error> {
    let default = SyslogConfig::default();
    Ok(SyslogConfig {
        identity: eve.at("identity").text()?.unwrap_or("suricata").into(),
        facility: choice(&eve.at("facility"))?.unwrap_or(Facility::Local0),
        level: choice(&eve.at("level"))?.unwrap_or(default.level),
        ..default
    })
}

fn redis(redis: &Node<'_>) -> Result<RedisConfig, Error> {
    // Events are always sent in batches, and no worker waits for them.
    redis.at("async").accept();
    redis.at("pipelining").accept();
    let default = RedisConfig::default();
    let port = redis.at("port").parse("a port", |text| text.parse().ok())?;
    Ok(RedisConfig {
        server: redis
            .at("server")
            .text()?
            .map_or(default.server, Into::into),
        port: port.unwrap_or(default.port),
        mode: choice(&redis.at("mode"))?.unwrap_or(default.mode),
        key: redis.at("key").text()?.map_or(default.key, Into::into),
    })
}

/// What every event carries.
fn fingerprints(protocols: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let mut chosen = Vec::new();
    for (name, fingerprint) in [
        ("tls.ja3-fingerprints", Fingerprint::Ja3),
        ("tls.ja4-fingerprints", Fingerprint::Ja4),
        ("ssh.hassh", Fingerprint::Hassh),
    ] {
        let node = protocols.at(name);
        if flag_or_auto(&node)? == Some(Some(true)) {
            chosen.push(fingerprint);
            out.set("output.fingerprints", &chosen, node.name())?;
        }
    }
    Ok(())
}

fn envelope(yaml: &Node<'_>, eve: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    out.set("output.extensions", false, "only Suricata's fields")?;
    let host = yaml.at("sensor-name").or(eve.at("sensor-name"));
    out.copy("output.host", host, Node::text)?;
    out.copy("output.ethernet", eve.at("ethernet"), Node::flag)?;
    out.copy("output.community_id", eve.at("community-id"), Node::flag)?;
    let seed = eve.at("community-id-seed");
    out.copy("output.community_id_seed", seed, Node::number)?;
    eve.at("pcap-file").accept_if(false);
    eve.at("threaded").accept_if(false);
    let variables = eve.at("metadata");
    let is_wanted = variables.flag()?.unwrap_or(true);
    out.set("output.variables", is_wanted, variables.name())
}

/// A value that baleen.toml spells in the same way, but for its case.
pub(super) fn choice<T: DeserializeOwned>(node: &Node<'_>) -> Found<T> {
    let read = |text: &str| {
        let word = text.trim().to_ascii_lowercase().into_deserializer();
        T::deserialize(word).map_err(|error: value::Error| {
            node.invalid(&crate::printable(&error.to_string()).to_string())
        })
    };
    node.text()?.map(read).transpose()
}
