//! Turns the captures into batches of packets, each packet marked for its worker.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use baleen_config::Switch;
use baleen_inspect::steer::{Owner, Spreader};
use baleen_inspect::{ChecksumStatus, Frame, Timestamp};

use super::progress::Progress;
use super::{OnDamage, Scan};
use crate::capture::{Capture, CaptureError, Chunk, Filter};

/// The most capture time by which one worker may lead another. Thresholds and xbits count across workers.
const EPOCH: Duration = Duration::from_secs(1);

/// How many packets, of all captures, come before one.
pub(super) type Position = u64;

/// Consecutive packets that lie in one chunk and one epoch.
pub(super) struct Batch {
    pub(super) chunk: Arc<Chunk>,
    /// Where in the chunk they lie.
    pub(super) range: Range<usize>,
    /// The position of the first of them.
    pub(super) start: Position,
    /// The position of their capture's first packet.
    pub(super) capture_start: Position,
    /// Whether every worker must have come this far before any goes on.
    pub(super) opens_epoch: bool,
    /// The worker for each packet, or `None` for all. With one worker it is empty.
    workers: Vec<Option<u8>>,
    offloaded: bool,
}

impl Batch {
    /// The position after the last packet.
    pub(super) fn end(&self) -> Position {
        self.start + self.range.len() as u64
    }

    /// Each packet, with its position and its owner.
    #[inline]
    pub(super) fn frames(&self) -> impl Iterator<Item = (Position, Owner, Frame<'_>)> {
        let records = self.chunk.records()[self.range.clone()].iter();
        records.enumerate().map(|(index, record)| {
            let mut frame = self.chunk.frame(record);
            if self.offloaded {
                frame.checksum = ChecksumStatus::Trusted;
            }
            let worker = self.workers.get(index).unwrap_or(&Some(0));
            let owner = worker.map_or(Owner::All, |worker| Owner::Worker(worker.into()));
            (self.start + index as u64, owner, frame)
        })
    }
}

/// The captures, read in turn.
pub(super) struct Source {
    capture: Capture,
    later: std::vec::IntoIter<PathBuf>,
    workers: usize,
    spreader: Spreader,
    checksums: Switch,
    filter: Option<Filter>,
    on_damage: OnDamage,
    /// Whether the open capture was taken with checksum offload, once it has been sampled.
    offloaded: Option<bool>,
    /// The chunks that batches have been cut from, the newest last.
    chunks: Vec<Arc<Chunk>>,
    /// The newest chunk's packets that are in no batch yet.
    rest: Range<usize>,
    capture_start: Position,
    next: Position,
    epoch_end: Timestamp,
    pub(super) progress: Progress,
}

impl Source {
    pub(super) fn open(scan: &Scan) -> Result<Self> {
        let progress = Progress::over(&scan.captures)?;
        let mut later = scan.captures.clone().into_iter();
        Ok(Self {
            capture: Capture::open(&later.next().context("no capture was named")?)?,
            later,
            workers: scan.workers,
            spreader: scan.spreader(),
            checksums: scan.config.decode.checksums,
            filter: scan.filter.clone().map(Filter::new),
            on_damage: scan.on_damage,
            offloaded: None,
            chunks: Vec::new(),
            rest: 0..0,
            capture_start: 0,
            next: 0,
            epoch_end: Timestamp::default(),
            progress,
        })
    }

    pub(super) fn capture(&mut self) -> &mut Capture {
        &mut self.capture
    }

    /// The next batch, or `None` after the last.
    pub(super) fn next(&mut self) -> Result<Option<Batch>> {
        while self.rest.is_empty() {
            if !self.read()? && !self.open_next()? {
                return Ok(None);
            }
        }
        let chunk = Arc::clone(self.chunks.last().expect("a chunk has been read"));
        let records = &chunk.records()[self.rest.clone()];
        let (mut workers, mut opens_epoch, mut length) = (Vec::new(), false, records.len());
        if self.workers > 1 {
            let mut frames = records.iter().map(|record| chunk.frame(record)).peekable();
            if let Some(first) = frames.peek().filter(|first| first.time >= self.epoch_end) {
                (self.epoch_end, opens_epoch) = (first.time + EPOCH, true);
            }
            workers.reserve(length);
            // The first always counts, as the end of an epoch cannot lie past the last of all times.
            let in_epoch =
                |(index, frame): &(usize, Frame<'_>)| *index == 0 || frame.time < self.epoch_end;
            let steer = |(_, frame)| match self.spreader.owner(&frame) {
                Owner::Worker(worker) => Some(worker as u8),
                Owner::All => None,
            };
            workers.extend(frames.enumerate().take_while(in_epoch).map(steer));
            length = workers.len();
        }
        let batch = Batch {
            chunk,
            range: self.rest.start..self.rest.start + length,
            start: self.next,
            capture_start: self.capture_start,
            opens_epoch,
            workers,
            offloaded: self.offloaded == Some(true),
        };
        (self.rest.start, self.next) = (batch.range.end, batch.end());
        Ok(Some(batch))
    }

    /// Reads a chunk. False at the end of the open capture.
    fn read(&mut self) -> Result<bool> {
        if self.offloaded.is_none() {
            self.sample_checksums();
        }
        // Of the chunks that no batch uses any more, the newest is the likeliest to be in the cache.
        let free = self
            .chunks
            .iter()
            .rposition(|it| Arc::strong_count(it) == 1);
        let free = free.and_then(|index| Arc::into_inner(self.chunks.remove(index)));
        let mut chunk = free.unwrap_or_default();
        match self.capture.read(&mut chunk) {
            Ok(true) => {}
            Ok(false) => {
                for warning in self.capture.warnings() {
                    let name = self.capture.name();
                    self.progress
                        .tell(format_args!("warning: {name}: {warning}"));
                }
                return Ok(false);
            }
            Err(error) => return self.meet(error).map(|()| false),
        }
        if let Some(filter) = &mut self.filter {
            filter.apply(&mut chunk)?;
        }
        self.progress.update(&self.capture);
        self.rest = 0..chunk.len();
        self.chunks.push(Arc::new(chunk));
        Ok(true)
    }

    fn sample_checksums(&mut self) {
        let offloaded = self.checksums == Switch::Auto && self.capture.looks_offloaded();
        if offloaded {
            let name = self.capture.name();
            self.progress.tell(format_args!("note: {name} was captured with checksum offload on, so its checksums are not checked"));
        }
        self.offloaded = Some(offloaded);
    }

    /// False if there is no other capture.
    fn open_next(&mut self) -> Result<bool> {
        self.progress.complete(&self.capture);
        while let Some(path) = self.later.next() {
            match Capture::open(&path) {
                Ok(capture) => {
                    (self.capture, self.capture_start) = (capture, self.next);
                    (self.offloaded, self.epoch_end) = (None, Timestamp::default());
                    return Ok(true);
                }
                Err(error) => self.meet(error)?,
            }
        }
        Ok(false)
    }

    fn meet(&self, error: CaptureError) -> Result<()> {
        match self.on_damage {
            OnDamage::Fail => return Err(error.into()),
            OnDamage::Warn => self.progress.tell(format_args!(
                "warning: {error}; the rest of it is not inspected"
            )),
        }
        Ok(())
    }
}
