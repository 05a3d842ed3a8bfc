//! Runs one engine over its share of the packets.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use baleen_inspect::steer::{Owner, Spreader};
use baleen_inspect::{
    Counters, Engine, Event, Frame, Record, RuleCost, Shared, Sink, Tables, Timestamp, Toward,
    Verdict,
};

use super::Scan;
use super::merge::{Findings, Merger};
use super::queue::Queue;
use super::source::{Batch, Position};
use crate::output::{EveFormat, FastFormat};
use crate::terminal;

/// As many frames as a port hands over at once.
const BURST: usize = 32;
/// Room for most lines.
const LINE_CAPACITY: usize = 1000;

pub(super) struct Worker {
    index: usize,
    spreader: Spreader,
    engine: Engine,
    log: Log,
}

/// What a worker has counted by the end of the scan.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) counters: Counters,
    pub(super) costs: Vec<RuleCost>,
}

impl Worker {
    pub(super) fn new(index: usize, scan: &Scan, tables: Tables, shared: Arc<Shared>) -> Self {
        let config = &scan.config;
        let engine = Engine::new(config, Box::new(tables), shared);
        #[cfg(feature = "dpdk")]
        baleen_runtime::keep_flows_in_huge_pages(&engine);
        Self {
            index,
            spreader: scan.spreader(),
            engine,
            log: Log {
                positions: [0; BURST],
                latest: 0,
                capture_start: 0,
                eve: EveFormat::new(&config.output),
                fast: config.output.fast.is_some().then(FastFormat::new),
                findings: Findings::default(),
            },
        }
    }

    pub(super) fn start_profile(&mut self) {
        self.engine.start_profile();
    }

    /// Inspects until the queue ends. Fails if what it finds cannot be written.
    pub(super) fn run(mut self, queue: &Queue, merger: &Mutex<Merger>) -> Result<Totals> {
        let index = self.index;
        let report = |batch, findings: &mut Findings| {
            let mut merger = merger.lock().unwrap_or_else(PoisonError::into_inner);
            merger.add(index, batch, findings)
        };
        for batch in queue.batches(index) {
            self.inspect_batch(&batch);
            report(Some(batch), &mut self.log.findings)?;
        }
        self.engine.finish(&mut self.log);
        report(None, &mut self.log.findings)?;
        let totals = Totals {
            counters: self.engine.counters(),
            costs: self.engine.profile(),
        };
        // The process is about to exit, which frees the flows and tables sooner than we could.
        std::mem::forget(self.engine);
        Ok(totals)
    }

    fn inspect_batch(&mut self, batch: &Batch) {
        self.log.capture_start = batch.capture_start;
        let mut burst = [Frame::ethernet(&[], Timestamp::default()); BURST];
        let mut filled = 0;
        for (position, owner, frame) in batch.frames() {
            let Owner::Worker(worker) = owner else {
                self.inspect_burst(&burst[..std::mem::take(&mut filled)]);
                self.inspect_shared(position, &frame);
                continue;
            };
            // Whose a frame is cannot be predicted, so each is stored, and another's is then overwritten.
            (self.log.positions[filled], burst[filled]) = (position, frame);
            filled += usize::from(worker == self.index);
            if filled == BURST {
                self.inspect_burst(&burst);
                filled = 0;
            }
        }
        self.inspect_burst(&burst[..filled]);
        self.log.latest = batch.end();
    }

    #[cold]
    fn inspect_shared(&mut self, position: Position, frame: &Frame<'_>) {
        let Self { engine, log, .. } = self;
        (log.positions[0], log.latest) = (position, position);
        if engine.inspect_shared(frame, (self.spreader, self.index), log) != Verdict::Forward {
            log.findings.dropped.push(position);
        }
    }

    fn inspect_burst(&mut self, burst: &[Frame<'_>]) {
        let Self { engine, log, .. } = self;
        let Some(last) = burst.last() else { return };
        let verdicts = &mut [Verdict::Forward; BURST][..burst.len()];
        log.latest = log.positions[burst.len() - 1];
        engine.inspect(burst, verdicts, log);
        engine.expire(last.time, log);
        let verdicts = verdicts.iter().zip(log.positions);
        let dropped = verdicts.filter(|(verdict, _)| **verdict != Verdict::Forward);
        log.findings.dropped.extend(dropped.map(|(_, at)| at));
    }
}

/// Formats one worker's events as they come, while their packets are in the cache.
struct Log {
    /// The position of each frame of the burst.
    positions: [Position; BURST],
    /// The position for events that no packet caused.
    latest: Position,
    capture_start: Position,
    eve: EveFormat,
    fast: Option<FastFormat>,
    findings: Findings,
}

impl Log {
    /// Where an event goes in the logs, and the number that its packet has in its capture.
    fn locate(&self, frame: Option<usize>) -> (Position, Option<u64>) {
        let position = frame.map(|frame| self.positions[frame]);
        let packet = position.map(|position| position - self.capture_start + 1);
        (position.unwrap_or(self.latest), packet)
    }
}

impl Sink for Log {
    fn event(&mut self, frame: Option<usize>, event: Event) {
        let (position, packet) = self.locate(frame);
        if self.eve.wants(&event) {
            let line = line(|out| self.eve.write(&event, packet, out));
            self.findings.eve.push_back((position, line));
        }
        match (&event, &mut self.fast) {
            (Event::Alert(alert), Some(fast)) => {
                let line = line(|out| fast.write(alert, out));
                self.findings.fast.push_back((position, line));
            }
            (Event::Panic { message, .. }, _) => {
                terminal::tell(format_args!(
                    "warning: inspecting packet {} panicked: {message}",
                    position + 1
                ));
            }
            _ => {}
        }
    }

    fn record(&mut self, frame: Option<usize>, record: Record) {
        let (position, packet) = self.locate(frame);
        let line = line(|out| self.eve.write_record(&record, packet, out));
        self.findings.eve.push_back((position, line));
    }

    /// A capture has no sender to tell.
    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}

fn line(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut line = Vec::with_capacity(LINE_CAPACITY);
    write(&mut line);
    line
}
