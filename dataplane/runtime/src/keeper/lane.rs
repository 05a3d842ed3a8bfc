//! The two rings between one thread of the keeper and one worker, and what is written in them.
//!
//! | Ring | Message | Words |
//! | --- | --- | --- |
//! | Loans | A burst | Its port and its count; which frames are verified, and which chained; then each buffer's address and length, after their number if the frame is a chain |
//! | Answers | A reply to the oldest burst | Its kind and length; its bytes |
//! | Answers | That burst's verdicts | Which frames to drop |
//!
//! A change here needs a new [`VERSION`](super::protocol::VERSION).

use std::os::fd::OwnedFd;
use std::{hint, io, iter};

use arrayvec::ArrayVec;
use baleen_dpdk::{BURST, Batch, Mbuf, PoolView};
use baleen_inspect::{ChecksumStatus, Frame, Timestamp, Toward, Verdict};

use super::ring::{self, Reader, Writer};
use crate::inspector::Replies;
use crate::worker::point_at_copies;

/// The most frames that one worker has on loan from one thread.
pub(super) const MOST_FRAMES: usize = 512;

const _: () = assert!(BURST <= 32 && 4 * MOST_FRAMES <= ring::CAPACITY);

// The kinds of answer.
const VERDICTS: u32 = 0;
const REPLY_TO_SENDER: u32 = 1;
const REPLY_TO_RECEIVER: u32 = 2;

/// The files of the loans' ring and of the answers'.
pub(super) type LaneFiles = [OwnedFd; 2];

pub(super) struct KeeperEnd {
    loans: Writer,
    answers: Reader,
}

impl KeeperEnd {
    pub(super) fn new() -> io::Result<(Self, LaneFiles)> {
        let [loans, answers] = [ring::make_file()?, ring::make_file()?];
        let end = Self {
            loans: Writer::map(&loans)?,
            answers: Reader::map(&answers)?,
        };
        Ok((end, [loans, answers]))
    }

    /// Shows the worker a burst, unless it has more buffers than the ring has room for.
    #[inline]
    pub(super) fn lend(&mut self, port: usize, batch: &Batch) -> bool {
        let chained = mask(batch.iter().map(Mbuf::is_chained));
        let links = match chained {
            0 => 0,
            _ => batch.iter().flat_map(Mbuf::segments).count(),
        };
        if !self.loans.has_room(2 + batch.len() + links) {
            return false;
        }
        let verified = mask(batch.iter().map(Mbuf::checksums_verified));
        self.loans.push(join(port as u32, batch.len() as u32));
        self.loans.push(join(verified, chained));
        let buffer = |bytes: &[u8]| (bytes.as_ptr().addr() as u64) << 16 | bytes.len() as u64;
        for mbuf in batch.iter() {
            if mbuf.is_chained() {
                self.loans.push(mbuf.segments().count() as u64);
                (mbuf.segments()).for_each(|segment| self.loans.push(buffer(segment)));
            } else {
                self.loans.push(buffer(mbuf.head()));
            }
        }
        self.loans.publish();
        true
    }

    /// If the oldest burst has been answered, takes its replies and says which frames to drop.
    #[inline]
    pub(super) fn answer(&mut self, replies: &mut impl Replies) -> Option<u32> {
        for _ in 0..ring::CAPACITY {
            let (toward, len) = match split(self.answers.pop()?) {
                (REPLY_TO_SENDER, len) => (Toward::Sender, len as u16),
                (REPLY_TO_RECEIVER, len) => (Toward::Receiver, len as u16),
                (_, dropped) => {
                    self.answers.release();
                    return Some(dropped);
                }
            };
            let bytes = iter::from_fn(|| self.answers.pop()).flat_map(u64::to_le_bytes);
            replies.push(toward, &bytes.take(len.into()).collect::<Vec<_>>());
        }
        None
    }
}

pub(super) struct WorkerEnd {
    loans: Reader,
    answers: Writer,
}

/// Frames that came in together.
pub(super) struct Burst<'a> {
    pub(super) port: usize,
    pub(super) frames: ArrayVec<Frame<'a>, BURST>,
}

impl WorkerEnd {
    pub(super) fn map([loans, answers]: &LaneFiles) -> io::Result<Self> {
        Ok(Self {
            loans: Reader::map(loans)?,
            answers: Writer::map(answers)?,
        })
    }

    /// The next burst, which must be answered. Its chained frames are put together in `copies`.
    #[inline]
    pub(super) fn borrow<'a>(
        &mut self,
        pools: &'a [PoolView],
        copies: &'a mut Vec<u8>,
        now: Timestamp,
    ) -> Option<Burst<'a>> {
        let (port, count) = split(self.loans.pop()?);
        let mut next = || self.loans.pop().unwrap_or(0);
        let (verified, chained) = split(next());
        let buffer = |word: u64| {
            let (address, len) = ((word >> 16) as usize, usize::from(word as u16));
            (pools.iter().find_map(|pool| pool.lent(address, len))).unwrap_or_default()
        };

        copies.clear();
        let mut frames = ArrayVec::new();
        let mut ends = [0; BURST];
        for (index, end) in ends.iter_mut().enumerate().take(count as usize) {
            let mut frame = Frame::ethernet(&[], now);
            if verified >> index & 1 != 0 {
                frame.checksum = ChecksumStatus::Good;
            }
            if chained >> index & 1 == 0 {
                frame.data = buffer(next());
                // The headers are in another core's cache. Asked for together, they come together.
                hint::black_box(frame.data.first().copied());
            } else {
                (0..next() as u16).for_each(|_| copies.extend(buffer(next())));
            }
            frames.push(frame);
            *end = copies.len();
        }
        if chained != 0 {
            point_at_copies(&mut frames, copies, &ends);
        }
        self.loans.release();
        Some(Burst {
            port: port as usize,
            frames,
        })
    }

    /// Adds a reply to the answer, unless it would take room that verdicts may need.
    pub(super) fn reply(&mut self, toward: Toward, frame: &[u8]) -> bool {
        let words = frame.chunks(size_of::<u64>());
        if !self.answers.has_room(1 + words.len() + MOST_FRAMES) {
            return false;
        }
        let kind = match toward {
            Toward::Sender => REPLY_TO_SENDER,
            Toward::Receiver => REPLY_TO_RECEIVER,
        };
        self.answers.push(join(kind, frame.len() as u32));
        for bytes in words {
            let word = bytes
                .iter()
                .rfold(0, |word, &byte| word << 8 | u64::from(byte));
            self.answers.push(word);
        }
        true
    }

    /// Gives the burst back. Its frames may change from now on.
    #[inline]
    pub(super) fn answer(&mut self, verdicts: &[Verdict]) {
        let dropped = mask(verdicts.iter().map(|&verdict| verdict != Verdict::Forward));
        self.answers.push(join(VERDICTS, dropped));
        self.answers.publish();
    }
}

/// A bit for each frame, the first one's lowest.
#[inline]
fn mask(bits: impl DoubleEndedIterator<Item = bool>) -> u32 {
    bits.rfold(0, |mask, bit| mask << 1 | u32::from(bit))
}

#[inline]
fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[inline]
fn split(word: u64) -> (u32, u32) {
    ((word >> 32) as u32, word as u32)
}

#[cfg(test)]
mod tests {
    use baleen_inspect::DropCause;

    use super::*;

    impl Replies for Vec<(Toward, Vec<u8>)> {
        fn push(&mut self, toward: Toward, frame: &[u8]) {
            Vec::push(self, (toward, frame.to_vec()));
        }
    }

    #[test]
    fn replies_arrive_whole_and_never_crowd_out_a_verdict() {
        let (mut keeper, files) = KeeperEnd::new().unwrap();
        let mut worker = WorkerEnd::map(&files).unwrap();
        let replies = (0..=u8::MAX).map(|len| (Toward::Receiver, (0..len).collect::<Vec<_>>()));
        let sent: Vec<_> = (replies.take_while(|(to, frame)| worker.reply(*to, frame))).collect();
        assert!(sent.len() < 256, "the ring should fill");
        let verdicts = [Verdict::Forward, Verdict::Drop(DropCause::Rule)];
        (0..MOST_FRAMES).for_each(|_| worker.answer(&verdicts));

        let mut received = Vec::new();
        let answers: Vec<_> = iter::from_fn(|| keeper.answer(&mut received)).collect();
        assert_eq!(answers, [0b10; MOST_FRAMES]);
        assert_eq!(received, sent);
    }
}
