//! A worker's engine, and its side of the mailbox. Where frames come from is the caller's matter.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use baleen_config::Config;
use baleen_inspect::{Engine, Event, Frame, Shared, Sink, Timestamp, Toward, Verdict};
use baleen_matchers::Kernel;

use crate::mailbox::{Generation, Mailbox};
use crate::report::{Report, WorkerCounts};

pub(crate) struct Inspector<'a> {
    engine: Engine,
    outbox: Outbox<'a>,
    generation: u64,
    kernel: Kernel,
    /// The number of the last request for a report that was answered.
    answered: u64,
}

/// What an engine starts with.
pub(crate) struct EngineParts {
    pub(crate) config: Config,
    pub(crate) shared: Arc<Shared>,
    pub(crate) first: Generation,
}

/// Takes the resets and ICMP errors that the engine makes for a burst.
pub(crate) trait Replies {
    fn push(&mut self, toward: Toward, frame: &[u8]);
}

impl<'a> Inspector<'a> {
    pub(crate) fn new(parts: EngineParts, mailbox: &'a Mailbox) -> Self {
        let Generation { number, tables } = parts.first;
        let kernel = tables.kernel();
        let engine = Engine::new(&parts.config, tables, parts.shared);
        if let Err(error) = (engine.flow_memory()).try_for_each(baleen_dpdk::prefer_huge_pages) {
            tracing::debug!("flows are kept in small pages: {error}");
        }
        Self {
            engine,
            outbox: Outbox {
                mailbox,
                events_lost: 0,
            },
            generation: number,
            kernel,
            answered: 0,
        }
    }

    #[inline]
    pub(crate) fn inspect(
        &mut self,
        frames: &[Frame<'_>],
        verdicts: &mut [Verdict],
        replies: &mut dyn Replies,
    ) {
        let mut sink = self.outbox.sink(Some(replies));
        self.engine.inspect(frames, verdicts, &mut sink);
    }

    /// Takes new tables, ends flows that have timed out, and reports if asked to.
    pub(crate) fn do_housekeeping(&mut self, now: Timestamp, counts: &WorkerCounts) {
        let mailbox = self.outbox.mailbox;
        mailbox.beat(now);
        if let Some(Generation { number, tables }) = mailbox.offered.pop() {
            self.generation = number;
            self.kernel = tables.kernel();
            let tables = self.engine.swap_tables(tables);
            mailbox.retired.push(Generation { number, tables });
        }
        self.engine.tick(now, &mut self.outbox.sink(None));
        let asked = mailbox.asked.load(Ordering::Relaxed);
        if asked > self.answered {
            self.answered = asked;
            mailbox.reports.push(self.report(asked, counts));
        }
    }

    /// Ends every flow, and makes the last report.
    pub(crate) fn finish(mut self, counts: &WorkerCounts) {
        self.engine.finish(&mut self.outbox.sink(None));
        let report = self.report(Report::FINAL, counts);
        self.outbox.mailbox.reports.push(report);
    }

    pub(crate) fn report(&self, answers: u64, counts: &WorkerCounts) -> Report {
        Report {
            answers,
            generation: self.generation,
            kernel: self.kernel,
            counts: counts.clone(),
            events_lost: self.outbox.events_lost,
            counters: self.engine.counters(),
        }
    }
}

/// Where the engine's events go.
struct Outbox<'a> {
    mailbox: &'a Mailbox,
    events_lost: u64,
}

impl<'a> Outbox<'a> {
    #[inline]
    fn sink<'b>(&'b mut self, replies: Option<&'b mut dyn Replies>) -> WorkerSink<'a, 'b> {
        WorkerSink {
            outbox: self,
            replies,
        }
    }
}

struct WorkerSink<'a, 'b> {
    outbox: &'b mut Outbox<'a>,
    /// Outside a burst there is no port to reply on.
    replies: Option<&'b mut dyn Replies>,
}

impl Sink for WorkerSink<'_, '_> {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        self.outbox.events_lost += u64::from(!self.outbox.mailbox.post(event));
    }

    fn reply(&mut self, _frame: usize, toward: Toward, reply: &[u8]) {
        if let Some(replies) = &mut self.replies {
            replies.push(toward, reply);
        }
    }
}
