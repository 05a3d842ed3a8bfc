//! Where the workers meet: keeps them close together, and writes their findings in the order of the input.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::{Error, Result};

use super::outputs::{Log, Outputs};
use super::source::{Batch, Place};

/// The most batches by which one worker may lead another.
const WINDOW: usize = 256;

/// Lines for a log, each with the place of the packet that caused it.
pub(super) type Lines = VecDeque<(Place, Vec<u8>)>;

/// What a worker has found since it last reported.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) eve: Lines,
    pub(super) fast: Lines,
    pub(super) dropped: Vec<Place>,
}

pub(super) struct Ledger {
    books: Mutex<Books>,
    advanced: Condvar,
}

/// What is held until every worker has passed it.
struct Books {
    outputs: Outputs,
    /// The place before which each worker has seen every packet.
    reached: Vec<Place>,
    /// The ends of each worker's batches that some other has yet to pass.
    leads: Vec<VecDeque<Place>>,
    eve: Vec<Lines>,
    fast: Vec<Lines>,
    dropped: BTreeSet<Place>,
    /// The first worker's batches, if `--write` needs their packets.
    unwritten: VecDeque<Batch>,
    failure: Option<Error>,
}

impl Ledger {
    pub(super) fn new(outputs: Outputs, workers: usize) -> Self {
        let books = Books {
            outputs,
            reached: vec![0; workers],
            leads: vec![VecDeque::new(); workers],
            eve: vec![Lines::new(); workers],
            fast: vec![Lines::new(); workers],
            dropped: BTreeSet::new(),
            unwritten: VecDeque::new(),
            failure: None,
        };
        Self {
            books: Mutex::new(books),
            advanced: Condvar::new(),
        }
    }

    /// Waits until `worker` may start on `batch`, which the slowest always may. False once an output has failed.
    pub(super) fn admits(&self, worker: usize, batch: &Batch) -> bool {
        let lead = if batch.opens_epoch { 0 } else { WINDOW };
        let must_wait =
            |books: &mut Books| books.failure.is_none() && books.leads[worker].len() > lead;
        let books = self.advanced.wait_while(self.lock(), must_wait);
        books
            .unwrap_or_else(PoisonError::into_inner)
            .failure
            .is_none()
    }

    /// Takes what `worker` found up to the end of `batch` or, without one, up to the end of its work.
    pub(super) fn record(&self, worker: usize, batch: Option<Batch>, findings: &mut Findings) {
        let mut books = self.lock();
        if books.failure.is_none() {
            books.enter(worker, batch, findings);
            books.failure = books.settle().err();
        }
        drop(books);
        self.advanced.notify_all();
    }

    /// Gives the outputs back, once every worker has ended.
    pub(super) fn close(self) -> Result<Outputs> {
        let books = self
            .books
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        books.failure.map_or(Ok(books.outputs), Err)
    }

    /// A panic fails the scan when its thread is joined. Until then the others must not wait for ever.
    fn lock(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Books {
    fn enter(&mut self, worker: usize, batch: Option<Batch>, findings: &mut Findings) {
        self.reached[worker] = batch.as_ref().map_or(Place::MAX, end_of);
        self.leads[worker].push_back(self.reached[worker]);
        self.eve[worker].append(&mut findings.eve);
        self.fast[worker].append(&mut findings.fast);
        if self.outputs.forwarded.is_some() {
            self.dropped.extend(&findings.dropped);
            self.unwritten.extend(batch.filter(|_| worker == 0));
        }
        findings.dropped.clear();
    }

    /// Writes what every worker has passed.
    fn settle(&mut self) -> Result<()> {
        let passed = self.reached.iter().copied().min().unwrap_or(Place::MAX);
        for lead in &mut self.leads {
            while lead.pop_front_if(|end| *end <= passed).is_some() {}
        }
        let Outputs {
            eve,
            fast,
            forwarded,
            ..
        } = &mut self.outputs;
        merge(&mut self.eve, passed, eve)?;
        fast.iter_mut()
            .try_for_each(|log| merge(&mut self.fast, passed, log))?;
        let Some(writer) = forwarded else {
            return Ok(());
        };
        while let Some(batch) = self.unwritten.pop_front_if(|batch| end_of(batch) <= passed) {
            let mut kept = batch
                .range
                .clone()
                .filter(|&index| !self.dropped.remove(&batch.place(index)));
            kept.try_for_each(|index| writer.write(&batch.chunk, index))?;
        }
        Ok(())
    }
}

fn end_of(batch: &Batch) -> Place {
    batch.place(batch.range.end)
}

/// Writes the workers' lines that lie before `passed`, in order.
fn merge(workers: &mut [Lines], passed: Place, log: &mut Log) -> Result<()> {
    let first_place = |lines: &Lines| lines.front().map_or(Place::MAX, |(place, _)| *place);
    while let Some(earliest) = workers.iter_mut().min_by_key(|lines| first_place(lines))
        && let Some((_, line)) = earliest.pop_front_if(|(place, _)| *place < passed)
    {
        log.write(&line)?;
    }
    log.pause()
}
