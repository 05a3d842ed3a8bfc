//! A log that loses whole lines, and counts them, rather than wait for its disk or its reader.

use std::io::{self, ErrorKind};
use std::path::Path;

use anyhow::Result;
use baleen_config::EventType;

use super::backlog::{Backlog, Losses};
use super::log_file::LogFile;
use super::shipper::Shipper;
use crate::output::{Destination, is_oversized};

pub(super) struct Log {
    /// What messages call it.
    name: String,
    outlet: Outlet,
    backlog: Backlog,
    /// Room for the line that is being written.
    line: Vec<u8>,
    /// Whether the last attempt lost lines, and so has warned.
    is_failing: bool,
}

enum Outlet {
    File(LogFile),
    Remote(Shipper),
}

impl Log {
    /// `user` is whom we are about to become.
    pub(super) fn file(path: &Path, user: Option<u32>) -> Result<Self> {
        let file = LogFile::open(path, user)?;
        Ok(Self::new(path.display().to_string(), Outlet::File(file)))
    }

    /// The destination need not be there yet.
    pub(super) fn remote(destination: Destination) -> Self {
        let name = destination.name().to_owned();
        Self::new(name, Outlet::Remote(Shipper::new(destination)))
    }

    fn new(name: String, outlet: Outlet) -> Self {
        Self {
            name,
            outlet,
            backlog: Backlog::default(),
            line: Vec::new(),
            is_failing: false,
        }
    }

    /// Follows a file that has been rotated.
    pub(super) fn reopen(&mut self) -> Result<()> {
        self.flush();
        if let Outlet::File(file) = &mut self.outlet
            && file.reopen()?
            && self.backlog.is_mid_line()
        {
            // The start of this line is in the old file.
            self.backlog.lose_first();
        }
        Ok(())
    }

    /// Whether a line of this type can be queued, after a flush if need be.
    pub(super) fn make_room(&mut self, kind: EventType) -> bool {
        if !self.backlog.has_room(kind) {
            self.flush();
        }
        self.backlog.has_room(kind)
    }

    /// Queues the line that `write` adds to the buffer that it is given.
    pub(super) fn append(&mut self, kind: EventType, write: impl FnOnce(&mut Vec<u8>)) {
        self.line.clear();
        if self.make_room(kind) {
            write(&mut self.line);
        }
        self.backlog.push(kind, &self.line);
    }

    /// Writes as much as is taken now. Returns whether nothing is left.
    pub(super) fn flush(&mut self) -> bool {
        while !self.backlog.is_empty() {
            let outcome = match &mut self.outlet {
                Outlet::File(file) => file.write(self.backlog.unwritten()),
                Outlet::Remote(shipper) => shipper.write(self.backlog.unwritten()),
            };
            match outcome {
                Ok(0) => break,
                Ok(written) => {
                    self.backlog.advance(written);
                    self.is_failing &= !self.backlog.is_empty();
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if is_oversized(&error) => {
                    self.backlog.lose_first();
                    self.warn(&error);
                }
                Err(error) => {
                    self.backlog.lose_unbegun();
                    self.warn(&error);
                    break;
                }
            }
        }
        self.backlog.is_empty()
    }

    /// Counts the lines that still wait as lost.
    pub(super) fn give_up(&mut self) {
        self.backlog.lose_all();
    }

    /// Lines that will never be written.
    pub(super) fn lost(&self) -> Losses {
        self.backlog.lost()
    }

    fn warn(&mut self, error: &io::Error) {
        if !std::mem::replace(&mut self.is_failing, true) {
            let name = &self.name;
            tracing::warn!("cannot write to {name}: {error}; events are being lost and counted");
        }
    }
}
