//! Tests against lists that are too long to write in a rule.

use std::path::PathBuf;

use super::Comparison;
use crate::DataType;

/// `dataset`, `datarep`, and `filemd5` and its kin: a test of a whole buffer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct DatasetTest {
    /// The dataset's name.
    pub name: Box<str>,
    /// What the rule says about it. The configuration and other rules may say more.
    pub declaration: Declaration,
    /// The test.
    pub command: DatasetCommand,
    /// The name under which an alert holds the JSON of the entry that matched.
    pub context_key: Option<Box<str>>,
}

/// What a rule asks of a dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DatasetCommand {
    /// The buffer is in it.
    IsSet,
    /// The buffer is not.
    IsNotSet,
    /// The buffer is not in it, and is added if the whole rule matches.
    Set,
    /// The buffer is in it, and is removed if the whole rule matches.
    Unset,
    /// The buffer is in it, with a score that passes this test.
    Score(Comparison),
}

/// What one place says about a dataset. `None` leaves it to others.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Declaration {
    /// What it holds.
    pub kind: Option<DataType>,
    /// The file that it is read from.
    pub load: Option<ListFile>,
    /// The file that it is written to, within `lists.folder`.
    pub save: Option<PathBuf>,
    /// How the file that it is read from is written.
    pub format: Option<ListFormat>,
    /// Its own `lists.memory`, in bytes.
    pub memory: Option<usize>,
}

/// The file that a dataset is read from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ListFile {
    /// `load`: it lies beside the rule or in `lists.folder`, unless the path is absolute.
    Required(PathBuf),
    /// `state`: it lies in `lists.folder`, once it has been saved.
    State(PathBuf),
}

/// How a dataset's file is written.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ListFormat {
    /// A value on each line, and perhaps a comma and its score.
    #[default]
    Csv,
    /// A digest on each line, and perhaps a space and a file's name, as `md5sum` writes them.
    Checksums,
    /// JSON objects.
    Json {
        /// Whether each line is an object, or the file is one document.
        by_line: bool,
        /// The dotted path to the document's array of objects; empty if it is that array.
        array_key: Box<str>,
        /// The dotted path to an object's value.
        value_key: Box<str>,
        /// Whether alerts leave that value out.
        remove_key: bool,
    },
}

/// Which of a packet's addresses must pass a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hosts {
    /// `src`.
    Source,
    /// `dst`.
    Destination,
    /// `both`.
    Both,
    /// `any`.
    Either,
}

impl Hosts {
    /// Whether those of `source` and `destination` that count pass `test`.
    #[inline]
    pub fn pass(self, (source, destination): (u128, u128), test: impl Fn(u128) -> bool) -> bool {
        match self {
            Self::Source => test(source),
            Self::Destination => test(destination),
            Self::Both => test(source) && test(destination),
            Self::Either => test(source) || test(destination),
        }
    }
}

/// `iprep`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ReputationTest {
    /// Whose reputation it is.
    pub hosts: Hosts,
    /// The category's short name.
    pub category: Box<str>,
    /// The test of the score in that category; `None` asks that there be no score.
    pub score: Option<Comparison>,
}

/// `geoip`. An address in no known country fails it, negated or not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct CountryTest {
    /// Whose country it is.
    pub hosts: Hosts,
    /// ISO 3166 codes, in upper case.
    pub countries: Box<[[u8; 2]]>,
    /// Whether it is the other countries that pass.
    pub negated: bool,
}
