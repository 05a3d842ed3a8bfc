//! Reads `baleen.toml` and applies `--set`.

use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
};

use toml::{Table, Value};

use super::{Config, Size};
use crate::{
    Error,
    report::{column, excerpt, nearest, printable, printable_path, quoted},
    text,
};

/// The largest configuration file that is read.
const MAX_FILE_SIZE: Size = Size::mib(16);
/// More levels of sections than any key has.
const MAX_DEPTH: usize = 8;

impl Config {
    /// Reads `file`, if there is one, and applies each `KEY=VALUE` of `overrides` in turn.
    ///
    /// Relative paths in the file, and the default ones, start at its folder. Those in
    /// `overrides` are left to start at the working directory.
    pub fn load(file: Option<&Path>, overrides: &[impl AsRef<str>]) -> Result<Self, Error> {
        let (mut config, mut table) = file.map(read).transpose()?.unwrap_or_default();
        let mut overridden = Vec::new();
        for assignment in overrides.iter().map(AsRef::as_ref) {
            let (key, value) = assignment.split_once('=').unwrap_or(("", ""));
            config = assign(&mut table, key.trim(), value).map_err(|reason| Error::Setting {
                place: format!("--set {}", printable(assignment)),
                reason,
            })?;
            overridden.push(key.trim());
        }
        if let Some(folder) = file.and_then(Path::parent) {
            for (key, path) in config.paths() {
                if !overridden.contains(&key) && path.as_os_str() != "-" {
                    *path = folder.join(&path);
                }
            }
        }
        config.validate()?;
        Ok(config)
    }

    /// The configuration that `table` holds. Its paths are left as they are.
    pub(crate) fn from_table(table: Table) -> Result<Self, Error> {
        let config: Self = table.try_into().map_err(|error: toml::de::Error| {
            // The last line of the parser's text names the key.
            let text = error.to_string();
            let key = text.trim_end().rsplit_once("\nin `");
            Error::Setting {
                place: printable(key.map_or("baleen", |(_, key)| key.trim_end_matches('`')))
                    .to_string(),
                reason: explain(&error),
            }
        })?;
        config.validate()?;
        Ok(config)
    }

    /// The value of `section.key`, as `--set` would take it. `None` if it is unknown or not set.
    pub fn get(&self, key: &str) -> Option<String> {
        let (section, name) = key.split_once('.')?;
        let table = Table::try_from(self).ok()?;
        let value = name.split('.').try_fold(table.get(section)?, Value::get)?;
        Some(match value {
            Value::String(text) => text.clone(),
            value => value.to_string(),
        })
    }

    /// Every path, with its key.
    fn paths(&mut self) -> impl Iterator<Item = (&'static str, &mut PathBuf)> {
        let single = [
            ("rules.classification", self.rules.classification.as_mut()),
            ("rules.threshold", self.rules.threshold.as_mut()),
            ("keeper.socket", Some(&mut self.keeper.socket)),
            ("control.socket", Some(&mut self.control.socket)),
            ("output.eve", Some(&mut self.output.eve)),
            ("output.fast", self.output.fast.as_mut()),
            ("output.syslog.socket", Some(&mut self.output.syslog.socket)),
        ];
        let rules = self
            .rules
            .paths
            .iter_mut()
            .map(|path| ("rules.paths", path));
        rules.chain(self.lists.paths()).chain(
            single
                .into_iter()
                .filter_map(|(key, path)| Some((key, path?))),
        )
    }
}

/// The file as a `Config`, whose errors know their place, and as a table to lay overrides on.
fn read(path: &Path) -> Result<(Config, Table), Error> {
    let text = text::read(path, MAX_FILE_SIZE)?;
    let is_yaml = |extension: &OsStr| extension == "yaml" || extension == "yml";
    if text.starts_with("%YAML") || path.extension().is_some_and(is_yaml) {
        let file = printable_path(path);
        return Err(Error::Setting {
            reason: format!(
                "this is Suricata's format; `baleen import {file}` turns it into a baleen.toml, \
                 and `baleen suricata -c {file}` runs with it as it is"
            ),
            place: file,
        });
    }
    let error_at = |offset: usize, reason: &str| {
        let offset = text.floor_char_boundary(offset);
        let start = text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        let line = text[start..].lines().next().unwrap_or_default();
        let number = text[..start].matches('\n').count() + 1;
        Error::Setting {
            place: format!(
                "{}:{number}:{}",
                printable_path(path),
                column(line, offset - start)
            ),
            reason: format!("{reason}\n{}", excerpt(line, offset - start)),
        }
    };
    // A comment may be in any code page, but a guess at that of a path could name another file.
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        if let Some(offset) = line.split('#').next().and_then(text::find_raw_byte) {
            return Err(error_at(
                start + offset,
                "this is not UTF-8; save the file as UTF-8",
            ));
        }
        start += line.len();
    }
    let locate = |error: toml::de::Error| {
        error_at(error.span().map_or(0, |span| span.start), &explain(&error))
    };
    Ok((
        toml::from_str(&text).map_err(locate)?,
        toml::from_str(&text).map_err(locate)?,
    ))
}

/// Sets `key` in `table`, and returns the configuration that results.
///
/// The value is the first of these that the key takes: `text` as TOML, as a string, or either one
/// as the only item of an array. So `[80,8080]` serves a variable, and `2` a list of cores.
fn assign(table: &mut Table, key: &str, text: &str) -> Result<Config, String> {
    let (sections, name) = key.rsplit_once('.').ok_or("expected SECTION.KEY=VALUE")?;
    let mut readings: Vec<Value> = text
        .trim()
        .parse()
        .into_iter()
        .chain([text.into()])
        .collect();
    if !readings[0].is_array() {
        readings.extend(
            readings
                .clone()
                .into_iter()
                .map(|item| Value::Array(vec![item])),
        );
    }
    let mut complaints = Vec::new();
    for value in readings {
        section(table, sections)?.insert(name.to_owned(), value);
        match table.clone().try_into() {
            Ok(config) => return Ok(config),
            Err(error) => complaints.push(explain(&error)),
        }
    }
    // For a list, what was wrong with the item says more than that it was not a list.
    let telling = complaints
        .iter()
        .position(|complaint| !complaint.ends_with("expected a sequence"));
    Err(complaints.swap_remove(telling.unwrap_or(0)))
}

/// The table at a dotted `path`, which is made if need be.
fn section<'a>(root: &'a mut Table, path: &str) -> Result<&'a mut Table, String> {
    path.split('.')
        .take(MAX_DEPTH)
        .try_fold(root, |table, name| {
            let entry = table.entry(name).or_insert_with(|| Table::new().into());
            (entry.as_table_mut()).ok_or_else(|| format!("{} has no keys", quoted(name)))
        })
}

/// The parser's complaint, with the nearest right name for one that it does not know.
fn explain(error: &toml::de::Error) -> String {
    let message = error.message().trim_end();
    misspelling(message).unwrap_or_else(|| printable(message).to_string())
}

/// Rewords serde's "unknown field `x`, expected one of `a`, `b`".
fn misspelling(message: &str) -> Option<String> {
    let (what, rest) = message.strip_prefix("unknown ")?.split_once(" `")?;
    let (name, expected) = rest.rsplit_once("`, expected ")?;
    let names: Vec<_> = expected.split('`').skip(1).step_by(2).collect();
    let (nearest, edits) = nearest(name, names.iter().copied())?;
    let what = if what == "field" { "key" } else { "value" };
    let elsewhere = section_with(name).filter(|_| what == "key" && edits > 1);
    let meant = elsewhere.map_or(nearest.to_owned(), |section| format!("{section}.{name}"));
    let (name, names) = (quoted(name), names.join(", "));
    Some(format!(
        "unknown {what} {name}; did you mean `{meant}`? The {what}s here are: {names}"
    ))
}

/// A section that has a key called `name`.
fn section_with(name: &str) -> Option<String> {
    let mut sections = Table::try_from(Config::default()).ok()?.into_iter();
    sections
        .find(|(_, keys)| keys.get(name).is_some())
        .map(|(section, _)| section)
}
