//! Writes what the workers find in the order of the input.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use anyhow::Result;

use super::outputs::{Log, Outputs};
use super::source::{Batch, Position};

/// Lines for a log, each with the position of the packet that caused it.
pub(super) type Lines = VecDeque<(Position, Vec<u8>)>;

/// What a worker has found since it last reported.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) eve: Lines,
    pub(super) fast: Lines,
    pub(super) dropped: Vec<Position>,
}

/// Holds each finding until every worker has passed its packet.
pub(super) struct Merger {
    pub(super) outputs: Outputs,
    /// The position before which each worker has seen every packet.
    reached: Vec<Position>,
    eve: Vec<Lines>,
    fast: Vec<Lines>,
    dropped: BTreeSet<Position>,
    /// The batches whose packets `--write` still needs.
    unwritten: VecDeque<Arc<Batch>>,
}

impl Merger {
    pub(super) fn new(outputs: Outputs, workers: usize) -> Self {
        Self {
            outputs,
            reached: vec![0; workers],
            eve: vec![Lines::new(); workers],
            fast: vec![Lines::new(); workers],
            dropped: BTreeSet::new(),
            unwritten: VecDeque::new(),
        }
    }

    /// Takes what `worker` found up to the end of `batch` or, without one, up to the end of its work.
    pub(super) fn add(
        &mut self,
        worker: usize,
        batch: Option<Arc<Batch>>,
        findings: &mut Findings,
    ) -> Result<()> {
        self.reached[worker] = batch.as_deref().map_or(Position::MAX, Batch::end);
        self.eve[worker].append(&mut findings.eve);
        self.fast[worker].append(&mut findings.fast);
        if self.outputs.forwarded.is_some() {
            self.dropped.extend(&findings.dropped);
            self.unwritten.extend(batch.filter(|_| worker == 0));
        }
        findings.dropped.clear();
        self.write_before(self.reached.iter().copied().min().unwrap_or(Position::MAX))
    }

    fn write_before(&mut self, passed: Position) -> Result<()> {
        merge(&mut self.eve, passed, &mut self.outputs.eve)?;
        if let Some(log) = &mut self.outputs.fast {
            merge(&mut self.fast, passed, log)?;
        }
        let Some(writer) = &mut self.outputs.forwarded else {
            return Ok(());
        };
        while let Some(batch) = self.unwritten.pop_front_if(|batch| batch.end() <= passed) {
            for (index, position) in batch.range.clone().zip(batch.start..) {
                if !self.dropped.remove(&position) {
                    writer.write(&batch.chunk, index)?;
                }
            }
        }
        Ok(())
    }
}

/// Writes the workers' lines that lie before `passed`, in order.
fn merge(workers: &mut [Lines], passed: Position, log: &mut Log) -> Result<()> {
    let first = |lines: &Lines| lines.front().map_or(Position::MAX, |(at, _)| *at);
    while let Some(earliest) = workers.iter_mut().min_by_key(|lines| first(lines))
        && let Some((_, line)) = earliest.pop_front_if(|(at, _)| *at < passed)
    {
        log.write(&line)?;
    }
    log.pause()
}
