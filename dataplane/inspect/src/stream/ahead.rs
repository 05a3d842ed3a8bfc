//! Bytes that arrived ahead of a hole.

use std::collections::VecDeque;

use crate::Failure;
use baleen_protocols::BufferPool;

/// The most separate runs that one direction holds. It bounds the work for each segment.
const MOST_RUNS: usize = 1024;

/// Contiguous bytes at an offset of the stream.
#[derive(Debug)]
pub(super) struct Run {
    pub(super) start: u64,
    pub(super) bytes: Vec<u8>,
}

impl Run {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

/// Runs in order of offset, no two of which overlap.
#[derive(Debug, Default)]
pub(super) struct Ahead {
    runs: VecDeque<Run>,
    bytes: usize,
}

impl Ahead {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    #[inline]
    pub(super) fn first_offset(&self) -> Option<u64> {
        self.runs.front().map(|run| run.start)
    }

    pub(super) fn has_room(&self, bytes: usize, limit: usize) -> bool {
        self.bytes + bytes <= limit && self.runs.len() < MOST_RUNS
    }

    /// The held bytes that lie in `start..start + len`, each piece with its place in that span.
    pub(super) fn within(&self, start: u64, len: usize) -> impl Iterator<Item = (usize, &[u8])> {
        let end = start + len as u64;
        let first = self.runs.partition_point(|run| run.end() <= start);
        self.runs
            .range(first..)
            .take_while(move |run| run.start < end)
            .map(move |run| {
                let (from, to) = (run.start.max(start), run.end().min(end));
                let piece = &run.bytes[(from - run.start) as usize..(to - run.start) as usize];
                ((from - start) as usize, piece)
            })
    }

    /// Holds the parts of `bytes` that are not held yet.
    ///
    /// They also replace the bytes of any run that starts after them. That is the choice of BSD
    /// and Windows receivers, and Suricata's default.
    pub(super) fn insert(
        &mut self,
        start: u64,
        bytes: &[u8],
        pool: &mut BufferPool,
    ) -> Result<(), Failure> {
        let end = start + bytes.len() as u64;
        let part = |from: u64, to: u64| &bytes[(from - start) as usize..(to - start) as usize];
        let mut next = self.runs.partition_point(|run| run.start <= start);
        let mut at = next
            .checked_sub(1)
            .map_or(start, |before| self.runs[before].end().max(start));
        while at < end {
            match self.runs.get_mut(next) {
                Some(run) if run.start == at => {
                    let replacement = part(at, run.end().min(end));
                    run.bytes[..replacement.len()].copy_from_slice(replacement);
                    at = run.end();
                    next += 1;
                }
                later => {
                    let until = later.map_or(end, |run| run.start.min(end));
                    next = self.fill(next, at, part(at, until), pool)?;
                    at = until;
                }
            }
        }
        Ok(())
    }

    /// Puts `bytes` in the hole before run `next`, and returns that run's index after it.
    fn fill(
        &mut self,
        next: usize,
        start: u64,
        bytes: &[u8],
        pool: &mut BufferPool,
    ) -> Result<usize, Failure> {
        let adjoining = next
            .checked_sub(1)
            .filter(|&before| self.runs[before].end() == start);
        let mut fresh = Vec::new();
        let buffer = adjoining.map_or(&mut fresh, |before| &mut self.runs[before].bytes);
        pool.append(buffer, bytes)
            .map_err(|_| Failure::StreamMemory)?;
        self.bytes += bytes.len();
        if adjoining.is_some() {
            return Ok(next);
        }
        self.runs.insert(
            next,
            Run {
                start,
                bytes: fresh,
            },
        );
        Ok(next + 1)
    }

    /// Takes the first run, if no hole lies between `offset` and it.
    #[inline]
    pub(super) fn pop_reaching(&mut self, offset: u64) -> Option<Run> {
        let run = self.runs.pop_front_if(|run| run.start <= offset)?;
        self.bytes -= run.bytes.len();
        Some(run)
    }

    /// Adds `first` before the runs, and makes offset `zero` their 0. Gives where they now end.
    pub(super) fn renumber(&mut self, first: Run, zero: i64, pool: &mut BufferPool) -> u64 {
        self.runs.push_front(first);
        self.runs.retain_mut(|run| {
            let passed = usize::try_from(zero - run.start as i64).unwrap_or(0);
            run.bytes.drain(..passed.min(run.bytes.len()));
            run.start = (run.start as i64 - zero).max(0) as u64;
            if run.bytes.is_empty() {
                pool.release(&mut run.bytes);
            }
            !run.bytes.is_empty()
        });
        self.bytes = self.runs.iter().map(|run| run.bytes.len()).sum();
        self.runs.back().map_or(0, Run::end)
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        self.runs
            .drain(..)
            .for_each(|mut run| pool.release(&mut run.bytes));
        self.runs.shrink_to(4);
        self.bytes = 0;
    }
}
