//! The engine, fed from mbufs.

use std::mem;

use arrayvec::ArrayVec;
use baleen_dpdk::{BURST, Batch, Mempool};
use baleen_inspect::{
    ChecksumStatus, Counters, Engine, Event, Frame, Sink, Tables, Timestamp, Toward, Verdict,
};

use crate::crew::Mailbox;

pub(super) struct Inspector<'a> {
    engine: Engine,
    outbox: Outbox<'a>,
    /// The chained frames of the burst in hand, end to end: the engine reads only whole ones.
    gathered: Vec<u8>,
}

/// Where the engine's events and replies go.
struct Outbox<'a> {
    mailbox: &'a Mailbox,
    events_lost: u64,
    pool: Mempool,
    has_replies: bool,
    to_sender: Replies,
    to_receiver: Replies,
}

#[derive(Default)]
struct Replies {
    frames: Batch,
    lost: u64,
}

impl<'a> Inspector<'a> {
    pub(super) fn new(engine: Engine, mailbox: &'a Mailbox, pool: Mempool) -> Self {
        Self {
            engine,
            outbox: Outbox {
                mailbox,
                events_lost: 0,
                pool,
                has_replies: false,
                to_sender: Replies::default(),
                to_receiver: Replies::default(),
            },
            gathered: Vec::new(),
        }
    }

    /// Frees the frames that the engine drops, and returns how many it did.
    #[inline]
    pub(super) fn filter(&mut self, batch: &mut Batch, now: Timestamp) -> u64 {
        let received = batch.len();
        let mut frames = [Frame::ethernet(&[], now); BURST];
        let frames = &mut frames[..received];
        let mut any_chained = false;
        for (frame, mbuf) in frames.iter_mut().zip(batch.iter()) {
            frame.data = mbuf.head();
            if mbuf.checksums_verified() {
                frame.checksum = ChecksumStatus::Good;
            }
            any_chained |= mbuf.is_chained();
        }
        if any_chained {
            gather(batch, &mut self.gathered, frames);
        }

        let mut verdicts = [Verdict::Forward; BURST];
        (self.engine).inspect(frames, &mut verdicts[..received], &mut self.outbox);

        if verdicts != [Verdict::Forward; BURST] {
            let mut verdicts = verdicts.into_iter();
            batch.retain(|_| verdicts.next() == Some(Verdict::Forward));
        }
        (received - batch.len()) as u64
    }

    /// Whether the engine has made replies since this was last asked.
    #[inline]
    pub(super) fn has_replies(&mut self) -> bool {
        mem::take(&mut self.outbox.has_replies)
    }

    /// The replies for one end, and how many more could not be made.
    pub(super) fn take_replies(&mut self, toward: Toward) -> (Batch, u64) {
        let Replies { frames, lost } = mem::take(self.outbox.replies(toward));
        (frames, lost)
    }

    #[inline]
    pub(super) fn discard_replies(&mut self) {
        if self.has_replies() {
            self.take_replies(Toward::Sender);
            self.take_replies(Toward::Receiver);
        }
    }

    pub(super) fn tick(&mut self, now: Timestamp) {
        self.engine.tick(now, &mut self.outbox);
    }

    pub(super) fn finish(&mut self) {
        self.engine.finish(&mut self.outbox);
        self.discard_replies();
    }

    pub(super) fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        self.engine.swap_tables(tables)
    }

    pub(super) fn counters(&self) -> Counters {
        self.engine.counters()
    }

    pub(super) fn events_lost(&self) -> u64 {
        self.outbox.events_lost
    }
}

/// Points each chained frame at a whole copy of itself. The mbufs go on as they are.
#[cold]
fn gather<'a>(batch: &Batch, copies: &'a mut Vec<u8>, frames: &mut [Frame<'a>]) {
    copies.clear();
    let mut ends = ArrayVec::<usize, BURST>::new();
    for mbuf in batch.iter() {
        if mbuf.is_chained() {
            mbuf.segments().for_each(|segment| copies.extend(segment));
        }
        ends.push(copies.len());
    }
    let mut start = 0;
    for (frame, end) in frames.iter_mut().zip(ends) {
        if end > start {
            frame.data = &copies[start..end];
        }
        start = end;
    }
}

impl Outbox<'_> {
    fn replies(&mut self, toward: Toward) -> &mut Replies {
        match toward {
            Toward::Sender => &mut self.to_sender,
            Toward::Receiver => &mut self.to_receiver,
        }
    }
}

impl Sink for Outbox<'_> {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        self.events_lost += u64::from(!self.mailbox.post(event));
    }

    fn reply(&mut self, _frame: usize, toward: Toward, reply: &[u8]) {
        self.has_replies = true;
        let mbuf = self.pool.copy_of(reply);
        let replies = self.replies(toward);
        let queued = mbuf.is_some_and(|mbuf| replies.frames.push(mbuf).is_ok());
        replies.lost += u64::from(!queued);
    }
}
