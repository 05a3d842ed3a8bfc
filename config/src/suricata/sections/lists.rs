//! Datasets, IP reputation and GeoIP.

use std::path::{self, PathBuf};

use toml::Table;

use crate::suricata::{
    Flags,
    node::Node,
    settings::{SURICATA_DEFAULT, Settings},
};
use crate::{DataType, Error};

const DATA_FOLDER: &str = "/var/lib/suricata/data";

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    out.set("lists.folder", DATA_FOLDER, SURICATA_DEFAULT)?;
    out.copy("lists.folder", yaml.at("default-data-dir"), Node::path)?;
    if let Some(folder) = flags.data_folder.iter().flat_map(path::absolute).next() {
        out.set("lists.folder", folder, "--data-dir")?;
    }
    out.copy("lists.geoip", yaml.at("geoip-database"), Node::path)?;
    reputation(yaml, out)?;
    datasets(&yaml.at("datasets"), out)
}

fn reputation(yaml: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    out.copy(
        "lists.categories",
        yaml.at("reputation-categories-file"),
        Node::path,
    )?;
    let folder = yaml.at("default-reputation-path").path()?;
    let folder = folder.or(path::absolute(".").ok()).unwrap_or_default();
    let mut files: Vec<PathBuf> = Vec::new();
    for item in yaml.at("reputation-files").items() {
        files.extend(item.text()?.map(|name| folder.join(name)));
    }
    if files.is_empty() {
        return Ok(());
    }
    out.set("lists.reputation", files, "reputation-files")
}

fn datasets(section: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    // A table grows as it needs to, and a rule never writes outside the folder.
    section.at("defaults.hashsize").accept();
    section
        .at("rules.allow-absolute-filenames")
        .accept_if(false);
    section.at("rules.allow-write").accept_if(true);
    section.at("enabled").accept_if(true);
    let memcap = section.at("defaults.memcap");
    if memcap.size()?.is_some_and(|size| size.bytes() > 0) {
        out.copy_size("lists.memory", memcap)?;
    }
    let mut datasets = Table::new();
    for (name, node) in section.entries() {
        let expected = "string, md5, sha256, ipv4 or ip";
        let Some(kind) = node.at("type").parse(expected, DataType::named)? else {
            continue;
        };
        let mut dataset = Table::from_iter([("type".into(), kind.to_string().into())]);
        for key in ["load", "save", "state"] {
            dataset.extend(node.at(key).text()?.map(|path| (key.into(), path.into())));
        }
        let memcap = node.at("memcap").size()?.filter(|size| size.bytes() > 0);
        dataset.extend(memcap.map(|size| ("memory".into(), (size.bytes() as i64).into())));
        node.at("hashsize").accept();
        datasets.insert(name.into(), dataset.into());
    }
    if datasets.is_empty() {
        return Ok(());
    }
    out.set("lists.datasets", datasets, "datasets")
}
