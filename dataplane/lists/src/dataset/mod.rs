//! A set of values: those of a file, and the changes that rules and the socket have made since.

mod filter;
mod packed;
mod read;
mod value;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use baleen_config::{DataType, ListFormat};

use crate::file::{self, ListError};
use packed::{Packed, Records};

/// About what a change takes beside its value's bytes.
const CHANGE_BYTES: usize = 80;

/// All that there is to say about a dataset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Definition {
    pub(crate) name: Box<str>,
    pub(crate) kind: DataType,
    pub(crate) load: Option<PathBuf>,
    /// Whether `load` may be missing, as before the first save.
    pub(crate) is_optional: bool,
    pub(crate) save: Option<PathBuf>,
    pub(crate) format: ListFormat,
}

/// A set of values that every worker shares.
///
/// A change is seen at once. Its flags guard no other memory, so relaxed ordering is enough.
pub struct Dataset {
    pub(crate) definition: Definition,
    loaded: Packed,
    /// The values that were added, and those of `loaded` that were removed.
    changes: papaya::HashMap<Box<[u8]>, Change>,
    /// The memory that `changes` takes, and may take.
    used: AtomicUsize,
    allowed: AtomicUsize,
    /// Whether `loaded` still counts.
    is_loaded: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Added,
    Removed,
}

/// What a dataset knows about one of its values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// Its score for `datarep`; 0 if it has none.
    pub score: u16,
    /// The JSON object that it came in, or nothing.
    pub json: &'a [u8],
}

/// A dataset's changes have reached their limit of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the dataset's changes have reached `lists.memory`")]
#[doc(hidden)]
pub struct Full;

impl Dataset {
    pub(crate) fn open(definition: Definition) -> Result<Self, ListError> {
        let records = match &definition.load {
            Some(path) if !definition.is_optional || path.try_exists().unwrap_or(true) => {
                read::read(path, definition.kind, &definition.format)?
            }
            _ => Records::default(),
        };
        Ok(Self {
            loaded: Packed::new(records).map_err(|cause| {
                ListError::new(format_args!("dataset `{}`: {cause}", definition.name))
            })?,
            definition,
            changes: papaya::HashMap::new(),
            used: AtomicUsize::new(0),
            allowed: AtomicUsize::new(0),
            is_loaded: AtomicBool::new(true),
        })
    }

    pub(crate) fn allow(&self, memory: usize) {
        self.allowed.store(memory, Relaxed);
    }

    /// Its `load` file, if that has no value, as after a failed export.
    pub(crate) fn empty_file(&self) -> Option<&Path> {
        let file = self.definition.load.as_deref();
        file.filter(|_| !self.definition.is_optional && self.loaded.is_empty())
    }

    /// Whether no value has a score, as none that is added does. An empty file has a warning of its own.
    pub(crate) fn lacks_scores(&self) -> bool {
        self.empty_file().is_none() && !self.loaded.has_scores()
    }

    /// What it holds.
    pub fn kind(&self) -> DataType {
        self.definition.kind
    }

    /// Whether a value of its type can have the length of `buffer`.
    #[inline]
    pub fn could_hold(&self, buffer: &[u8]) -> bool {
        value::key(self.kind(), buffer).is_some()
    }

    /// The value that `text` spells, as a line of its file would.
    pub fn decode(&self, text: &str) -> Result<Vec<u8>, ListError> {
        let mut bytes = Vec::new();
        value::decode(self.kind(), text.as_bytes(), &mut bytes).map_err(ListError::new)?;
        Ok(bytes)
    }

    /// The entry of `value`, if the set holds it.
    #[inline]
    pub fn get(&self, value: &[u8]) -> Option<Entry<'_>> {
        let is_changed = self.used.load(Relaxed) > 0;
        match is_changed.then(|| self.changes.pin().get(value).copied()) {
            Some(Some(Change::Added)) => Some(Entry::default()),
            Some(Some(Change::Removed)) => None,
            _ => self.in_file(value),
        }
    }

    #[inline]
    fn in_file(&self, value: &[u8]) -> Option<Entry<'_>> {
        self.loaded
            .get(value)
            .filter(|_| self.is_loaded.load(Relaxed))
    }

    /// Adds `value`, and says whether it was new.
    pub fn add(&self, value: &[u8]) -> Result<bool, Full> {
        match self.in_file(value) {
            Some(_) => Ok(self.forget_change(value)),
            None => self.note_change(value, Change::Added),
        }
    }

    /// Removes `value`, and says whether it was there.
    pub fn remove(&self, value: &[u8]) -> Result<bool, Full> {
        match self.in_file(value) {
            Some(_) => self.note_change(value, Change::Removed),
            None => Ok(self.forget_change(value)),
        }
    }

    /// Removes every value.
    pub fn clear(&self) {
        self.is_loaded.store(false, Relaxed);
        for value in self.changes.pin().keys() {
            self.forget_change(value);
        }
    }

    fn note_change(&self, value: &[u8], change: Change) -> Result<bool, Full> {
        let (changes, size) = (self.changes.pin(), CHANGE_BYTES + value.len());
        if changes.get(value) == Some(&change) {
            return Ok(false);
        }
        // A longer value could be saved, but not read again.
        let allowed = if value.len() > u16::MAX.into() {
            0
        } else {
            self.allowed.load(Relaxed)
        };
        let grow = |used: usize| Some(used + size).filter(|&used| used <= allowed);
        self.used
            .fetch_update(Relaxed, Relaxed, grow)
            .map_err(|_| Full)?;
        let old = changes.insert(value.into(), change);
        if old.is_some() {
            self.used.fetch_sub(size, Relaxed);
        }
        Ok(old != Some(&change))
    }

    fn forget_change(&self, value: &[u8]) -> bool {
        let was_changed = self.changes.pin().remove(value).is_some();
        if was_changed {
            self.used.fetch_sub(CHANGE_BYTES + value.len(), Relaxed);
        }
        was_changed
    }

    /// Writes it to its `save` or `state` file, if it has one.
    pub(crate) fn save(&self) -> Result<(), ListError> {
        let Some(path) = &self.definition.save else {
            return Ok(());
        };
        let changes = self.changes.pin();
        let is_loaded = self.is_loaded.load(Relaxed);
        let kept = self
            .loaded
            .iter()
            .filter(|(value, _)| is_loaded && !changes.contains_key(*value));
        let added = changes
            .iter()
            .filter(|(_, change)| **change == Change::Added);
        let mut entries = kept.chain(added.map(|(value, _)| (&**value, Entry::default())));
        file::replace(path, |file| {
            entries.try_for_each(|(value, entry)| {
                match (value::encode(self.kind(), value), entry.score) {
                    (text, 0) if !text.is_empty() => writeln!(file, "{text}"),
                    (text, score) => writeln!(file, "{text},{score}"),
                }
            })
        })
    }
}
