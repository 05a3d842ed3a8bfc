//! A worker's engine, and its side of the mailbox. Where frames come from is the caller's matter.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use arrayvec::ArrayVec;
use baleen_config::Config;
use baleen_dpdk::BURST;
use baleen_inspect::steer::Spreader;
use baleen_inspect::{Engine, Event, Frame, Record, Shared, Sink, Timestamp, Toward, Verdict};
use baleen_matchers::Kernel;

use crate::mailbox::{Generation, Mailbox};
use crate::offload::Tickets;
use crate::report::{Report, WorkerCounts};

/// How long the records of the flows that end at shutdown may wait for room. A stall is longer.
const LINGER: Duration = Duration::from_secs(1);

pub(crate) struct Inspector<'a> {
    engine: Engine,
    outbox: Outbox<'a>,
    /// If flows are offloaded.
    tickets: Option<Tickets>,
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

/// Asks for transparent huge pages for an engine's flow table, which is large and read at random.
#[doc(hidden)]
pub fn keep_flows_in_huge_pages(engine: &Engine) {
    if let Err(error) = (engine.flow_memory()).try_for_each(baleen_dpdk::prefer_huge_pages) {
        tracing::debug!("flows are kept in small pages: {error}");
    }
}

impl<'a> Inspector<'a> {
    pub(crate) fn new(parts: EngineParts, mailbox: &'a Mailbox, tickets: Option<Tickets>) -> Self {
        let Generation { number, tables } = parts.first;
        let kernel = tables.kernel();
        let mut engine = Engine::new(&parts.config, tables, parts.shared);
        if tickets.is_some() {
            engine.start_offering(&parts.config.offload);
        }
        keep_flows_in_huge_pages(&engine);
        Self {
            engine,
            outbox: Outbox {
                mailbox,
                events_lost: 0,
            },
            tickets,
            generation: number,
            kernel,
            answered: 0,
        }
    }

    /// Inspects frames that came in on `port`.
    #[inline]
    pub(crate) fn inspect(
        &mut self,
        port: usize,
        frames: &[Frame<'_>],
        verdicts: &mut [Verdict],
        replies: &mut dyn Replies,
    ) {
        let mut sink = self.outbox.sink(Occasion::Burst { port, replies });
        self.engine.inspect(frames, verdicts, &mut sink);
        if let Some(tickets) = &mut self.tickets {
            tickets.follow(&mut self.engine, Some(port));
        }
    }

    /// Inspects this worker's part of a frame that all see.
    pub(crate) fn inspect_shared(
        &mut self,
        port: usize,
        frame: &Frame<'_>,
        share: (Spreader, usize),
        replies: &mut dyn Replies,
    ) -> Verdict {
        let mut sink = self.outbox.sink(Occasion::Burst { port, replies });
        let verdict = self.engine.inspect_shared(frame, share, &mut sink);
        if let Some(tickets) = &mut self.tickets {
            tickets.follow(&mut self.engine, Some(port));
        }
        verdict
    }

    /// Whether frames may bear the marks of offloaded flows.
    #[inline]
    pub(crate) fn heeds_marks(&self) -> bool {
        self.tickets.is_some()
    }

    /// As [`Inspector::inspect`], but a frame whose mark tells its verdict skips the engine.
    pub(crate) fn inspect_marked(
        &mut self,
        port: usize,
        frames: &[Frame<'_>],
        marks: impl Iterator<Item = Option<u32>>,
        verdicts: &mut [Verdict],
        replies: &mut dyn Replies,
    ) {
        let (mut others, mut places) = (ArrayVec::<_, BURST>::new(), ArrayVec::<_, BURST>::new());
        for ((frame, mark), place) in frames.iter().zip(marks).zip(verdicts) {
            let tickets = self.tickets.as_mut().zip(mark);
            match tickets.and_then(|(tickets, mark)| tickets.verdict(mark, frame.data)) {
                Some(verdict) => *place = verdict,
                None => {
                    others.push(*frame);
                    places.push(place);
                }
            }
        }
        let verdicts = &mut [Verdict::Forward; BURST][..others.len()];
        self.inspect(port, &others, verdicts, replies);
        (places.into_iter().zip(verdicts)).for_each(|(place, verdict)| *place = *verdict);
    }

    /// Takes new tables, frees the flows that it is told to, ends those that have timed out,
    /// and reports if asked to.
    pub(crate) fn do_housekeeping(&mut self, now: Timestamp, counts: &WorkerCounts) {
        let mailbox = self.outbox.mailbox;
        mailbox.beat(now);
        if let Some(Generation { number, tables }) = mailbox.offered.pop() {
            self.generation = number;
            self.kernel = tables.kernel();
            let tables = self.engine.swap_tables(tables);
            mailbox.retired.push(Generation { number, tables });
            if let Some(tickets) = &self.tickets {
                tickets.review(&mut self.engine);
            }
        }
        if let Some((which, reply)) = mailbox.unblocks.pop() {
            let _ = reply.try_send(self.engine.unblock(which));
        }
        self.engine
            .tick(now, &mut self.outbox.sink(Occasion::Housekeeping));
        if let Some(tickets) = &mut self.tickets {
            tickets.follow(&mut self.engine, None);
            tickets.take_notices(&mut self.engine, now);
        }
        let asked = mailbox.asked.load(Ordering::Relaxed);
        if asked > self.answered {
            self.answered = asked;
            mailbox.reports.push(self.report(asked, counts));
        }
    }

    /// Ends every flow, and makes the last report.
    pub(crate) fn finish(mut self, counts: &WorkerCounts) {
        let deadline = Instant::now() + LINGER;
        self.engine
            .finish(&mut self.outbox.sink(Occasion::Shutdown { deadline }));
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
    fn sink<'b>(&'b mut self, occasion: Occasion<'b>) -> WorkerSink<'a, 'b> {
        WorkerSink {
            outbox: self,
            occasion,
        }
    }
}

struct WorkerSink<'a, 'b> {
    outbox: &'b mut Outbox<'a>,
    occasion: Occasion<'b>,
}

/// What the engine has been called for.
enum Occasion<'a> {
    Burst {
        port: usize,
        replies: &'a mut dyn Replies,
    },
    Housekeeping,
    /// No frame waits any more, so until the deadline the worker can wait for the log.
    Shutdown {
        deadline: Instant,
    },
}

impl WorkerSink<'_, '_> {
    /// The port that `frame` came in on.
    fn port(&self, frame: Option<usize>) -> Option<usize> {
        match self.occasion {
            Occasion::Burst { port, .. } => frame.map(|_| port),
            Occasion::Housekeeping | Occasion::Shutdown { .. } => None,
        }
    }
}

impl Sink for WorkerSink<'_, '_> {
    fn event(&mut self, frame: Option<usize>, event: Event) {
        let rings = &self.outbox.mailbox.events;
        self.outbox.events_lost += u64::from(!rings.post_event(self.port(frame), event));
    }

    fn record(&mut self, frame: Option<usize>, record: Record) {
        let rings = &self.outbox.mailbox.events;
        if let Occasion::Shutdown { deadline } = self.occasion {
            while !rings.has_room_for_record() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        self.outbox.events_lost += u64::from(!rings.post_record(self.port(frame), record));
    }

    fn reply(&mut self, _frame: usize, toward: Toward, reply: &[u8]) {
        if let Occasion::Burst { replies, .. } = &mut self.occasion {
            replies.push(toward, reply);
        }
    }
}
