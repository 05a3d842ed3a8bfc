//! Gives each worker its own way to every capture.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use crate::capture::Capture;
use crate::output::is_standard_stream;

const BLOCK_SIZE: usize = 64 << 10;
const BLOCKS_AHEAD: usize = 16;

type Block = io::Result<Arc<[u8]>>;

/// A capture that one worker has yet to open.
pub(super) enum Input {
    Path(PathBuf),
    /// A pipe can be read only once, so several workers each get a copy.
    Copy(String, PipeCopy),
}

impl Input {
    /// The inputs of each worker.
    pub(super) fn for_workers(paths: &[PathBuf], workers: usize) -> io::Result<Vec<Vec<Self>>> {
        let mut inputs: Vec<Vec<Self>> = (0..workers).map(|_| Vec::new()).collect();
        for path in paths {
            let is_stdin = is_standard_stream(path);
            if workers == 1 || (path.is_file() && !is_stdin) {
                inputs
                    .iter_mut()
                    .for_each(|own| own.push(Self::Path(path.clone())));
                continue;
            }
            let name = if is_stdin {
                "standard input".into()
            } else {
                path.display().to_string()
            };
            let mut senders = Vec::new();
            for (worker, own) in inputs.iter_mut().enumerate() {
                // The first worker sets the pace. It waits for the others, so their queues stay short too.
                let (sender, blocks) = if worker == 0 {
                    bounded(BLOCKS_AHEAD)
                } else {
                    unbounded()
                };
                senders.push(sender);
                own.push(Self::Copy(
                    name.clone(),
                    PipeCopy {
                        blocks,
                        block: io::Cursor::new(Arc::default()),
                    },
                ));
            }
            let path = path.clone();
            thread::Builder::new().spawn(move || {
                if let Err(error) = copy(&path, &senders) {
                    send_to_all(&senders, || {
                        Err(io::Error::new(error.kind(), error.to_string()))
                    });
                }
            })?;
        }
        Ok(inputs)
    }

    pub(super) fn open(self) -> Result<Capture> {
        Ok(match self {
            Self::Path(path) => Capture::open(&path)?,
            Self::Copy(name, reader) => Capture::from_reader(&name, reader)?,
        })
    }
}

fn copy(path: &Path, workers: &[Sender<Block>]) -> io::Result<()> {
    let mut pipe: Box<dyn Read> = if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut buffer = vec![0; BLOCK_SIZE];
    loop {
        let length = pipe.read(&mut buffer)?;
        let block = Arc::from(&buffer[..length]);
        if length == 0 || !send_to_all(workers, || Ok(Arc::clone(&block))) {
            return Ok(());
        }
    }
}

/// Whether all are still reading. The first worker comes last, so it never waits for one that lacks its bytes.
fn send_to_all(workers: &[Sender<Block>], block: impl Fn() -> Block) -> bool {
    workers
        .iter()
        .rev()
        .filter(|worker| worker.send(block()).is_err())
        .count()
        == 0
}

/// One worker's copy of a pipe.
pub(super) struct PipeCopy {
    blocks: Receiver<Block>,
    block: io::Cursor<Arc<[u8]>>,
}

impl Read for PipeCopy {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64
            && let Ok(block) = self.blocks.recv()
        {
            self.block = io::Cursor::new(block?);
        }
        self.block.read(buffer)
    }
}
