//! Turns the captures into batches of packets, each packet with its worker.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use baleen_config::Switch;
use baleen_inspect::{ChecksumStatus, Frame, Timestamp, steer};

use super::progress::Progress;
use crate::capture::{Capture, Chunk};

/// The most capture time by which one worker may lead another. Thresholds and xbits count across workers.
const EPOCH: Duration = Duration::from_secs(1);

/// A chunk, and what is known of its packets.
#[derive(Default)]
struct Steered {
    chunk: Chunk,
    /// Each packet's worker. Empty when there is only one.
    workers: Vec<u8>,
    offloaded: bool,
}

/// Consecutive packets that lie in one chunk and one epoch.
#[derive(Clone)]
pub(super) struct Batch {
    steered: Arc<Steered>,
    pub(super) range: Range<usize>,
    /// Whether every earlier batch must be finished before this one starts.
    pub(super) opens_epoch: bool,
}

impl Batch {
    pub(super) fn chunk(&self) -> &Chunk {
        &self.steered.chunk
    }

    /// One worker's packets, with their places in the chunk.
    #[inline]
    pub(super) fn frames_of(&self, worker: u8) -> impl Iterator<Item = (usize, Frame<'_>)> {
        let Steered {
            chunk,
            workers,
            offloaded,
        } = &*self.steered;
        self.range
            .clone()
            .filter(move |&index| workers.get(index).is_none_or(|&owner| owner == worker))
            .map(|index| {
                let mut frame = chunk.frame(&chunk.records()[index]);
                if *offloaded {
                    frame.checksum = ChecksumStatus::Trusted;
                }
                (index, frame)
            })
    }
}

/// The captures, read in turn.
pub(super) struct Source {
    capture: Capture,
    later: std::vec::IntoIter<PathBuf>,
    checksums: Switch,
    /// Whether the open capture was taken with checksum offload, once it has been sampled.
    offloaded: Option<bool>,
    workers: usize,
    epoch_end: Timestamp,
    ready: VecDeque<Batch>,
    spare: Vec<Steered>,
    pub(super) progress: Progress,
}

impl Source {
    /// Opens the first capture, and makes sure that the others are there.
    pub(super) fn open(paths: &[PathBuf], checksums: Switch, workers: usize) -> Result<Self> {
        let progress = Progress::over(paths)?;
        let mut later = Vec::from(paths).into_iter();
        Ok(Self {
            capture: Capture::open(&later.next().context("no capture was named")?)?,
            later,
            checksums,
            offloaded: None,
            workers,
            epoch_end: Timestamp::default(),
            ready: VecDeque::new(),
            spare: Vec::new(),
            progress,
        })
    }

    pub(super) fn capture(&mut self) -> &mut Capture {
        &mut self.capture
    }

    /// Whether the next read may wait for another program.
    pub(super) fn is_pipe(&self) -> bool {
        self.capture.progress().is_none()
    }

    /// The batch that [`take`](Self::take) will give, or `None` after the last.
    pub(super) fn peek(&mut self) -> Result<Option<&Batch>> {
        while self.ready.is_empty() && (self.read()? || self.open_next()?) {}
        Ok(self.ready.front())
    }

    pub(super) fn take(&mut self) -> Option<Batch> {
        self.ready.pop_front()
    }

    /// Keeps a finished batch's memory for the next read, which then finds it in the cache.
    pub(super) fn recycle(&mut self, batch: Batch) {
        self.spare.extend(Arc::into_inner(batch.steered));
    }

    fn read(&mut self) -> Result<bool> {
        let mut steered = self.spare.pop().unwrap_or_default();
        steered.offloaded = self.is_offloaded();
        if !self.capture.read(&mut steered.chunk)? {
            return Ok(false);
        }
        self.progress.update(&self.capture);
        if self.workers > 1 {
            steered.workers.clear();
            steered.workers.extend(
                steered
                    .chunk
                    .frames()
                    .map(|frame| steer::worker_for(&frame, self.workers) as u8),
            );
        }
        self.cut_into_epochs(Arc::new(steered));
        Ok(true)
    }

    fn cut_into_epochs(&mut self, steered: Arc<Steered>) {
        let end = steered.chunk.len();
        let mut batch = Batch {
            steered: Arc::clone(&steered),
            range: 0..end,
            opens_epoch: false,
        };
        if self.workers > 1 {
            for (index, frame) in steered.chunk.frames().enumerate() {
                if frame.time >= self.epoch_end {
                    self.epoch_end = frame.time + EPOCH;
                    self.ready.push_back(Batch {
                        range: batch.range.start..index,
                        ..batch.clone()
                    });
                    (batch.range.start, batch.opens_epoch) = (index, true);
                }
            }
        }
        self.ready.push_back(batch);
    }

    fn is_offloaded(&mut self) -> bool {
        *self.offloaded.get_or_insert_with(|| {
            let offloaded = self.checksums == Switch::Auto && self.capture.looks_offloaded();
            if offloaded {
                let name = self.capture.name();
                self.progress.tell(format_args!(
                    "note: {name} was captured with checksum offload on, so its checksums are not checked"
                ));
            }
            offloaded
        })
    }

    fn open_next(&mut self) -> Result<bool> {
        for warning in self.capture.warnings() {
            self.progress
                .tell(format_args!("warning: {}: {warning}", self.capture.name()));
        }
        let Some(path) = self.later.next() else {
            return Ok(false);
        };
        self.progress.complete(&self.capture);
        self.capture = Capture::open(&path)?;
        self.offloaded = None;
        self.epoch_end = Timestamp::default();
        Ok(true)
    }
}
