//! Segments that are not simply the next: early, repeated, overlapping, or outside the window.

use super::{Arrival, Assembler, LARGEST_WINDOW};
use crate::Failure;
use crate::stream::Assembly;

/// How much of the stream around a conflicting segment is inspected with it.
const RIVAL_CONTEXT: u64 = 512;

impl Assembler {
    #[cold]
    pub(super) fn place_irregular(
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
}
