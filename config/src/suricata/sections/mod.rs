//! The translation itself, one file for each part of a suricata.yaml.

mod engine;
mod eve_types;
mod exceptions;
mod interfaces;
mod lists;
mod outputs;
mod protocols;
mod rules;
mod service;

use super::{Flags, node::Node, settings::Settings};
use crate::Error;

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    yaml.at("suricata-version").accept();
    rules::translate(yaml, flags, out)?;
    lists::translate(yaml, flags, out)?;
    let is_ips = interfaces::translate(yaml, flags, out)?;
    outputs::translate(yaml, flags, out)?;
    engine::translate(yaml, flags, out)?;
    exceptions::translate(yaml, is_ips, out)?;
    protocols::translate(yaml, out)?;
    service::translate(yaml, flags, out)?;
    own_keys(&yaml.at("baleen"), out)
}

/// A `baleen` section, which Suricata passes over, holds keys of baleen.toml.
fn own_keys(baleen: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    for (section, keys) in baleen.entries() {
        for (name, node) in keys.entries() {
            let items = node.items();
            let items = items.iter().filter_map(|item| item.text().transpose());
            let mut values = items
                .map(|text| text.map(|text| text.parse().unwrap_or_else(|_| text.into())))
                .collect::<Result<Vec<toml::Value>, _>>()?;
            let value = match node.peek() {
                Some(_) => values.swap_remove(0),
                None => values.into(),
            };
            let key = format!("{section}.{}", name.replace('-', "_"));
            out.set(&key, value, node.name())?;
        }
    }
    Ok(())
}
