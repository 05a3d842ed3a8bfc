//! The thread that takes events from the workers to the logs.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result};
use baleen_config::{EventType, OutputConfig};
use baleen_inspect::Event;
use baleen_runtime::{Events, WorkerEvent};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::log_file::LogFile;
use super::state::State;
use crate::output::{self, EveFormat, FastFormat};

/// Workers make no system call to wake us, so we look this often.
const POLL: Duration = Duration::from_millis(5);
/// Events written between two looks at our other duties.
const BATCH: usize = 1024;
/// How long a slow reader is given at shutdown.
const LINGER: Duration = Duration::from_secs(1);
/// How long we wait for the thread, which a hung file system can hold for ever.
const PATIENCE: Duration = Duration::from_secs(3);

enum Order {
    Reopen,
    Finish,
}

/// The way to the writer thread.
#[derive(Clone)]
pub(super) struct Writer(Sender<(Order, Sender<Result<()>>)>);

impl Writer {
    pub(super) fn spawn(logs: Logs, events: Events, state: Arc<State>) -> io::Result<Self> {
        let (orders, queue) = bounded(16);
        thread::Builder::new()
            .name("writer".into())
            .spawn(move || logs.serve(events, &state, &queue))?;
        Ok(Self(orders))
    }

    pub(super) fn reopen(&self) -> Result<()> {
        self.order(Order::Reopen)
    }

    /// Writes the last events and the final counters. The workers must have stopped.
    pub(super) fn finish(&self) -> Result<()> {
        self.order(Order::Finish)
    }

    fn order(&self, order: Order) -> Result<()> {
        let (reply, outcome) = bounded(1);
        let sent = self.0.try_send((order, reply)).ok();
        sent.and_then(|()| outcome.recv_timeout(PATIENCE).ok())
            .context("a write to the logs does not return")?
    }
}

/// The open logs.
pub(super) struct Logs {
    eve: (EveFormat, LogFile),
    fast: Option<(FastFormat, LogFile)>,
    stats_interval: Option<Duration>,
    panics: u64,
}

impl Logs {
    pub(super) fn open(config: &OutputConfig, user: Option<u32>) -> Result<Self> {
        let open = |path| LogFile::open(path, user);
        let stats_interval = Duration::from_secs(config.stats_interval.max(1).into());
        Ok(Self {
            eve: (EveFormat::new(config), open(&config.eve)?),
            fast: config
                .fast
                .as_deref()
                .map(open)
                .transpose()?
                .map(|file| (FastFormat::new(), file)),
            stats_interval: config
                .events
                .contains(&EventType::Stats)
                .then_some(stats_interval),
            panics: 0,
        })
    }

    fn files(&mut self) -> impl Iterator<Item = &mut LogFile> {
        self.fast
            .iter_mut()
            .map(|(_, file)| file)
            .chain([&mut self.eve.1])
    }

    fn serve(
        mut self,
        mut events: Events,
        state: &State,
        orders: &Receiver<(Order, Sender<Result<()>>)>,
    ) {
        let mut last_stats = Instant::now();
        loop {
            let busy = self.take_events(&mut events, state);
            if self
                .stats_interval
                .is_some_and(|interval| last_stats.elapsed() >= interval)
            {
                last_stats = Instant::now();
                self.log_stats(state);
            }
            self.flush(state);
            // Whoever gave the order may have stopped waiting.
            match orders.recv_timeout(if busy { Duration::ZERO } else { POLL }) {
                Ok((Order::Reopen, reply)) => {
                    drop(reply.send(self.files().map(LogFile::reopen).fold(Ok(()), Result::and)))
                }
                Ok((Order::Finish, reply)) => {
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
        let batch = std::iter::from_fn(|| events.try_next()).take(BATCH);
        batch.map(|event| self.log(event, state)).count() == BATCH
    }

    fn log(&mut self, WorkerEvent { worker, event }: WorkerEvent, state: &State) {
        let (format, file) = &mut self.eve;
        if format.wants(&event) {
            file.append(|out| format.write(&event, None, out));
        }
        match &event {
            Event::Alert(alert) => {
                state.count_alert(worker, &alert.rule);
                if let Some((format, file)) = &mut self.fast {
                    file.append(|out| format.write(alert, out));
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
        self.eve
            .1
            .append(|out| output::write_stats(&state.eve_counters(), out));
    }

    /// Returns whether everything is written.
    fn flush(&mut self, state: &State) -> bool {
        let unfinished = self
            .files()
            .map(LogFile::flush)
            .filter(|done| !done)
            .count();
        state.set_lines_lost(self.files().map(|file| file.lost()).sum());
        unfinished == 0
    }

    fn finish(&mut self, events: &mut Events, state: &State) {
        while self.take_events(events, state) {}
        self.flush(state);
        if self.stats_interval.is_some() {
            self.log_stats(state);
        }
        let deadline = Instant::now() + LINGER;
        while !self.flush(state) && Instant::now() < deadline {
            thread::sleep(POLL);
        }
        state.set_lines_lost(self.files().map(|file| file.lost() + file.waiting()).sum());
    }
}
