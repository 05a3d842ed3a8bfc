//! Feeding the engine from mbufs.

use std::mem;

use arrayvec::ArrayVec;
use baleen_dpdk::{BURST, Batch, Mbuf, Mempool};
use baleen_inspect::{ChecksumStatus, Frame, Timestamp, Toward, Verdict};

use crate::inspector::{Inspector, Replies};
use crate::link::partner_of;

pub(super) struct Filter {
    pub(super) replies: ReplyBatches,
    /// The chained frames of the burst in hand, end to end: the engine reads only whole ones.
    gathered: Vec<u8>,
}

impl Filter {
    pub(super) fn new(pool: Mempool) -> Self {
        Self {
            replies: ReplyBatches::new(pool),
            gathered: Vec::new(),
        }
    }

    /// Frees the frames that the engine drops, and returns how many it did.
    #[inline]
    pub(super) fn apply(
        &mut self,
        inspector: &mut Inspector<'_>,
        port: usize,
        batch: &mut Batch,
        now: Timestamp,
    ) -> u64 {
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
        let (own, replies) = (&mut verdicts[..received], &mut self.replies);
        if inspector.heeds_marks() && batch.iter().any(|mbuf| mbuf.mark().is_some()) {
            inspector.inspect_marked(port, frames, batch.iter().map(Mbuf::mark), own, replies);
        } else {
            inspector.inspect(port, frames, own, replies);
        }

        if verdicts != [Verdict::Forward; BURST] {
            let mut verdicts = verdicts.into_iter();
            batch.retain(|_| verdicts.next() == Some(Verdict::Forward));
        }
        (received - batch.len()) as u64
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
    point_at_copies(frames, copies, &ends);
}

/// `ends` has the length of `copies` after each frame, so a frame that added nothing stays as it is.
pub(crate) fn point_at_copies<'a>(frames: &mut [Frame<'a>], copies: &'a [u8], ends: &[usize]) {
    let mut start = 0;
    for (frame, &end) in frames.iter_mut().zip(ends) {
        if end > start {
            frame.data = &copies[start..end];
        }
        start = end;
    }
}

/// The replies to one burst, in mbufs.
pub(crate) struct ReplyBatches {
    pool: Mempool,
    any: bool,
    to_sender: ReplyBatch,
    to_receiver: ReplyBatch,
}

#[derive(Default)]
pub(crate) struct ReplyBatch {
    pub(crate) frames: Batch,
    /// How many more found no mbuf, or no room.
    pub(crate) lost: u64,
}

impl ReplyBatches {
    pub(crate) fn new(pool: Mempool) -> Self {
        Self {
            pool,
            any: false,
            to_sender: ReplyBatch::default(),
            to_receiver: ReplyBatch::default(),
        }
    }

    /// The replies to a burst that came in on `port`, if any, with the ports that they leave by.
    #[inline]
    pub(crate) fn take(&mut self, port: usize) -> Option<[(usize, ReplyBatch); 2]> {
        mem::take(&mut self.any).then(|| {
            [
                (port, mem::take(&mut self.to_sender)),
                (partner_of(port), mem::take(&mut self.to_receiver)),
            ]
        })
    }
}

impl Replies for ReplyBatches {
    fn push(&mut self, toward: Toward, frame: &[u8]) {
        self.any = true;
        let replies = match toward {
            Toward::Sender => &mut self.to_sender,
            Toward::Receiver => &mut self.to_receiver,
        };
        let mbuf = self.pool.copy_of(frame);
        let queued = mbuf.is_some_and(|mbuf| replies.frames.push(mbuf).is_ok());
        replies.lost += u64::from(!queued);
    }
}
