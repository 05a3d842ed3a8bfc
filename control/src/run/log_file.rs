//! A file or a pipe that lines are appended to without waiting, and that can be rotated.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::output::is_standard_stream;

pub(super) struct LogFile {
    path: PathBuf,
    file: File,
}

impl LogFile {
    /// `user` is whom we are about to become, and who will have to reopen the log.
    pub(super) fn open(path: &Path, user: Option<u32>) -> Result<Self> {
        let file = user.map_or_else(|| open(path), |user| open_for(path, user));
        Ok(Self {
            path: path.to_owned(),
            file: file.with_context(|| format!("cannot open {}", path.display()))?,
        })
    }

    /// Turns to the file that now has this log's name, and returns whether that is a new and empty one.
    /// If it cannot be opened, the present one stays in use.
    pub(super) fn reopen(&mut self) -> Result<bool> {
        let identity = |file: fs::Metadata| (file.dev(), file.ino());
        if fs::metadata(&self.path).map(identity).ok() == Some(identity(self.file.metadata()?)) {
            return Ok(false);
        }
        self.file =
            open(&self.path).with_context(|| format!("cannot reopen {}", self.path.display()))?;
        Ok((self.file.metadata()).is_ok_and(|new| new.is_file() && new.len() == 0))
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }
}

/// Opens a log as root, and gives it to `user` if it is new.
fn open_for(path: &Path, user: u32) -> io::Result<File> {
    let found = fs::symlink_metadata(path).ok();
    if found
        .as_ref()
        .is_some_and(|found| found.is_symlink() && found.uid() == user)
    {
        return Err(io::Error::other(
            "it is a link that dataplane.user made, and could lead root anywhere",
        ));
    }
    let file = open(path)?;
    if found.is_none() && !is_standard_stream(path) {
        fchown(&file, Some(user), None)?;
    }
    Ok(file)
}

fn open(path: &Path) -> io::Result<File> {
    if is_standard_stream(path) {
        return Ok(io::stdout().as_fd().try_clone_to_owned()?.into());
    }
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    // A pipe that we also hold open for reading can be opened before its reader comes, and outlives the reader.
    let is_pipe = fs::metadata(path).is_ok_and(|found| found.file_type().is_fifo());
    File::options()
        .read(is_pipe)
        .append(true)
        .create(true)
        .mode(0o640)
        .custom_flags(libc::O_NONBLOCK)
        .open(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_that_the_user_made_is_not_followed() {
        let folder = tempfile::tempdir().unwrap();
        let (link, target) = (folder.path().join("eve.json"), folder.path().join("target"));
        std::os::unix::fs::symlink(&target, &link).unwrap();
        let owner = link.symlink_metadata().unwrap().uid();
        assert!(LogFile::open(&link, Some(owner)).is_err());
        assert!(!target.exists());
        assert!(LogFile::open(&link, Some(owner + 1)).is_ok());
    }
}
