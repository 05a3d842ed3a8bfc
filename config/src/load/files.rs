//! Finds the files that a rule set is made of.

use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

use crate::{RulesConfig, Unreadable};

/// The files to read, each once.
pub(super) struct Files {
    pub(super) rules: Vec<PathBuf>,
    pub(super) classifications: Vec<PathBuf>,
    pub(super) thresholds: Vec<PathBuf>,
}

impl Files {
    pub(super) fn find(config: &RulesConfig, unreadable: &mut Vec<Unreadable>) -> Self {
        let mut rules = Vec::new();
        for path in &config.paths {
            if path.is_dir() {
                match rule_files_in(path) {
                    Ok(found) => rules.extend(found),
                    Err(cause) => unreadable.push(Unreadable::new(path, cause)),
                }
            } else {
                rules.push(path.clone());
            }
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
        }
    }
}

/// The `*.rules` of a folder, by name. Hidden files are editors' and archivers' leavings.
fn rule_files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let is_named = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("rules"));
        // A dangling link stays in, to fail when it is read rather than vanish.
        if is_named && !is_hidden && (path.is_file() || !path.exists()) {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

fn distinct(paths: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut seen = HashSet::new();
    let is_new = |path: &PathBuf| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone()));
    paths.into_iter().filter(is_new).collect()
}
