//! Puts one direction's segments in order, and keeps the latest bytes for rules to look back on.
//!
//! This file follows sequence numbers. The bytes go through `delivery` or `out_of_order`.

mod delivery;
mod out_of_order;

use std::ops::Range;

use baleen_protocols::BufferPool;

use super::ahead::{Ahead, Run};
use super::{Assembly, History};
use crate::Failure;

/// No receiver's window is larger.
const LARGEST_WINDOW: i64 = 1 << 30;

/// What became of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Its bytes are in the stream: just now, once a hole is filled, or from before.
    Placed,
    /// It differs from bytes that it overlaps. Inline it was not placed; otherwise it was, and
    /// [`Assembly::rival`] holds the other reading.
    Conflicting,
    /// It lies beyond the receiver's window, or on bytes that can no longer be compared.
    OutsideWindow,
    /// It lies before the bytes that are remembered, or past the point where reassembly stopped.
    Loose,
    /// It belongs in the stream, but a limit is in the way.
    Failed(Failure),
}

/// One direction of a connection. Offsets count from its first byte, so they never wrap.
#[derive(Debug, Default)]
pub(crate) struct Assembler {
    /// The sequence number of offset 0.
    origin: u32,
    /// The offset after the last byte that is in order.
    delivered: u64,
    /// The offset after the last byte that was let through, in order or not.
    sent: u64,
    acknowledged: u64,
    /// The offset after the last byte that the receiver has room for, once it has said.
    window_end: Option<u64>,
    /// Whether the receiver has agreed with `origin`. Until then it rests on the sender's word.
    confirmed: bool,
    /// The receiver's latest ACK, if it is of bytes that never came in order.
    stray_ack: Option<u32>,
    fin: Option<u64>,
    stopped: bool,
    history: Vec<u8>,
    ahead: Ahead,
    /// The latest hole that was given up.
    skipped: Range<u64>,
    /// The offset up to which bytes were passed over, since nothing reads them.
    passed_over: u64,
}

impl Assembler {
    /// Says where the stream begins. Once it has bytes, it cannot move.
    #[inline]
    pub(crate) fn set_origin(&mut self, origin: u32) {
        if self.sent == 0 && self.origin != origin {
            (self.origin, self.acknowledged, self.window_end) = (origin, 0, None);
            self.confirmed = false;
        }
    }

    /// Notes whether the receiver is known to agree with the origin.
    pub(crate) fn set_confirmed(&mut self, confirmed: bool) {
        self.confirmed = confirmed;
    }

    pub(crate) fn is_confirmed(&self) -> bool {
        self.confirmed
    }

    /// The true origin, if a segment shows that ours is wrong: it joins none of our bytes, but
    /// reaches where the receiver says that the stream stands.
    ///
    /// Either end may lie, so it takes both to move a stream.
    #[inline]
    pub(crate) fn true_origin(&self, seq: u32, len: usize) -> Option<u32> {
        let claimed = self.stray_ack.filter(|_| !self.confirmed)?;
        let (start, stands_at) = (self.offset(seq), self.offset(claimed));
        let is_apart = if stands_at < 0 {
            start < 0
        } else {
            start > self.delivered as i64
        };
        (is_apart && start + len as i64 > stands_at).then_some(claimed)
    }

    /// Starts again at `origin`. Bytes that lie after it are held, since the receiver may have them.
    pub(crate) fn move_origin(&mut self, origin: u32, pool: &mut BufferPool) {
        let history = Run {
            start: self.history().start(),
            bytes: std::mem::take(&mut self.history),
        };
        let mut ahead = std::mem::take(&mut self.ahead);
        let sent = ahead.renumber(history, self.offset(origin), pool);
        *self = Self {
            origin,
            sent,
            ahead,
            confirmed: true,
            ..Self::default()
        };
    }

    /// The offset of a sequence number: the one nearest to where the stream stands.
    #[inline]
    pub(crate) fn offset(&self, seq: u32) -> i64 {
        let next = self.origin.wrapping_add(self.sent as u32);
        self.sent as i64 + i64::from(seq.wrapping_sub(next) as i32)
    }

    #[inline]
    pub(crate) fn history(&self) -> History<'_> {
        History {
            bytes: &self.history,
            end: self.delivered,
        }
    }

    #[inline]
    pub(crate) fn sent(&self) -> u64 {
        self.sent
    }

    #[inline]
    pub(crate) fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped
    }

    pub(crate) fn has_fin(&self) -> bool {
        self.fin.is_some()
    }

    /// Whether a FIN has come, with every byte before it and none after.
    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.fin
            .is_some_and(|fin| fin >= self.sent && (self.stopped || fin == self.delivered))
    }

    /// Whether the direction is finished, and the receiver has taken its FIN.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.is_finished() && self.fin < Some(self.acknowledged)
    }

    /// Notes a segment that goes by after reassembly has stopped.
    #[inline]
    pub(crate) fn pass(&mut self, seq: u32, len: usize) {
        let end = self.offset(seq) + len as i64;
        if len > 0 && (0..self.sent as i64 + LARGEST_WINDOW).contains(&end) {
            self.sent = self.sent.max(end as u64);
        }
    }

    /// Whether a reset at `seq` lies where a receiver might take it.
    pub(crate) fn is_in_window(&self, seq: u32) -> bool {
        let last = self.window_end.unwrap_or(0).max(self.sent + 1);
        (self.acknowledged.min(self.sent) as i64..=last as i64).contains(&self.offset(seq))
    }

    /// Notes a FIN at `seq`, unless it lies where no receiver would take it.
    pub(crate) fn finish_at(&mut self, seq: u32) {
        if self.is_in_window(seq) && self.offset(seq) >= self.sent as i64 {
            self.fin = Some(self.offset(seq) as u64);
        }
    }

    /// Notes what the receiver has, and has room for.
    #[inline]
    pub(crate) fn acknowledge(&mut self, ack: u32, window: u32, assembly: &mut Assembly) {
        let offset = self.offset(ack);
        let in_order = if self.stopped {
            self.sent
        } else {
            self.delivered
        };
        let fits = (0..=in_order as i64 + i64::from(self.fin.is_some())).contains(&offset);
        self.stray_ack = (!fits).then_some(ack);
        self.confirmed |= fits;
        if !self.confirmed || offset < 0 || offset > self.sent as i64 + LARGEST_WINDOW {
            return;
        }
        let offset = offset as u64;
        self.window_end = self.window_end.max(Some(offset + u64::from(window)));
        // Only a capture can miss bytes that the receiver got.
        let credible = if assembly.inline {
            offset.min(self.sent + u64::from(self.fin.is_some()))
        } else {
            offset
        };
        self.acknowledged = self.acknowledged.max(credible);
        if self.acknowledged >= self.delivered && self.stopped {
            assembly.pool.release(&mut self.history);
        }
    }

    /// Ends reassembly. Bytes that the receiver may not have are kept until it does.
    pub(crate) fn stop(&mut self, assembly: &mut Assembly) {
        self.stopped = true;
        self.ahead.release(&mut assembly.pool);
        if !assembly.inline || self.acknowledged >= self.delivered {
            assembly.pool.release(&mut self.history);
        }
    }

    /// Hands back all memory, and starts anew.
    pub(crate) fn reset(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.history);
        self.ahead.release(pool);
        *self = Self {
            ahead: std::mem::take(&mut self.ahead),
            ..Self::default()
        };
    }
}
