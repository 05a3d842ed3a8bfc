//! Turns the captures into batches of packets.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use baleen_config::Switch;
use baleen_inspect::{ChecksumStatus, Frame, Timestamp};

use super::input::Input;
use super::progress::Progress;
use crate::capture::{Capture, Chunk};

/// The most capture time by which one worker may lead another. Thresholds and xbits count across workers.
const EPOCH: Duration = Duration::from_secs(1);

/// How many packets, of all captures, come before one.
pub(super) type Place = u64;

/// Consecutive packets that lie in one chunk and one epoch.
#[derive(Clone)]
pub(super) struct Batch {
    pub(super) chunk: Arc<Chunk>,
    /// Where in the chunk they lie.
    pub(super) range: Range<usize>,
    /// The place of the capture's first packet.
    pub(super) origin: Place,
    /// Whether every worker must have come this far before any goes on.
    pub(super) opens_epoch: bool,
    offloaded: bool,
}

impl Batch {
    /// The place of the chunk's packet at `index`.
    pub(super) fn place(&self, index: usize) -> Place {
        self.origin + self.chunk.packets_before() + index as u64
    }

    #[inline]
    pub(super) fn frames(&self) -> impl Iterator<Item = (Place, Frame<'_>)> {
        let (chunk, offloaded) = (&*self.chunk, self.offloaded);
        let frames = chunk.records()[self.range.clone()]
            .iter()
            .map(move |record| {
                let frame = chunk.frame(record);
                if offloaded {
                    Frame {
                        checksum: ChecksumStatus::Trusted,
                        ..frame
                    }
                } else {
                    frame
                }
            });
        (self.place(self.range.start)..).zip(frames)
    }
}

/// One worker's reading of the captures.
pub(super) struct Source {
    capture: Capture,
    later: std::vec::IntoIter<Input>,
    checksums: Switch,
    /// Whether the open capture was taken with checksum offload, once it has been sampled.
    offloaded: Option<bool>,
    chunk: Arc<Chunk>,
    /// The chunk's packets that are in no batch yet.
    rest: Range<usize>,
    origin: Place,
    handed_out: Place,
    epoch_end: Timestamp,
    pub(super) progress: Progress,
}

impl Source {
    pub(super) fn open(inputs: Vec<Input>, checksums: Switch, progress: Progress) -> Result<Self> {
        let mut later = inputs.into_iter();
        Ok(Self {
            capture: later.next().context("no capture was named")?.open()?,
            later,
            checksums,
            offloaded: None,
            chunk: Arc::default(),
            rest: 0..0,
            origin: 0,
            handed_out: 0,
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
        let records = &self.chunk.records()[self.rest.clone()];
        let mut times = records.iter().map(|record| self.chunk.frame(record).time);
        let opening = times.next().filter(|&time| time >= self.epoch_end);
        self.epoch_end = opening.map_or(self.epoch_end, |time| time + EPOCH);
        let length = 1 + times.take_while(|&time| time < self.epoch_end).count();

        let range = self.rest.start..self.rest.start + length;
        self.rest.start = range.end;
        self.handed_out += length as u64;
        Ok(Some(Batch {
            chunk: Arc::clone(&self.chunk),
            range,
            origin: self.origin,
            opens_epoch: opening.is_some(),
            offloaded: self.offloaded == Some(true),
        }))
    }

    fn read(&mut self) -> Result<bool> {
        if self.offloaded.is_none() {
            self.sample_checksums();
        }
        // The last chunk is still in the cache, so it is refilled unless `--write` has yet to use it.
        let mut chunk = Arc::into_inner(std::mem::take(&mut self.chunk)).unwrap_or_default();
        if !self.capture.read(&mut chunk)? {
            return Ok(false);
        }
        self.progress.update(&self.capture);
        (self.rest, self.chunk) = (0..chunk.len(), Arc::new(chunk));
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

    fn open_next(&mut self) -> Result<bool> {
        for warning in self.capture.warnings() {
            self.progress
                .tell(format_args!("warning: {}: {warning}", self.capture.name()));
        }
        let Some(input) = self.later.next() else {
            return Ok(false);
        };
        self.progress.complete(&self.capture);
        self.capture = input.open()?;
        (self.origin, self.offloaded, self.epoch_end) =
            (self.handed_out, None, Timestamp::default());
        Ok(true)
    }
}
