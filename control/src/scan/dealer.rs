//! Shares a scan among workers.
//!
//! There is no reading thread. The [`Dealer`] reads batches, sends each to every worker, and writes what comes back in
//! the order of the input. Whichever worker is shortest of work borrows it, so reading and writing go on beside
//! inspection and fall to those with time for them. A lone worker simply alternates, and reads into a warm buffer.

use std::collections::VecDeque;
use std::thread;

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, Sender, bounded, select_biased};

use super::outputs::Outputs;
use super::source::{Batch, Source};
use super::worker::{Findings, Remains, Worker};

/// The most batches by which one worker may lead another.
const WINDOW: usize = 64;
/// A worker with fewer batches than this in hand reads more, so that none runs dry during another's read.
const LOW_WATER: usize = 4;

/// Runs a worker for each of `workers`, the first on this thread.
/// The second result says whether the captures were read and the findings written to their end.
pub(super) fn scan<W>(
    source: Source,
    outputs: &mut Outputs,
    workers: Vec<W>,
) -> Result<(Vec<Remains>, Result<()>)>
where
    W: FnOnce() -> Worker + Send,
{
    let (give_back, idle) = bounded(1);
    let low_water = if workers.len() > 1 { LOW_WATER } else { 0 };
    let mut dealer = Box::new(Dealer {
        source,
        outputs,
        inboxes: Vec::new(),
        results: Vec::new(),
        in_flight: VecDeque::new(),
        outcome: Ok(()),
    });
    let seats: Vec<_> = workers
        .iter()
        .map(|_| {
            let ((to_worker, inbox), (findings, from_worker)) = (bounded(WINDOW), bounded(WINDOW));
            dealer.inboxes.push(to_worker);
            dealer.results.push(from_worker);
            Seat {
                inbox,
                findings,
                low_water,
                idle: idle.clone(),
                give_back: give_back.clone(),
            }
        })
        .collect();
    give_back.send(dealer).ok();

    let remains = thread::scope(|scope| {
        let mut jobs = seats
            .into_iter()
            .zip(workers)
            .map(|(seat, make)| move || seat.work(make()));
        let first = jobs.next();
        let others: Vec<_> = jobs.map(|job| scope.spawn(job)).collect();
        let first = first.map(|job| Ok(job()));
        first
            .into_iter()
            .chain(others.into_iter().map(|thread| thread.join()))
            .collect::<Result<Vec<_>, _>>()
    });
    let remains = remains.map_err(|_| anyhow!("a worker panicked"))?;
    let mut dealer = idle.try_recv()?;
    let written = dealer.retire_until(0);
    Ok((remains, dealer.outcome.and(written)))
}

/// A worker's channels.
struct Seat<'a> {
    inbox: Receiver<Batch>,
    findings: Sender<Findings>,
    low_water: usize,
    /// Holds the dealer while no worker does. Unlike a lock, it can be waited for together with the inbox.
    idle: Receiver<Box<Dealer<'a>>>,
    give_back: Sender<Box<Dealer<'a>>>,
}

impl Seat<'_> {
    fn work(self, mut worker: Worker) -> Remains {
        // Sends fail only after another worker's panic, which `scan` reports.
        loop {
            if self.inbox.len() < self.low_water
                && let Ok(mut dealer) = self.idle.try_recv()
            {
                while self.inbox.len() < self.low_water && dealer.deal(Patience::None) {}
                self.give_back.send(dealer).ok();
            }
            select_biased! {
                recv(self.inbox) -> batch => {
                    let Ok(batch) = batch else { return worker.finish() };
                    let findings = worker.inspect(&batch);
                    drop(batch);
                    self.findings.send(findings).ok();
                }
                recv(self.idle) -> dealer => if let Ok(mut dealer) = dealer {
                    // With a batch in hand, this worker could end up waiting for itself.
                    if self.inbox.is_empty() {
                        dealer.deal(Patience::WaitForOthers);
                    }
                    self.give_back.send(dealer).ok();
                }
            }
        }
    }
}

#[derive(PartialEq)]
enum Patience {
    None,
    WaitForOthers,
}

struct Dealer<'a> {
    source: Source,
    outputs: &'a mut Outputs,
    /// Empty once the scan has ended, which is how the workers learn of that.
    inboxes: Vec<Sender<Batch>>,
    results: Vec<Receiver<Findings>>,
    in_flight: VecDeque<Batch>,
    outcome: Result<()>,
}

impl Dealer<'_> {
    /// Sends every worker the next batch, and says whether it did.
    fn deal(&mut self, patience: Patience) -> bool {
        if self.inboxes.is_empty() {
            return false;
        }
        self.try_deal(patience).unwrap_or_else(|error| {
            self.outcome = Err(error);
            self.inboxes.clear();
            false
        })
    }

    fn try_deal(&mut self, patience: Patience) -> Result<bool> {
        let finished = self.results.iter().map(Receiver::len).min().unwrap_or(0);
        self.retire_until(self.in_flight.len() - finished)?;
        if self.source.is_pipe() {
            self.outputs.flush_logs()?;
        }
        let Some(next) = self.source.peek()? else {
            self.inboxes.clear();
            return Ok(false);
        };
        let allowed = if next.opens_epoch { 0 } else { WINDOW - 1 };
        if self.in_flight.len() > allowed && patience == Patience::None {
            return Ok(false);
        }
        self.retire_until(allowed)?;
        let Some(batch) = self.source.take() else {
            return Ok(false);
        };
        for inbox in &self.inboxes {
            inbox
                .send(batch.clone())
                .ok()
                .context("a worker has stopped")?;
        }
        self.in_flight.push_back(batch);
        Ok(true)
    }

    /// Waits for the oldest batches and writes their findings, until no more than `left` are in flight.
    fn retire_until(&mut self, left: usize) -> Result<()> {
        while self.in_flight.len() > left
            && let Some(batch) = self.in_flight.pop_front()
        {
            let findings: Result<Vec<_>, _> = self.results.iter().map(Receiver::recv).collect();
            let findings = findings.context("a worker has stopped")?;
            self.outputs.log(&findings)?;
            self.outputs.forward(&batch, &findings)?;
            self.source.recycle(batch);
        }
        Ok(())
    }
}
