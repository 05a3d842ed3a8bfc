//! A log that loses whole lines, and counts them, rather than wait for its disk or its reader.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::output::is_standard_stream;

/// The most bytes kept for a reader that has fallen behind.
const BACKLOG_LIMIT: usize = 1 << 20;

/// A file or a pipe that lines are appended to.
pub(super) struct LogFile<W = File> {
    path: PathBuf,
    file: W,
    backlog: Vec<u8>,
    /// Whether the backlog begins with the rest of a line whose start has been written.
    mid_line: bool,
    failing: bool,
    lost: u64,
}

impl LogFile {
    /// `user` is whom we are about to become, and who will have to reopen the log.
    pub(super) fn open(path: &Path, user: Option<u32>) -> Result<Self> {
        let file = user.map_or_else(|| open(path), |user| open_for(path, user));
        Ok(Self::new(
            path,
            file.with_context(|| format!("cannot open {}", path.display()))?,
        ))
    }

    /// Turns to the file that now has this log's name. If that cannot be opened, the present one stays in use.
    pub(super) fn reopen(&mut self) -> Result<()> {
        self.flush();
        let identity = |file: fs::Metadata| (file.dev(), file.ino());
        if fs::metadata(&self.path).map(identity).ok() == Some(identity(self.file.metadata()?)) {
            return Ok(());
        }
        let file =
            open(&self.path).with_context(|| format!("cannot reopen {}", self.path.display()))?;
        if self.mid_line
            && file
                .metadata()
                .is_ok_and(|new| new.is_file() && new.len() == 0)
        {
            // The start of this line is in the old file.
            self.backlog.drain(..self.first_line_length());
            self.mid_line = false;
            self.lost += 1;
        }
        self.file = file;
        Ok(())
    }
}

impl<W: Write> LogFile<W> {
    fn new(path: &Path, file: W) -> Self {
        Self {
            path: path.to_owned(),
            file,
            backlog: Vec::new(),
            mid_line: false,
            failing: false,
            lost: 0,
        }
    }

    /// Queues the line that `write` adds to the buffer that it is given.
    pub(super) fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        if self.backlog.len() >= BACKLOG_LIMIT {
            self.flush();
        }
        if self.backlog.len() < BACKLOG_LIMIT {
            write(&mut self.backlog);
        } else {
            self.lost += 1;
        }
    }

    /// Writes as much as the file takes now. Returns whether nothing is left.
    pub(super) fn flush(&mut self) -> bool {
        while !self.backlog.is_empty() {
            match self.file.write(&self.backlog) {
                Ok(0) => return false,
                Ok(written) => {
                    self.mid_line = self.backlog[written - 1] != b'\n';
                    self.backlog.drain(..written);
                    self.failing &= !self.backlog.is_empty();
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
                Err(error) => {
                    self.give_up(&error);
                    break;
                }
            }
        }
        self.backlog.is_empty()
    }

    /// Lines that will never be written.
    pub(super) fn lost(&self) -> u64 {
        self.lost
    }

    /// Lines that have yet to be written.
    pub(super) fn waiting(&self) -> u64 {
        count_lines(&self.backlog)
    }

    /// Drops the backlog, but for the rest of a begun line: the file stays well formed once there is room again.
    fn give_up(&mut self, error: &io::Error) {
        let kept = if self.mid_line {
            self.first_line_length()
        } else {
            0
        };
        self.lost += count_lines(&self.backlog[kept..]);
        self.backlog.truncate(kept);
        if !std::mem::replace(&mut self.failing, true) {
            tracing::warn!(
                "cannot write to {}: {error}; events are being lost and counted",
                self.path.display()
            );
        }
    }

    fn first_line_length(&self) -> usize {
        self.backlog
            .split_inclusive(|&byte| byte == b'\n')
            .next()
            .map_or(0, <[u8]>::len)
    }
}

fn count_lines(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|&&byte| byte == b'\n').count() as u64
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

    /// Takes `room` bytes, and then fails with `error`.
    struct Disk {
        bytes: Vec<u8>,
        room: usize,
        error: ErrorKind,
    }

    impl Write for Disk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let taken = bytes.len().min(self.room);
            self.room -= taken;
            self.bytes.extend_from_slice(&bytes[..taken]);
            if taken == 0 {
                Err(self.error.into())
            } else {
                Ok(taken)
            }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    fn log(room: usize, error: ErrorKind) -> LogFile<Disk> {
        LogFile::new(
            Path::new("log"),
            Disk {
                bytes: Vec::new(),
                room,
                error,
            },
        )
    }

    #[test]
    fn a_disk_that_fills_mid_line_leaves_only_whole_lines() {
        let mut log = log(6, ErrorKind::StorageFull);
        for line in ["one\n", "two\n", "three\n", "four\n"] {
            log.append(|out| out.extend(line.bytes()));
        }
        assert!(!log.flush());
        log.file.room = usize::MAX;
        log.append(|out| out.extend(b"five\n"));
        assert!(log.flush());
        assert_eq!(log.file.bytes, b"one\ntwo\nfive\n");
        assert_eq!(log.lost(), 2);
    }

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

    #[test]
    fn a_slow_reader_loses_only_what_overflows_the_backlog() {
        let mut log = log(0, ErrorKind::WouldBlock);
        for _ in 0..BACKLOG_LIMIT / 1024 + 3 {
            log.append(|out| out.extend([b'x'; 1023].iter().chain(b"\n")));
            log.flush();
        }
        assert_eq!((log.lost(), log.waiting()), (3, 1024));
        log.file.room = usize::MAX;
        assert!(log.flush());
        assert_eq!(log.file.bytes.len(), BACKLOG_LIMIT);
    }
}
