//! What stops a configuration or a rule set from loading.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use crate::{Skipped, report::printable_path};

/// What stops a configuration or a rule set from loading. Its text is safe for a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder could not be read, or is not text.
    #[error(transparent)]
    Read(#[from] Unreadable),
    /// A setting is wrong.
    #[error("{place}: {reason}")]
    Setting {
        /// Where it was set: `file:line:column`, a `--set`, or its key.
        place: String,
        /// What is wrong with it. It may go on, over further lines, with an excerpt.
        reason: String,
    },
    /// `rules.strict` is on and a rule did not load.
    #[error("{count} of the rules did not load, and strict mode is on; the first is {first}")]
    Strict {
        /// How many did not load.
        count: usize,
        /// The first of them.
        first: Box<Skipped>,
    },
    /// No rule loaded.
    #[error("no rule loaded: {cause}")]
    NoRules {
        /// Why not.
        cause: String,
    },
}

/// A file or folder that could not be read, or is not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot read {}: {cause}", printable_path(path))]
pub struct Unreadable {
    /// The file or folder.
    pub path: PathBuf,
    /// Why not.
    pub cause: String,
}

impl Unreadable {
    pub(crate) fn new(path: &Path, cause: impl Display) -> Self {
        Self {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }
}
