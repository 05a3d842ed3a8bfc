//! Rule files, what goes with them, and variables.

use std::path::{self, PathBuf};

use crate::Error;
use crate::suricata::{
    Flags, RuleFiles,
    node::Node,
    settings::{SURICATA_DEFAULT, Settings},
};

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    let configured = configured_files(yaml)?;
    match &flags.rule_files {
        RuleFiles::Configured => out.set("rules.paths", configured, "rule-files")?,
        RuleFiles::Also(more) => out.set("rules.paths", [&configured[..], more].concat(), "-s")?,
        RuleFiles::Only(files) => out.set("rules.paths", files, "-S")?,
        RuleFiles::Disabled => {}
    }
    out.set("rules.skip_malformed", true, SURICATA_DEFAULT)?;
    let order = yaml.at("action-order");
    if order.exists() {
        let actions = order.items().into_iter().map(|item| item.text());
        out.set(
            "rules.order",
            actions.collect::<Result<Vec<_>, _>>()?,
            order.name(),
        )?;
    }
    for (key, name, file) in [
        (
            "rules.classification",
            "classification-file",
            "classification.config",
        ),
        ("rules.threshold", "threshold-file", "threshold.config"),
    ] {
        let beside = path::absolute(flags.file.with_file_name(file));
        if let Some(path) = beside.ok().filter(|path| path.exists()) {
            out.set(key, path, SURICATA_DEFAULT)?;
        }
        out.copy(key, yaml.at(name), Node::path)?;
    }
    // Our default for it, all that is not HOME_NET, would be no address at all.
    if yaml.at("vars.address-groups.HOME_NET").peek() == Some("any") {
        out.set("vars.EXTERNAL_NET", "any", "HOME_NET is any")?;
    }
    for groups in ["vars.address-groups", "vars.port-groups"] {
        for (name, node) in yaml.at(groups).entries() {
            if let Some(value) = variable(&node)? {
                out.set(&format!("vars.{name}"), value, groups)?;
            }
        }
    }
    Ok(())
}

fn configured_files(yaml: &Node<'_>) -> Result<Vec<PathBuf>, Error> {
    let folder = yaml.at("default-rule-path").path()?;
    let folder = folder.or(path::absolute(".").ok()).unwrap_or_default();
    let mut files = Vec::new();
    for item in yaml.at("rule-files").items() {
        files.extend(item.text()?.map(|name| folder.join(name)));
    }
    Ok(files)
}

/// A variable's text. Without its quotes, a list in brackets is a list to YAML too.
fn variable(node: &Node<'_>) -> Result<Option<String>, Error> {
    if node.items().is_empty() {
        return Err(node.invalid("it has no value; one that begins with `!` needs quotes"));
    }
    if node.peek().is_some() {
        return Ok(node.text()?.map(str::to_owned));
    }
    let mut items = Vec::new();
    for item in node.items() {
        items.extend(variable(&item)?);
    }
    Ok(Some(format!("[{}]", items.join(","))))
}
