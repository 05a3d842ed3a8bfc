//! The files that a scan writes. Unlike `run`, it waits for them, and so loses no event.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use baleen_config::OutputConfig;

use super::source::Batch;
use super::worker::{Findings, Lines};
use crate::capture::{Capture, Writer};
use crate::cli::ScanArgs;
use crate::output::is_standard_stream;

const STDIN: &str = "/dev/stdin";
const STDOUT: &str = "/dev/stdout";

pub(super) struct Outputs {
    eve: Log,
    fast: Option<Log>,
    forwarded: Option<Writer>,
    uses_stdout: bool,
}

impl Outputs {
    /// Creates the outputs, unless one of them is among the captures, the `other_inputs` or the other outputs.
    pub(super) fn create<'a>(
        args: &'a ScanArgs,
        config: &OutputConfig,
        other_inputs: impl Iterator<Item = &'a PathBuf>,
        first_capture: &mut Capture,
    ) -> Result<Self> {
        let paths: Vec<_> = [Some(&config.eve), config.fast.as_ref(), args.write.as_ref()]
            .into_iter()
            .flatten()
            .collect();
        refuse_clashes(args.captures.iter().chain(other_inputs), &paths)?;
        // A log that only the configuration names may be a running sensor's, so that one is added to.
        Ok(Self {
            eve: Log::create(&config.eve, args.eve.is_none())?,
            fast: config
                .fast
                .as_ref()
                .map(|path| Log::create(path, args.fast.is_none()))
                .transpose()?,
            forwarded: args
                .write
                .as_ref()
                .map(|path| Writer::create(resolve(path, STDOUT), first_capture))
                .transpose()?,
            uses_stdout: paths
                .iter()
                .any(|path| resolve(path, STDOUT) == Path::new(STDOUT)),
        })
    }

    pub(super) fn uses_stdout(&self) -> bool {
        self.uses_stdout
    }

    pub(super) fn uses_terminal(&self) -> bool {
        self.uses_stdout && io::stdout().is_terminal()
    }

    /// Writes every worker's events for one batch.
    pub(super) fn log(&mut self, findings: &[Findings]) -> Result<()> {
        self.eve.merge(findings.iter().map(|found| &found.eve))?;
        self.fast.as_mut().map_or(Ok(()), |log| {
            log.merge(findings.iter().map(|found| &found.fast))
        })
    }

    pub(super) fn log_line(&mut self, line: &[u8]) -> Result<()> {
        self.eve.attempt(|file| file.write_all(line))
    }

    /// Writes the packets of a batch that no worker dropped.
    pub(super) fn forward(&mut self, batch: &Batch, findings: &[Findings]) -> Result<()> {
        let Some(writer) = &mut self.forwarded else {
            return Ok(());
        };
        let is_dropped = |place: &usize| {
            findings
                .iter()
                .any(|found| found.dropped.binary_search(place).is_ok())
        };
        Ok(batch
            .range
            .clone()
            .filter(|place| !is_dropped(place))
            .try_for_each(|place| writer.write(batch.chunk(), place))?)
    }

    pub(super) fn flush_logs(&mut self) -> Result<()> {
        self.fast
            .iter_mut()
            .chain([&mut self.eve])
            .try_for_each(|log| log.attempt(Write::flush))
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.flush_logs()?;
        Ok(self.forwarded.map_or(Ok(()), Writer::finish)?)
    }
}

struct Log {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Log {
    fn create(path: &Path, append: bool) -> Result<Self> {
        let file = if is_standard_stream(path) {
            io::stdout().as_fd().try_clone_to_owned().map(File::from)
        } else {
            File::options()
                .write(true)
                .create(true)
                .append(append)
                .truncate(!append)
                .open(path)
        };
        let file = file.with_context(|| format!("cannot create {}", path.display()))?;
        Ok(Self {
            path: resolve(path, STDOUT).to_owned(),
            file: BufWriter::with_capacity(64 << 10, file),
        })
    }

    /// Writes the lines of several workers in the order of their packets.
    fn merge<'a>(&mut self, workers: impl Iterator<Item = &'a Lines>) -> Result<()> {
        let mut lines: Vec<_> = workers.flat_map(Lines::iter).collect();
        lines.sort_by_key(|(place, _)| *place);
        self.attempt(|file| lines.iter().try_for_each(|(_, line)| file.write_all(line)))
    }

    fn attempt(
        &mut self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.file).with_context(|| format!("cannot write to {}", self.path.display()))
    }
}

fn resolve<'a>(path: &'a Path, standard_stream: &'static str) -> &'a Path {
    if is_standard_stream(path) {
        Path::new(standard_stream)
    } else {
        path
    }
}

/// What a path leads to, whichever links and spellings lead there.
#[derive(PartialEq)]
enum Identity {
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

/// `None` for what can be shared, such as a terminal or `/dev/null`.
fn identify(path: &Path) -> Option<Identity> {
    match fs::metadata(path) {
        Ok(file) if file.file_type().is_char_device() => None,
        Ok(file) => Some(Identity::Existing {
            device: file.dev(),
            inode: file.ino(),
        }),
        Err(_) => Some(Identity::New(
            std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        )),
    }
}

fn refuse_clashes<'a>(
    inputs: impl Iterator<Item = &'a PathBuf>,
    outputs: &[&PathBuf],
) -> Result<()> {
    let mut taken: Vec<_> = inputs
        .filter_map(|path| Some((identify(resolve(path, STDIN))?, "one of its inputs")))
        .collect();
    for path in outputs.iter().map(|path| resolve(path, STDOUT)) {
        let Some(identity) = identify(path) else {
            continue;
        };
        if let Some((_, role)) = taken.iter().find(|(other, _)| *other == identity) {
            bail!("scan will not write to {}, which is {role}", path.display());
        }
        taken.push((identity, "another of its outputs"));
    }
    Ok(())
}
