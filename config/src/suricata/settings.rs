//! The keys of a baleen.toml that a translation arrives at, each with where it came from.

use std::fmt;

use serde::Serialize;
use toml::{Table, Value};

use super::node::{Found, Node};
use crate::{Config, Error, Size, printable};

/// Why a key is set although the file is silent.
pub(super) const SURICATA_DEFAULT: &str = "Suricata's default";

/// Keys of baleen's configuration, in the order in which they were set.
#[derive(Default)]
pub(super) struct Settings(Vec<Setting>);

struct Setting {
    section: String,
    name: String,
    value: Value,
    /// The setting or flag of Suricata's that it comes from.
    source: String,
}

impl Settings {
    /// Sets `section.name`, replacing any earlier value.
    pub(super) fn set(
        &mut self,
        key: &str,
        value: impl Serialize,
        source: &str,
    ) -> Result<(), Error> {
        let invalid = |reason: String| Error::Setting {
            place: printable(source).to_string(),
            reason,
        };
        let (section, name) = key
            .split_once('.')
            .ok_or_else(|| invalid("expected SECTION.KEY".into()))?;
        self.0.retain(|it| it.section != section || it.name != name);
        self.0.push(Setting {
            section: section.to_owned(),
            name: name.to_owned(),
            value: Value::try_from(value).map_err(|error| invalid(error.to_string()))?,
            source: source.to_owned(),
        });
        Ok(())
    }

    /// Sets `key` to what `read` finds in `node`, if the file has it.
    pub(super) fn copy<'a, T: Serialize>(
        &mut self,
        key: &str,
        node: Node<'a>,
        read: impl FnOnce(&Node<'a>) -> Found<T>,
    ) -> Result<(), Error> {
        read(&node)?.map_or(Ok(()), |value| self.set(key, value, node.name()))
    }

    /// The same for a size, which is written with its unit.
    pub(super) fn copy_size(&mut self, key: &str, node: Node<'_>) -> Result<(), Error> {
        self.copy(key, node, |node| Ok(node.size()?.map(spell_size)))
    }

    /// The configuration that the keys make.
    pub(super) fn config(&self) -> Result<Config, Error> {
        let mut table = Table::new();
        for setting in &self.0 {
            let section = table.entry(&setting.section).or_insert(Table::new().into());
            if let Value::Table(section) = section {
                section.insert(setting.name.clone(), setting.value.clone());
            }
        }
        Config::from_table(table)
    }
}

/// The text of a baleen.toml.
impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sections = Vec::new();
        for Setting { section, .. } in &self.0 {
            if !sections.contains(&section) {
                sections.push(section);
            }
        }
        for section in sections {
            writeln!(f, "\n[{section}]")?;
            for setting in self.0.iter().filter(|it| it.section == *section) {
                let Setting { name, value, .. } = setting;
                let source = printable(&setting.source);
                if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
                    writeln!(f, "{name} = {value}  # {source}")?;
                } else {
                    writeln!(f, "{} = {value}  # {source}", Value::from(name.as_str()))?;
                }
            }
        }
        Ok(())
    }
}

fn spell_size(Size(bytes): Size) -> Value {
    let mut units = [(30, "gb"), (20, "mb"), (10, "kb")].into_iter();
    match units.find(|&(shift, _)| bytes > 0 && bytes.trailing_zeros() >= shift) {
        Some((shift, unit)) => format!("{}{unit}", bytes >> shift).into(),
        None => i64::try_from(bytes).unwrap_or(i64::MAX).into(),
    }
}
