//! Puts one direction's segments in order, and keeps the latest bytes for rules to look back on.

use std::ops::Range;

use baleen_config::{Config, Mode};

use super::History;
use super::ahead::{Ahead, Run};
use crate::Failure;
use baleen_protocols::{BufferPool, fetch_room};

/// No receiver's window is larger.
const LARGEST_WINDOW: i64 = 1 << 30;
/// A history up to this size may use the memory that is kept in reserve.
const MODEST_HISTORY: usize = 16 << 10;
/// How much of the stream around a conflicting segment is inspected with it.
const RIVAL_CONTEXT: u64 = 512;

/// What all of a worker's assemblers share.
pub(crate) struct Assembly {
    pub(crate) pool: BufferPool,
    /// Whether a segment can still be kept from its receiver.
    inline: bool,
    /// The most that one direction holds ahead of a hole, and behind for want of an ACK.
    hold_limit: usize,
    headroom_at: usize,
    /// After a conflict in passive mode, the stream as it reads with the bytes that lost.
    pub(crate) rival: Vec<u8>,
}

impl Assembly {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            pool: BufferPool::new(config.limits.stream_memory.bytes()),
            inline: config.dataplane.mode == Mode::Inline,
            hold_limit: config.limits.stream_out_of_order.bytes(),
            headroom_at: config.limits.stream_memory.bytes() / 4 * 3,
            rival: Vec::new(),
        }
    }

    /// Whether memory can be spared for a new connection, or for one that holds much. The last
    /// quarter is kept for connections that are open and in order, so that no flood blinds them.
    pub(crate) fn has_headroom(&self) -> bool {
        self.pool.lent() < self.headroom_at
    }
}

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

    /// Where the bytes after the first hole begin, if that hole will never be filled: the
    /// receiver has its bytes, or nothing more can be held. `incoming` is a segment's span.
    #[inline]
    pub(crate) fn lost_until(&self, incoming: Range<i64>, assembly: &Assembly) -> Option<u64> {
        let arriving = (incoming.start > self.delivered as i64).then_some(incoming.start as u64);
        let held = self.ahead.first_offset();
        let resume = held
            .into_iter()
            .chain(arriving)
            .min()
            .filter(|_| !self.stopped)?;
        let len = (incoming.end - incoming.start) as usize;
        let is_stuck = !assembly.inline
            && arriving.is_some()
            && held.is_some()
            && !self.ahead.has_room(len, assembly.hold_limit);
        let is_expected = self.confirmed
            && self
                .stray_ack
                .is_some_and(|ack| self.offset(ack) == resume as i64);
        (self.acknowledged >= resume || is_expected || is_stuck).then_some(resume)
    }

    /// Where the bytes after the first hole begin, if any are held.
    pub(crate) fn first_held(&self) -> Option<u64> {
        self.ahead.first_offset()
    }

    /// Gives up the bytes before `offset`, and takes in those held from there on.
    pub(crate) fn skip_to(&mut self, offset: u64, assembly: &mut Assembly) -> Result<(), Failure> {
        self.skipped = self.delivered..offset;
        self.history.clear();
        self.delivered = offset;
        self.sent = self.sent.max(offset);
        self.take_held(offset, assembly)
    }

    /// Moves on to `offset` without keeping the bytes before it, and takes in those held from there on.
    #[inline]
    pub(crate) fn pass_over(
        &mut self,
        offset: u64,
        assembly: &mut Assembly,
    ) -> Result<(), Failure> {
        assembly.pool.release(&mut self.history);
        (self.delivered, self.passed_over) = (offset, offset);
        self.sent = self.sent.max(offset);
        self.take_held(offset, assembly)
    }

    /// Places a segment that starts at offset `start`. History is kept from `keep_from` on.
    #[inline]
    pub(crate) fn place(
        &mut self,
        start: i64,
        bytes: &[u8],
        keep_from: u64,
        assembly: &mut Assembly,
    ) -> Arrival {
        if start != self.delivered as i64 || !self.ahead.is_empty() || self.stopped {
            return self.place_irregular(start, bytes, keep_from, assembly);
        }
        self.sent = self.sent.max(self.delivered + bytes.len() as u64);
        self.deliver(bytes, keep_from, assembly)
            .map_or_else(Arrival::Failed, |()| Arrival::Placed)
    }

    #[cold]
    fn place_irregular(
        &mut self,
        start: i64,
        bytes: &[u8],
        keep_from: u64,
        assembly: &mut Assembly,
    ) -> Arrival {
        let before_origin = usize::try_from(-start).unwrap_or(0);
        let Some(bytes) = bytes.get(before_origin..).filter(|rest| !rest.is_empty()) else {
            return Arrival::Loose;
        };
        let start = start.max(0) as u64;
        let end = start + bytes.len() as u64;
        let window_end = self
            .window_end
            .unwrap_or(self.delivered + LARGEST_WINDOW as u64);
        let is_beyond = start > self.sent && start > window_end;
        let is_given_up =
            start < self.skipped.end && self.skipped.start < end && end <= self.delivered;
        // Bytes that the receiver has yet to take, but that we had no room to remember.
        let is_forgotten = self.window_end.is_some()
            && start
                .max(self.acknowledged)
                .max(self.skipped.end)
                .max(self.passed_over)
                < end.min(self.history().start())
            && assembly.inline;
        if !self.stopped && (is_beyond || is_given_up || is_forgotten) {
            return Arrival::OutsideWindow;
        }

        let conflicts = self.conflicts(start, bytes);
        assembly.rival.clear();
        if conflicts && assembly.inline {
            return Arrival::Conflicting;
        }
        self.sent = if is_beyond {
            self.sent
        } else {
            self.sent.max(end)
        };
        if self.stopped || end <= self.history().start() {
            return Arrival::Loose;
        }
        if conflicts {
            self.note_rival(start, bytes, &mut assembly.rival);
        }
        let placed = if start <= self.delivered {
            let new = bytes
                .get((self.delivered - start) as usize..)
                .unwrap_or_default();
            self.deliver(new, keep_from, assembly)
                .and_then(|()| self.take_held(keep_from, assembly))
        } else if !self.ahead.has_room(bytes.len(), assembly.hold_limit) {
            Err(Failure::StreamWindow)
        } else if assembly.has_headroom() {
            self.ahead.insert(start, bytes, &mut assembly.pool)
        } else {
            Err(Failure::StreamMemory)
        };
        match placed {
            Err(failure) => Arrival::Failed(failure),
            Ok(()) if conflicts => {
                let after = self.history().range(end..end + RIVAL_CONTEXT);
                assembly.rival.extend_from_slice(after);
                Arrival::Conflicting
            }
            Ok(()) => Arrival::Placed,
        }
    }

    fn conflicts(&self, start: u64, bytes: &[u8]) -> bool {
        // A keep-alive repeats the last byte that was acknowledged, with any value.
        if bytes.len() == 1 && start < self.acknowledged {
            return false;
        }
        let history = self.history();
        let remembered = history.range(start..start + bytes.len() as u64);
        let remembered = (history.start().saturating_sub(start) as usize, remembered);
        let mut known = self.ahead.within(start, bytes.len()).chain([remembered]);
        known.any(|(at, piece)| !piece.is_empty() && !bytes[at..].starts_with(piece))
    }

    /// Writes the bytes before a segment, then the version of its span that will not be used.
    fn note_rival(&self, start: u64, bytes: &[u8], rival: &mut Vec<u8>) {
        if start <= self.delivered {
            rival.extend_from_slice(
                self.history()
                    .range(start.saturating_sub(RIVAL_CONTEXT)..start),
            );
        }
        let span = rival.len();
        rival.extend_from_slice(bytes);
        for (at, held) in self
            .ahead
            .within(start, bytes.len())
            .filter(|&(at, _)| at > 0)
        {
            rival[span + at..][..held.len()].copy_from_slice(held);
        }
    }

    /// Takes in the held runs that no hole keeps back any more.
    fn take_held(&mut self, keep_from: u64, assembly: &mut Assembly) -> Result<(), Failure> {
        while let Some(mut run) = self.ahead.pop_reaching(self.delivered) {
            let new = run
                .bytes
                .get((self.delivered - run.start) as usize..)
                .unwrap_or_default();
            let delivered = self.deliver(new, keep_from, assembly);
            assembly.pool.release(&mut run.bytes);
            delivered?;
        }
        Ok(())
    }

    #[inline]
    fn deliver(
        &mut self,
        bytes: &[u8],
        keep_from: u64,
        assembly: &mut Assembly,
    ) -> Result<(), Failure> {
        if self.history.capacity() - self.history.len() < bytes.len() {
            self.make_room(bytes.len(), keep_from, assembly)?;
        }
        self.history.extend_from_slice(bytes);
        fetch_room(&mut self.history, bytes.len());
        self.delivered += bytes.len() as u64;
        Ok(())
    }

    /// Forgets what neither rules nor a retransmission can need, and grows if that is too little.
    fn make_room(
        &mut self,
        bytes: usize,
        keep_from: u64,
        assembly: &mut Assembly,
    ) -> Result<(), Failure> {
        let unsettled = self
            .acknowledged
            .max(self.delivered.saturating_sub(assembly.hold_limit as u64));
        let keep_from = if assembly.inline {
            keep_from.min(unsettled)
        } else {
            keep_from
        };
        let forgotten = self.history.len() - self.history().since(keep_from).len();
        self.history.drain(..forgotten);
        // Room for twice what is kept holds the moving of bytes to one move for each.
        let roomy = bytes.max(self.history.len() * usize::from(forgotten > 0));
        if self.history.capacity() < self.history.len() + bytes
            && self.history.len() > MODEST_HISTORY
            && !assembly.has_headroom()
        {
            return Err(Failure::StreamMemory);
        }
        let pool = &mut assembly.pool;
        pool.reserve(&mut self.history, roomy)
            .or_else(|_| pool.reserve(&mut self.history, bytes))
            .map_err(|_| Failure::StreamMemory)
    }
}
