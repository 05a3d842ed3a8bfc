//! The batches between the capture and the workers.
//!
//! Every worker goes through every batch, and inspects the packets that are marked for it. The one
//! that runs out of batches reads the next for all, so reading falls to whoever has least to do.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::{Error, Result};

use super::source::{Batch, Source};

/// The most batches by which one worker may lead another.
const WINDOW: usize = 64;
/// How often a worker looks again before it sleeps. Most waits are shorter than a wake-up.
const PATIENCE: u32 = 200;

pub(super) struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    reader: Reader,
    /// The batches that some worker has yet to finish.
    batches: VecDeque<Arc<Batch>>,
    /// How many of those each worker has finished.
    finished: Vec<usize>,
    sleepers: usize,
}

enum Reader {
    Idle(Box<Source>),
    /// A worker has taken the source, to read from it.
    Busy,
    Ended(Option<Error>),
}

impl Queue {
    pub(super) fn new(source: Source, workers: usize) -> Self {
        let state = State {
            reader: Reader::Idle(Box::new(source)),
            batches: VecDeque::new(),
            finished: vec![0; workers],
            sleepers: 0,
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
        }
    }

    /// The batches, for one worker. Asking for the next says that it has finished the last.
    pub(super) fn batches(&self, worker: usize) -> Batches<'_> {
        Batches {
            queue: self,
            worker,
            holds_one: false,
        }
    }

    /// Fails if the reading did.
    pub(super) fn close(self) -> Result<()> {
        let state = self.state.into_inner();
        match state.unwrap_or_else(PoisonError::into_inner).reader {
            Reader::Ended(Some(error)) => Err(error),
            _ => Ok(()),
        }
    }

    /// A panic fails the scan when its thread is joined. Until then the others must not wait for ever.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake(&self, state: &State) {
        if state.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    /// Adds a batch. The lock is not held meanwhile, as a pipe may be slow to bring one.
    fn read(&self, mut source: Box<Source>) -> MutexGuard<'_, State> {
        let read = source.next();
        let mut state = self.lock();
        match read {
            _ if matches!(state.reader, Reader::Ended(_)) => {}
            Ok(Some(batch)) => {
                state.batches.push_back(Arc::new(batch));
                state.reader = Reader::Idle(source);
            }
            end => state.reader = Reader::Ended(end.err()),
        }
        self.wake(&state);
        state
    }

    fn wait<'a>(&'a self, mut state: MutexGuard<'a, State>, tries: u32) -> MutexGuard<'a, State> {
        if tries < PATIENCE {
            drop(state);
            thread::yield_now();
            return self.lock();
        }
        state.sleepers += 1;
        state = self
            .changed
            .wait(state)
            .unwrap_or_else(PoisonError::into_inner);
        state.sleepers -= 1;
        state
    }
}

impl State {
    fn finish_one(&mut self, worker: usize) {
        self.finished[worker] += 1;
        if self.finished.iter().all(|&count| count > 0) {
            self.finished.iter_mut().for_each(|count| *count -= 1);
            self.batches.pop_front();
        }
    }

    fn take_source(&mut self) -> Option<Box<Source>> {
        match std::mem::replace(&mut self.reader, Reader::Busy) {
            Reader::Idle(source) => return Some(source),
            other => self.reader = other,
        }
        None
    }
}

/// One worker's way through the queue.
pub(super) struct Batches<'a> {
    queue: &'a Queue,
    worker: usize,
    holds_one: bool,
}

impl Iterator for Batches<'_> {
    type Item = Arc<Batch>;

    fn next(&mut self) -> Option<Arc<Batch>> {
        let mut state = self.queue.lock();
        if std::mem::take(&mut self.holds_one) {
            state.finish_one(self.worker);
            self.queue.wake(&state);
        }
        let mut tries = 0;
        loop {
            let lead = state.finished[self.worker];
            match state.batches.get(lead) {
                Some(batch) if lead == 0 || !batch.opens_epoch => {
                    self.holds_one = true;
                    return Some(Arc::clone(batch));
                }
                Some(_) => {}
                None if matches!(state.reader, Reader::Ended(_)) => return None,
                None => {
                    if lead < WINDOW
                        && let Some(source) = state.take_source()
                    {
                        drop(state);
                        state = self.queue.read(source);
                        continue;
                    }
                }
            }
            state = self.queue.wait(state, tries);
            tries = tries.saturating_add(1);
        }
    }
}

/// A worker that leaves early, after a panic or a failed write, ends the scan for all.
impl Drop for Batches<'_> {
    fn drop(&mut self) {
        let mut state = self.queue.lock();
        if state.finished[self.worker] < state.batches.len() {
            state.batches.clear();
        }
        if !matches!(state.reader, Reader::Ended(_)) {
            state.reader = Reader::Ended(None);
        }
        self.queue.wake(&state);
    }
}
