//! The files that a scan writes. Unlike `run`, it waits for them, and so loses no event.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::Scan;
use crate::capture::{Capture, Writer};
use crate::output::{Destination, is_standard_stream};

const STDIN: &str = "/dev/stdin";
const STDOUT: &str = "/dev/stdout";

pub(super) struct Outputs {
    pub(super) eve: Log,
    pub(super) fast: Option<Log>,
    pub(super) forwarded: Option<Writer>,
    uses_stdout: bool,
}

impl Outputs {
    /// Creates the outputs, unless one of them is among the captures, the `other_inputs` or the other outputs.
    pub(super) fn create<'a>(
        scan: &'a Scan,
        other_inputs: impl Iterator<Item = &'a PathBuf>,
        first_capture: &mut Capture,
    ) -> Result<Self> {
        let config = &scan.config.output;
        let destination = Destination::new(config);
        let paths: Vec<_> = [
            destination.is_none().then_some(&config.eve),
            config.fast.as_ref(),
            scan.forwarded.as_ref(),
        ]
        .into_iter()
        .flatten()
        .collect();
        refuse_clashes(scan.captures.iter().chain(other_inputs), &paths)?;
        let is_live = first_capture.progress().is_none();
        Ok(Self {
            eve: match destination {
                Some(destination) => Log::connect(destination, is_live)?,
                None => Log::create(&config.eve, !scan.replace.eve, is_live)?,
            },
            fast: config
                .fast
                .as_ref()
                .map(|path| Log::create(path, !scan.replace.fast, is_live))
                .transpose()?,
            forwarded: scan
                .forwarded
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

    pub(super) fn finish(mut self) -> Result<()> {
        self.fast
            .iter_mut()
            .chain([&mut self.eve])
            .try_for_each(|log| log.attempt(Write::flush))?;
        Ok(self.forwarded.map_or(Ok(()), Writer::finish)?)
    }
}

pub(super) struct Log {
    name: String,
    file: BufWriter<Box<dyn Write + Send>>,
    /// Whether the capture comes from a pipe, and so perhaps as its traffic passes.
    is_live: bool,
}

impl Log {
    fn create(path: &Path, append: bool, is_live: bool) -> Result<Self> {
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
        let name = resolve(path, STDOUT).display().to_string();
        Ok(Self::new(name, Box::new(file), is_live))
    }

    fn connect(mut destination: Destination, is_live: bool) -> Result<Self> {
        let name = destination.name().to_owned();
        (destination.connect()).with_context(|| format!("cannot connect to {name}"))?;
        Ok(Self::new(name, Box::new(destination), is_live))
    }

    fn new(name: String, file: Box<dyn Write + Send>, is_live: bool) -> Self {
        Self {
            name,
            file: BufWriter::with_capacity(64 << 10, file),
            is_live,
        }
    }

    pub(super) fn write(&mut self, line: &[u8]) -> Result<()> {
        self.attempt(|file| file.write_all(line))
    }

    /// Called when there is nothing more to write until more has been read, which from a pipe may take long.
    pub(super) fn pause(&mut self) -> Result<()> {
        if self.is_live {
            self.attempt(Write::flush)
        } else {
            Ok(())
        }
    }

    fn attempt(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Box<dyn Write + Send>>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.file).with_context(|| format!("cannot write to {}", self.name))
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
