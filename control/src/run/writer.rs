//! The thread that takes events from the workers to the logs.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result};
use baleen_config::{EventType, OutputConfig};
use baleen_inspect::Event;
use baleen_runtime::{Events, Received};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::backlog::Losses;
use super::log::Log;
use super::state::State;
use crate::output::{self, Destination, EveFormat, FastFormat, Origin};

/// Workers make no system call to wake us, so we look this often.
const POLL: Duration = Duration::from_millis(5);
/// Events written between two looks at our other duties.
const BATCH: usize = 1024;
/// How long a slow reader is given at shutdown.
const LINGER: Duration = Duration::from_secs(1);
/// How long we wait for the thread, which a hung file system can hold for ever.
const PATIENCE: Duration = Duration::from_secs(3);

enum Request {
    Reopen,
    Finish,
}

/// The way to the writer thread.
#[derive(Clone)]
pub(super) struct Writer(Sender<(Request, Sender<Result<()>>)>);

impl Writer {
    pub(super) fn spawn(logs: Logs, events: Events, state: Arc<State>) -> io::Result<Self> {
        let (requests, queue) = bounded(16);
        thread::Builder::new()
            .name("writer".into())
            .spawn(move || logs.serve(events, &state, &queue))?;
        Ok(Self(requests))
    }

    pub(super) fn reopen(&self) -> Result<()> {
        self.request(Request::Reopen)
    }

    /// Writes the last events and the final counters. The workers must have stopped.
    pub(super) fn finish(&self) -> Result<()> {
        self.request(Request::Finish)
    }

    fn request(&self, request: Request) -> Result<()> {
        let (reply, outcome) = bounded(1);
        let sent = self.0.try_send((request, reply)).ok();
        sent.and_then(|()| outcome.recv_timeout(PATIENCE).ok())
            .context("a write to the logs does not return")?
    }
}

/// Why no more records were taken.
#[derive(PartialEq)]
enum Intake {
    Done,
    MoreWaiting,
    LogFull,
}

/// The open logs.
pub(super) struct Logs {
    eve: (EveFormat, Log),
    fast: Option<(FastFormat, Log)>,
    config: OutputConfig,
    /// The name of each port.
    ports: Vec<String>,
    /// Records that were still in the rings when time ran out at shutdown.
    abandoned: Losses,
    panics: u64,
}

impl Logs {
    pub(super) fn open(config: &OutputConfig, user: Option<u32>) -> Result<Self> {
        let eve = match Destination::new(config) {
            Some(destination) => Log::remote(destination),
            None => Log::file(&config.eve, user)?,
        };
        let fast = config.fast.as_deref().map(|path| Log::file(path, user));
        Ok(Self {
            eve: (EveFormat::new(config), eve),
            fast: fast.transpose()?.map(|log| (FastFormat::new(), log)),
            config: config.clone(),
            ports: Vec::new(),
            abandoned: Losses::default(),
            panics: 0,
        })
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Log> {
        let fast = self.fast.iter_mut().map(|(_, log)| log);
        fast.chain([&mut self.eve.1])
    }

    fn serve(
        mut self,
        mut events: Events,
        state: &State,
        requests: &Receiver<(Request, Sender<Result<()>>)>,
    ) {
        let ports = state.dataplane.stats().ports;
        self.ports = ports.into_iter().map(|port| port.name).collect();
        let stats_interval = Duration::from_secs(self.config.stats_interval.max(1).into());
        let mut last_stats = Instant::now();
        loop {
            let busy = self.take_events(&mut events, state)
                || self.take_records(&mut events) == Intake::MoreWaiting;
            if last_stats.elapsed() >= stats_interval {
                last_stats = Instant::now();
                self.log_stats(state);
            }
            self.flush(&events, state);
            // Whoever asked may have stopped waiting.
            match requests.recv_timeout(if busy { Duration::ZERO } else { POLL }) {
                Ok((Request::Reopen, reply)) => {
                    drop(reply.send(self.all().map(Log::reopen).fold(Ok(()), Result::and)))
                }
                Ok((Request::Finish, reply)) => {
                    self.finish(&mut events, state);
                    return drop(reply.send(Ok(())));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    /// Returns whether more may be waiting.
    fn take_events(&mut self, events: &mut Events, state: &State) -> bool {
        let batch = std::iter::from_fn(|| events.next_event()).take(BATCH);
        batch.map(|event| self.log(&event, state)).count() == BATCH
    }

    /// Records that the log has no room for stay in their rings.
    fn take_records(&mut self, events: &mut Events) -> Intake {
        let (format, log) = &mut self.eve;
        for _ in 0..BATCH {
            if !log.make_room(EventType::Flow) {
                return Intake::LogFull;
            }
            let Some(next) = events.next_record() else {
                return Intake::Done;
            };
            let origin = origin(&self.ports, next.port);
            log.append(next.item.kind(), |out| {
                format.write_record(&next.item, origin, out)
            });
        }
        Intake::MoreWaiting
    }

    fn log(&mut self, received: &Received<Event>, state: &State) {
        let (worker, event) = (received.worker, &received.item);
        let (format, log) = &mut self.eve;
        if let Some(kind) = event.kind().filter(|_| format.wants(event)) {
            let origin = origin(&self.ports, received.port);
            log.append(kind, |out| format.write(event, origin, out));
        }
        match event {
            Event::Alert(alert) => {
                state.count_alert(worker, &alert.rule);
                if let Some((format, log)) = &mut self.fast {
                    log.append(EventType::Alert, |out| format.write(alert, out));
                }
            }
            Event::Panic { message, .. } => {
                self.panics += 1;
                // Traffic that can cause one panic can cause millions.
                if self.panics <= 16 || self.panics.is_power_of_two() {
                    tracing::error!(
                        "worker {worker} went on after panic number {}: {message}",
                        self.panics
                    );
                }
            }
            Event::Drop(_) => {}
        }
    }

    fn log_stats(&mut self, state: &State) {
        if self.config.logs(EventType::Stats) {
            self.eve.1.append(EventType::Stats, |out| {
                output::write_stats(&self.config, state.eve_counters(), out)
            });
        }
    }

    /// Returns whether everything is written.
    fn flush(&mut self, events: &Events, state: &State) -> bool {
        let unfinished = self.all().map(Log::flush).filter(|done| !done).count();
        let (mut in_rings, mut in_logs) = (Losses::default(), self.abandoned);
        (EventType::ALL.iter()).for_each(|&kind| in_rings.add(kind, events.lost(kind)));
        self.all().for_each(|log| in_logs += log.lost());
        state.set_losses(in_rings, in_logs);
        unfinished == 0
    }

    fn finish(&mut self, events: &mut Events, state: &State) {
        let deadline = Instant::now() + LINGER;
        while self.take_events(events, state) {}
        loop {
            match self.take_records(events) {
                Intake::MoreWaiting => {}
                Intake::LogFull if Instant::now() < deadline => thread::sleep(POLL),
                Intake::LogFull | Intake::Done => break,
            }
        }
        while let Some(record) = events.next_record() {
            self.abandoned.add(record.item.kind(), 1);
        }
        self.flush(events, state);
        self.log_stats(state);
        while !self.flush(events, state) && Instant::now() < deadline {
            thread::sleep(POLL);
        }
        self.all().for_each(Log::give_up);
        self.flush(events, state);
    }
}

fn origin(ports: &[String], port: Option<usize>) -> Origin<'_> {
    Origin {
        packet: None,
        port: port.and_then(|index| ports.get(index)).map(String::as_str),
    }
}
