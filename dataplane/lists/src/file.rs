//! Reads a list's file line by line, and replaces one whole.

use std::fmt::{self, Display};
use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use baleen_config::{Size, Unreadable, printable, read_text};

/// A file up to this size may be in any encoding that rules may. A larger one is read as it comes.
const DECODED: Size = Size::mib(32);
const LONGEST_LINE: u64 = 1 << 20;

/// Why a list cannot be used. Its text is safe for a terminal, and quotes nothing from the file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct ListError {
    /// The file that could not be read, if it was that.
    path: Option<PathBuf>,
    line: Option<u64>,
    reason: String,
}

impl ListError {
    pub(crate) fn new(reason: impl Display) -> Self {
        Self {
            path: None,
            line: None,
            reason: printable(&reason.to_string()).to_string(),
        }
    }

    pub(crate) fn in_file(path: &Path, reason: impl Display) -> Self {
        Self {
            path: Some(path.into()),
            ..Self::new(reason)
        }
    }

    /// The same as a file that could not be read, which stops a start as a rule file would.
    pub fn unreadable(&self) -> Option<Unreadable> {
        let cause = self.line.map_or(self.reason.clone(), |line| {
            format!("line {line}: {}", self.reason)
        });
        self.path.clone().map(|path| Unreadable { path, cause })
    }
}

impl Display for ListError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
            write!(f, "{}{line}: ", printable(&path.to_string_lossy()))?;
        }
        f.write_str(&self.reason)
    }
}

/// Tells one version of a file from another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Version(PathBuf, Option<(u64, u64, i64, i64)>);

impl Version {
    pub(crate) fn of(path: &Path) -> Self {
        let facts = |file: fs::Metadata| (file.ino(), file.len(), file.ctime(), file.ctime_nsec());
        Self(path.into(), fs::metadata(path).ok().map(facts))
    }
}

/// Opens a text file.
pub(crate) fn open(path: &Path) -> Result<Box<dyn BufRead>, ListError> {
    let fail = |cause: io::Error| ListError::in_file(path, cause);
    let facts = fs::metadata(path).map_err(fail)?;
    if !facts.is_file() {
        return Err(ListError::in_file(path, "it is not a regular file"));
    }
    if facts.len() <= DECODED.bytes() as u64 {
        let text =
            read_text(path, DECODED).map_err(|error| ListError::in_file(path, error.cause))?;
        return Ok(Box::new(Cursor::new(text)));
    }
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path).map_err(fail)?);
    if reader
        .fill_buf()
        .map_err(fail)?
        .starts_with("\u{feff}".as_bytes())
    {
        reader.consume(3);
    }
    Ok(Box::new(reader))
}

/// Offers `take` each line that is neither empty nor a comment, trimmed.
pub(crate) fn for_each_line(
    path: &Path,
    mut take: impl FnMut(&[u8]) -> Result<(), String>,
) -> Result<(), ListError> {
    let (mut reader, mut line) = (open(path)?, Vec::new());
    for number in 1_u64.. {
        line.clear();
        let read = reader
            .by_ref()
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line);
        let outcome = match (read, line.trim_ascii()) {
            (Err(cause), _) => Err(cause.to_string()),
            (Ok(0), _) => break,
            (Ok(len), _) if len as u64 == LONGEST_LINE => Err("the line is over 1 MiB".into()),
            (_, [] | [b'#', ..]) => Ok(()),
            (_, line) => take(line),
        };
        outcome.map_err(|reason| ListError {
            line: Some(number),
            ..ListError::in_file(path, reason)
        })?;
    }
    Ok(())
}

/// The nearest folder above `path` that exists.
fn existing_folder(path: &Path) -> &Path {
    let found = path.ancestors().skip(1).find(|folder| folder.exists());
    found.unwrap_or(Path::new("."))
}

/// Whether a symbolic link leads `path`, which is spelt as within `folder`, out of it.
pub(crate) fn leaves(path: &Path, folder: &Path) -> bool {
    match (existing_folder(path).canonicalize(), folder.canonicalize()) {
        (Ok(reached), Ok(folder)) => !reached.starts_with(folder),
        _ => false,
    }
}

/// Finds out whether [`replace`] would be let write `path`, and leaves nothing behind.
pub(crate) fn probe(path: &Path) -> Result<(), ListError> {
    let draft = tempfile::tempfile_in(existing_folder(path));
    draft.map(drop).map_err(|cause| unsaved(path, &cause))
}

fn unsaved(path: &Path, cause: &io::Error) -> ListError {
    ListError::new(format_args!("cannot save {}: {cause}", path.display()))
}

/// Replaces the file at `path`, so that a reader or a crash finds the old one or the new one whole.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), ListError> {
    let attempt = || {
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        let mut writer = BufWriter::new(draft.as_file_mut());
        write(&mut writer)?;
        let file = writer.into_inner()?;
        let old = fs::metadata(path).map(|old| old.permissions());
        file.set_permissions(old.unwrap_or(Permissions::from_mode(0o640)))?;
        file.sync_all()?;
        draft.persist(path)?;
        File::open(folder)?.sync_all()
    };
    attempt().map_err(|cause| unsaved(path, &cause))
}
