//! Runs one engine over its share of each batch.

use std::sync::Arc;

use baleen_config::Config;
use baleen_inspect::{
    Counters, Engine, Event, Frame, RuleCost, Shared, Sink, Tables, Timestamp, Toward, Verdict,
};
use prefetch_index::prefetch_index;

use super::source::Batch;
use crate::output::{EveFormat, FastFormat};
use crate::terminal;

/// As many frames as a port hands over at once.
const BURST: usize = 32;

/// Lines for a log, each with the place in its chunk of the packet that caused it.
#[derive(Default)]
pub(super) struct Lines {
    bytes: Vec<u8>,
    ends: Vec<(usize, usize)>,
}

impl Lines {
    fn push(&mut self, place: usize, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.bytes);
        self.ends.push((place, self.bytes.len()));
    }

    /// Hands over the lines, and makes room for as many again.
    fn take(&mut self) -> Self {
        let room = Self {
            bytes: Vec::with_capacity(self.bytes.len()),
            ends: Vec::with_capacity(self.ends.len()),
        };
        std::mem::replace(self, room)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[u8])> {
        self.ends.iter().scan(0, |start, &(place, end)| {
            Some((place, &self.bytes[std::mem::replace(start, end)..end]))
        })
    }
}

/// What one worker made of one batch.
pub(super) struct Findings {
    pub(super) eve: Lines,
    pub(super) fast: Lines,
    /// The places of the packets to drop.
    pub(super) dropped: Vec<usize>,
}

/// What a worker leaves at the end of the scan.
pub(super) struct Remains {
    /// The events of flows that were still open.
    pub(super) findings: Findings,
    pub(super) counters: Counters,
    pub(super) costs: Vec<RuleCost>,
}

pub(super) struct Worker {
    index: u8,
    engine: Engine,
    log: Log,
}

impl Worker {
    pub(super) fn new(
        index: u8,
        config: &Config,
        tables: Tables,
        shared: Arc<Shared>,
        profile: bool,
    ) -> Self {
        let mut engine = Engine::new(config, Box::new(tables), shared);
        if profile {
            engine.start_profile();
        }
        let log = Log {
            places: [0; BURST],
            last_place: 0,
            packets_before: 0,
            eve: (EveFormat::new(&config.output), Lines::default()),
            fast: config
                .output
                .fast
                .is_some()
                .then(|| (FastFormat::new(), Lines::default())),
        };
        Self { index, engine, log }
    }

    pub(super) fn inspect(&mut self, batch: &Batch) -> Findings {
        self.log.packets_before = batch.chunk().packets_before();
        let mut dropped = Vec::new();
        let mut burst = [Frame::ethernet(&[], Timestamp::default()); BURST];
        let mut filled = 0;
        for (place, frame) in batch.frames_of(self.index) {
            // Another worker may have read the chunk, which is then in its core's cache.
            prefetch_index(frame.data, 0);
            prefetch_index(frame.data, 64);
            (self.log.places[filled], burst[filled]) = (place, frame);
            filled += 1;
            if filled == BURST {
                self.inspect_burst(&burst, &mut dropped);
                filled = 0;
            }
        }
        self.inspect_burst(&burst[..filled], &mut dropped);
        self.log.take(dropped)
    }

    fn inspect_burst(&mut self, burst: &[Frame<'_>], dropped: &mut Vec<usize>) {
        let Some(last) = burst.last() else { return };
        let verdicts = &mut [Verdict::Forward; BURST][..burst.len()];
        self.log.last_place = self.log.places[burst.len() - 1];
        self.engine.inspect(burst, verdicts, &mut self.log);
        self.engine.expire(last.time, &mut self.log);
        let judged = verdicts.iter().zip(&self.log.places);
        dropped.extend(
            judged
                .filter(|(verdict, _)| **verdict != Verdict::Forward)
                .map(|(_, place)| place),
        );
    }

    pub(super) fn finish(mut self) -> Remains {
        self.engine.finish(&mut self.log);
        let remains = Remains {
            findings: self.log.take(Vec::new()),
            counters: self.engine.counters(),
            costs: self.engine.profile(),
        };
        // The process is about to exit, which frees the flows and tables sooner than we could.
        std::mem::forget(self.engine);
        remains
    }
}

/// Formats events as they come, while their packets are in the cache.
struct Log {
    /// Where in the chunk each frame of the burst lies.
    places: [usize; BURST],
    last_place: usize,
    packets_before: u64,
    eve: (EveFormat, Lines),
    fast: Option<(FastFormat, Lines)>,
}

impl Log {
    fn take(&mut self, dropped: Vec<usize>) -> Findings {
        Findings {
            eve: self.eve.1.take(),
            fast: self
                .fast
                .as_mut()
                .map(|(_, lines)| lines.take())
                .unwrap_or_default(),
            dropped,
        }
    }
}

impl Sink for Log {
    fn event(&mut self, frame: Option<usize>, event: Event) {
        let place = frame.map_or(self.last_place, |frame| self.places[frame]);
        let packet = self.packets_before + place as u64 + 1;
        let (format, lines) = &mut self.eve;
        if format.wants(&event) {
            lines.push(place, |out| {
                format.write(&event, frame.map(|_| packet), out)
            });
        }
        match (&event, &mut self.fast) {
            (Event::Alert(alert), Some((format, lines))) => {
                lines.push(place, |out| format.write(alert, out))
            }
            (Event::Panic { message, .. }, _) => terminal::tell(format_args!(
                "warning: inspecting packet {packet} panicked: {message}"
            )),
            _ => {}
        }
    }

    /// A capture has no sender to tell.
    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}
