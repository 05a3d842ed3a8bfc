//! Runs one engine over its share of the packets.
//!
//! Each worker reads all of the captures for itself, and skips what is another's. That costs less than handing
//! packets from one core's cache to the next.

use std::sync::Arc;

use anyhow::Result;
use baleen_config::Config;
use baleen_inspect::{
    Counters, Engine, Event, Frame, RuleCost, Shared, Sink, Tables, Timestamp, Toward, Verdict,
    steer,
};

use super::ledger::{Findings, Ledger};
use super::source::{Batch, Place, Source};
use crate::output::{EveFormat, FastFormat};
use crate::terminal;

/// As many frames as a port hands over at once.
const BURST: usize = 32;
/// Room for most lines.
const LINE_CAPACITY: usize = 1000;

/// What all workers have in common.
pub(super) struct Crew<'a> {
    pub(super) size: usize,
    pub(super) config: &'a Config,
    pub(super) shared: Arc<Shared>,
    pub(super) ledger: &'a Ledger,
    pub(super) profile: bool,
}

/// What a worker leaves at the end of the scan.
pub(super) struct Remains {
    /// The packets that it read, its own or not.
    pub(super) read: Place,
    pub(super) counters: Counters,
    pub(super) costs: Vec<RuleCost>,
}

impl Crew<'_> {
    /// Does the work of the worker numbered `index`. What it finds before an error is written.
    pub(super) fn work(
        &self,
        index: usize,
        tables: Tables,
        open: impl FnOnce() -> Result<Source>,
    ) -> Result<Remains> {
        let mut log = Log {
            worker: index,
            ledger: self.ledger,
            places: [0; BURST],
            latest: 0,
            origin: 0,
            eve: EveFormat::new(&self.config.output),
            fast: self.config.output.fast.is_some().then(FastFormat::new),
            findings: Findings::default(),
        };
        let mut source = open()?;
        let mut engine = Engine::new(self.config, Box::new(tables), Arc::clone(&self.shared));
        if self.profile {
            engine.start_profile();
        }
        let outcome = self.inspect_all(&mut source, &mut engine, &mut log);
        engine.finish(&mut log);
        let remains = Remains {
            read: log.latest,
            counters: engine.counters(),
            costs: engine.profile(),
        };
        // The process is about to exit, which frees the flows and tables sooner than we could.
        std::mem::forget(engine);
        outcome.map(|()| remains)
    }

    fn inspect_all(
        &self,
        source: &mut Source,
        engine: &mut Engine,
        log: &mut Log<'_>,
    ) -> Result<()> {
        while let Some(batch) = source.next()?
            && self.ledger.admits(log.worker, &batch)
        {
            self.inspect_batch(&batch, engine, log);
            self.ledger
                .record(log.worker, Some(batch), &mut log.findings);
        }
        Ok(())
    }

    fn inspect_batch(&self, batch: &Batch, engine: &mut Engine, log: &mut Log<'_>) {
        log.origin = batch.origin;
        let mut burst = [Frame::ethernet(&[], Timestamp::default()); BURST];
        let mut filled = 0;
        for (place, frame) in batch.frames() {
            // Whose a frame is cannot be predicted, so each is stored, and another's is then overwritten.
            (log.places[filled], burst[filled]) = (place, frame);
            filled +=
                usize::from(self.size == 1 || steer::worker_for(&frame, self.size) == log.worker);
            if filled == BURST {
                inspect_burst(&burst, engine, log);
                filled = 0;
            }
        }
        inspect_burst(&burst[..filled], engine, log);
        log.latest = batch.place(batch.range.end);
    }
}

fn inspect_burst(burst: &[Frame<'_>], engine: &mut Engine, log: &mut Log<'_>) {
    let Some(last) = burst.last() else { return };
    let verdicts = &mut [Verdict::Forward; BURST][..burst.len()];
    log.latest = log.places[burst.len() - 1];
    engine.inspect(burst, verdicts, log);
    engine.expire(last.time, log);
    let dropped = verdicts
        .iter()
        .zip(&log.places)
        .filter(|(verdict, _)| **verdict != Verdict::Forward);
    log.findings.dropped.extend(dropped.map(|(_, place)| place));
}

/// Formats one worker's events as they come, while their packets are in the cache.
struct Log<'a> {
    worker: usize,
    ledger: &'a Ledger,
    /// The place of each frame of the burst.
    places: [Place; BURST],
    /// The place for events that no packet caused.
    latest: Place,
    /// The place of the capture's first packet.
    origin: Place,
    eve: EveFormat,
    fast: Option<FastFormat>,
    findings: Findings,
}

impl Sink for Log<'_> {
    fn event(&mut self, frame: Option<usize>, event: Event) {
        let packet = frame.map(|frame| self.places[frame] - self.origin + 1);
        let place = frame.map_or(self.latest, |frame| self.places[frame]);
        if self.eve.wants(&event) {
            self.findings
                .eve
                .push_back((place, line(|out| self.eve.write(&event, packet, out))));
        }
        match (&event, &mut self.fast) {
            (Event::Alert(alert), Some(fast)) => self
                .findings
                .fast
                .push_back((place, line(|out| fast.write(alert, out)))),
            (Event::Panic { message, .. }, _) => {
                terminal::tell(format_args!(
                    "warning: inspecting packet {} panicked: {message}",
                    place + 1
                ));
            }
            _ => {}
        }
    }

    /// A capture has no sender to tell.
    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}

/// However the work ends, the other workers stop waiting for this one.
impl Drop for Log<'_> {
    fn drop(&mut self) {
        self.ledger.record(self.worker, None, &mut self.findings);
    }
}

fn line(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut line = Vec::with_capacity(LINE_CAPACITY);
    write(&mut line);
    line
}
