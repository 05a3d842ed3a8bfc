//! The frames that a thread of the keeper has lent to one worker.

use std::collections::VecDeque;
use std::mem;
use std::time::Duration;

use baleen_dpdk::{BURST, Batch};

use super::lane::{KeeperEnd, MOST_FRAMES};
use super::output::Output;

pub(super) struct Lender {
    lane: KeeperEnd,
    /// Bursts with the ports that they came in on, the oldest first.
    loans: VecDeque<(usize, Batch)>,
    /// The frames in them.
    frames: usize,
    state: State,
}

enum State {
    /// The worker has owed an answer for this long.
    Answering { waited: Duration },
    /// The loans were settled without the worker, and are kept only until it has read them.
    Stalled,
}

const PROMPT: State = State::Answering {
    waited: Duration::ZERO,
};

impl Lender {
    pub(super) fn new(lane: KeeperEnd) -> Self {
        Self {
            lane,
            loans: VecDeque::with_capacity(MOST_FRAMES),
            frames: 0,
            state: PROMPT,
        }
    }

    /// Whether it can deal with a whole burst more.
    #[inline]
    pub(super) fn is_ready(&self) -> bool {
        self.frames + BURST <= MOST_FRAMES || self.is_stalled()
    }

    /// Whether no frame waits for a verdict.
    pub(super) fn is_settled(&self) -> bool {
        self.loans.is_empty() || self.is_stalled()
    }

    #[inline]
    fn is_stalled(&self) -> bool {
        matches!(self.state, State::Stalled)
    }

    /// Empties `batch`, which came in on `port`.
    #[inline]
    pub(super) fn take(&mut self, port: usize, batch: &mut Batch, output: &mut Output) {
        if self.is_stalled() {
            output.unjudged(port, batch);
        } else if self.lane.lend(port, batch) {
            self.frames += batch.len();
            self.loans.push_back((port, mem::take(batch)));
        } else {
            output.refuse(batch);
        }
    }

    /// Acts on the worker's answers, and says whether there were any.
    #[inline]
    pub(super) fn collect(&mut self, output: &mut Output) -> bool {
        let before = self.loans.len();
        while let Some((port, batch)) = self.loans.front_mut()
            && let Some(dropped) = self.lane.answer(&mut output.replies)
        {
            self.frames -= batch.len();
            match self.state {
                State::Answering { .. } => output.judged(*port, batch, dropped),
                State::Stalled => drop(output.replies.take(*port)),
            }
            self.loans.pop_front();
            if !self.is_stalled() || self.loans.is_empty() {
                self.state = PROMPT;
            }
        }
        self.loans.len() < before
    }

    /// Notes that time has passed, and gives up on a worker that has been silent for `patience`.
    pub(super) fn wait(&mut self, time: Duration, patience: Duration, output: &mut Output) {
        if let State::Answering { waited } = &mut self.state
            && !self.loans.is_empty()
        {
            // If this thread was off its core, as when a guest is paused, the worker may have been.
            *waited += time.min(patience / 4);
            if *waited >= patience {
                output.counts.keeper.stalls += 1;
                self.give_up(output);
            }
        }
    }

    /// Settles the loans without the worker.
    pub(super) fn give_up(&mut self, output: &mut Output) {
        if !self.is_settled() {
            self.state = State::Stalled;
            for (port, batch) in &self.loans {
                output.unjudged_copies(*port, batch);
            }
        }
    }
}
