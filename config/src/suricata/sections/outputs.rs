//! `outputs` and `stats`.

use std::path::{self, Path};

use crate::suricata::{Flags, node::Node, settings::Settings};
use crate::{Error, EventType};

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    let configured = yaml.at("default-log-dir").path()?;
    let folder = flags.log_folder.clone().or(configured);
    let folder = folder.or(path::absolute(".").ok()).unwrap_or_default();
    let has_stats = yaml.at("stats.enabled").flag()?.unwrap_or(true);
    out.copy(
        "output.stats_interval",
        yaml.at("stats.interval"),
        Node::number,
    )?;

    let outputs = yaml.at("outputs").named_items();
    let first_enabled = |wanted: &str| {
        for (_, output) in outputs.iter().filter(|(name, _)| *name == wanted) {
            if output.is_enabled(false)? {
                return Ok(Some(output));
            }
        }
        Ok::<_, Error>(None)
    };
    if let Some(fast) = first_enabled("fast")? {
        file(fast, &folder, "fast.log", "output.fast", out)?;
    }
    let Some(eve) = first_enabled("eve-log")? else {
        out.set("output.eve", "/dev/null", "no eve-log is enabled")?;
        return out.set(
            "output.events",
            [EventType::Alert; 0],
            "no eve-log is enabled",
        );
    };
    file(eve, &folder, "eve.json", "output.eve", out)?;
    let mut events = Vec::new();
    for (name, options) in eve.at("types").named_items() {
        let event = match name {
            "alert" => EventType::Alert,
            "drop" => EventType::Drop,
            "stats" if has_stats => EventType::Stats,
            _ => continue,
        };
        if options.is_enabled(true)? {
            events.push(event);
        }
    }
    out.set("output.events", events, "outputs.eve-log.types")?;
    out.set("output.metadata", true, "outputs.eve-log.types.alert")
}

fn file(
    output: &Node<'_>,
    folder: &Path,
    default_name: &str,
    key: &str,
    out: &mut Settings,
) -> Result<(), Error> {
    output.at("append").accept_if(true);
    if output.at("filetype").peek() == Some("regular") {
        output.at("filetype").accept();
    }
    let name = output.at("filename");
    out.set(
        key,
        folder.join(name.text()?.unwrap_or(default_name)),
        name.name(),
    )
}
