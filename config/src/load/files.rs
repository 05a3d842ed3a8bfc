//! Finds the files that a rule set is made of.

use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

use crate::{RuleSet, RulesConfig, Unreadable, report::printable_path};

/// The files to read, each once.
pub(super) struct Files {
    pub(super) rules: Vec<PathBuf>,
    pub(super) classifications: Vec<PathBuf>,
    pub(super) thresholds: Vec<PathBuf>,
    /// Rule files and archives that lie in a named folder, or one below it, but are not loaded from there.
    passed_over: Vec<PathBuf>,
}

impl Files {
    pub(super) fn find(config: &RulesConfig, set: &mut RuleSet) -> Self {
        let (mut rules, mut passed_over) = (Vec::new(), Vec::new());
        for pattern in &config.paths {
            let found = matches(pattern).and_then(|paths| {
                for path in paths {
                    if path.is_dir() {
                        list_folder(&path, &mut rules, &mut passed_over)?;
                    } else {
                        rules.push(path);
                    }
                }
                Ok(())
            });
            set.unreadable
                .extend(found.err().map(|cause| Unreadable::new(pattern, cause)));
        }
        let rules = distinct(rules);
        let companions = |configured: &Option<PathBuf>, name| match configured {
            Some(path) => vec![path.clone()],
            None => distinct(
                rules
                    .iter()
                    .map(|file| file.with_file_name(name))
                    .filter(|file| file.exists()),
            ),
        };
        Self {
            classifications: companions(&config.classification, "classification.config"),
            thresholds: companions(&config.threshold, "threshold.config"),
            rules,
            passed_over,
        }
    }

    /// A warning about rules that the operator may believe to be among those `read`.
    pub(super) fn overlooked(&self, read: &[PathBuf]) -> Option<String> {
        let read: HashSet<_> = read.iter().map(|path| identity(path)).collect();
        let mut unread = self
            .passed_over
            .iter()
            .filter(|path| !read.contains(&identity(path)));
        let first = printable_path(unread.next()?);
        let files = match unread.count() {
            0 => format!("{first} is"),
            more => format!("{first} and {more} more are"),
        };
        Some(format!(
            "{files} not loaded: a subfolder or an archive must be named in rules.paths"
        ))
    }
}

/// The paths that a pattern such as `rules/*.rules` matches. Any other path stands for itself.
fn matches(pattern: &Path) -> io::Result<Vec<PathBuf>> {
    let text = pattern
        .to_str()
        .filter(|text| text.contains(['*', '?', '[']));
    let Some(text) = text.filter(|_| !pattern.exists()) else {
        return Ok(vec![pattern.to_owned()]);
    };
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let paths = glob::glob_with(text, options).map_err(io::Error::other)?;
    let paths: Vec<_> = paths.collect::<Result<_, _>>().map_err(io::Error::other)?;
    if paths.is_empty() {
        return Err(io::Error::other("no file matches it"));
    }
    Ok(paths)
}

/// Adds a folder's `*.rules` and `*.rules.gz` to `rules`, by name.
fn list_folder(
    folder: &Path,
    rules: &mut Vec<PathBuf>,
    passed_over: &mut Vec<PathBuf>,
) -> io::Result<()> {
    for path in entries(folder)? {
        let unzipped = path.with_extension("");
        let is_gzipped = has_extension(&path, "gz");
        if path.is_dir() {
            let below = entries(&path).unwrap_or_default();
            passed_over.extend(below.into_iter().filter(|file| is_rule_file(file)));
        } else if is_rule_file(&path)
            || (is_gzipped && is_rule_file(&unzipped) && !unzipped.exists())
        {
            // A dangling link stays in, to fail when it is read rather than vanish.
            if path.is_file() || !path.exists() {
                rules.push(path);
            }
        } else if has_extension(&path, "tgz") || (is_gzipped && has_extension(&unzipped, "tar")) {
            passed_over.push(path);
        }
    }
    Ok(())
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| !is_hidden(path));
    paths.sort();
    Ok(paths)
}

pub(super) fn is_rule_file(path: &Path) -> bool {
    has_extension(path, "rules") && !is_hidden(path)
}

/// Hidden files are editors' and archivers' leavings.
fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// What is the same for every path that leads to one file.
pub(super) fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn distinct(paths: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut seen = HashSet::new();
    paths
        .into_iter()
        .filter(|path| seen.insert(identity(path)))
        .collect()
}
