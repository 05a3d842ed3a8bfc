//! The progress bar, which shows only on a terminal.

use std::fmt::Display;
use std::fs;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::capture::Capture;
use crate::output::is_standard_stream;
use crate::terminal;

/// How far a scan has come through its captures.
pub(super) struct Progress {
    bar: Option<ProgressBar>,
    /// The size of all captures, unless one is a pipe.
    total: Option<u64>,
    /// The size of those that have been read to their end.
    completed: u64,
}

impl Progress {
    pub(super) fn over(paths: &[PathBuf]) -> Result<Self> {
        let mut total = Some(0);
        for path in paths {
            let file = (!is_standard_stream(path))
                .then(|| fs::metadata(path))
                .transpose();
            let file = file
                .with_context(|| format!("cannot read {}", path.display()))?
                .filter(fs::Metadata::is_file);
            total = total.zip(file).map(|(total, file)| total + file.len());
        }
        Ok(Self {
            bar: None,
            total,
            completed: 0,
        })
    }

    pub(super) fn show(&mut self) {
        if !io::stderr().is_terminal() {
            return;
        }
        let (bar, template) = match self.total {
            Some(total) => (
                ProgressBar::new(total),
                "{wide_bar} {percent:>3}%  {decimal_bytes_per_sec}  {eta} left ",
            ),
            None => (ProgressBar::no_length(), "{spinner} scanning, {elapsed}"),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        self.bar = Some(bar.with_style(style).with_finish(ProgressFinish::AndClear));
    }

    pub(super) fn update(&self, capture: &Capture) {
        if let Some(bar) = &self.bar {
            bar.set_position(self.completed + bytes_read(capture));
        }
    }

    pub(super) fn complete(&mut self, capture: &Capture) {
        self.completed += bytes_read(capture);
    }

    /// Prints a line above the bar.
    pub(super) fn tell(&self, text: impl Display) {
        match &self.bar {
            Some(bar) => bar.suspend(|| terminal::tell(text)),
            None => terminal::tell(text),
        }
    }
}

fn bytes_read(capture: &Capture) -> u64 {
    capture.progress().map_or(0, |(read, _)| read)
}
