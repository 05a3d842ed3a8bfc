//! Bytes that come in order: how they enter the history, and how holes before them are given up.

use std::ops::Range;

use baleen_protocols::fetch_room;

use super::{Arrival, Assembler};
use crate::Failure;
use crate::stream::Assembly;

/// A history up to this size may use the memory that is kept in reserve.
const MODEST_HISTORY: usize = 16 << 10;

impl Assembler {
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

    /// Takes in the held runs that no hole keeps back any more.
    pub(super) fn take_held(
        &mut self,
        keep_from: u64,
        assembly: &mut Assembly,
    ) -> Result<(), Failure> {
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
    pub(super) fn deliver(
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
