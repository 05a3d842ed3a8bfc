//! The part of a stream that rules see, and the rules that wait on it.
//!
//! Suricata inspects a stream in chunks, and `offset` and `depth` count from a chunk's start. We
//! cut the same chunks, so that anchored rules mean the same. A rule that is not anchored also sees
//! the bytes before its chunk, so that no cut hides a match.

use std::ops::Range;

use super::sightings::Sightings;
use super::waiting::{Awaited, RecheckBudget, RuleMemory, WaitList};
use crate::stream::History;
use crate::tables::{Anchoring, Signature};

/// A chunk ends once the receiver has acknowledged this much of it.
const CHUNK: u64 = 2560;
/// A chunk ends at this size, acknowledged or not.
const LARGEST_CHUNK: u64 = 1 << 15;
/// How far before new bytes a match may always begin.
const LOOK_BACK: u64 = 2560;

/// The payload that rules see at one moment.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Window<'a> {
    chunk: &'a [u8],
    /// The chunk with the bytes before it.
    wide: &'a [u8],
    /// Those of the stream, and the offset in it at which the window ends.
    sightings: Option<(&'a Sightings, u64)>,
}

impl<'a> Window<'a> {
    pub(crate) fn of_packet(payload: &'a [u8]) -> Self {
        Self {
            chunk: payload,
            wide: payload,
            sightings: None,
        }
    }

    /// The parts of `content` from `from` on in which a literal of `file.data` may end. That is known
    /// only if the window ends with the same bytes, as far back as the `longest` literal can begin.
    #[inline]
    pub(super) fn sightings_in(
        &self,
        (content, from): (&[u8], usize),
        longest: usize,
        generation: u16,
    ) -> Option<impl Iterator<Item = Range<usize>> + use<'a>> {
        let (sightings, end) = self.sightings?;
        let start = end.checked_sub((content.len() - from) as u64)?;
        let runs = sightings.within(start..end, generation)?;
        let place = move |offset: u64| from + (offset - start) as usize;
        (self
            .wide
            .ends_with(&content[(from + 1).saturating_sub(longest)..]))
        .then(|| runs.map(move |run| place(run.start)..place(run.end)))
    }

    /// All of its bytes.
    pub(super) fn bytes(&self) -> &'a [u8] {
        self.wide
    }

    /// Runs `test` on the bytes that the rule should see.
    pub(super) fn satisfies(
        &self,
        signature: &Signature,
        mut test: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        let mut holds = |bytes: &[u8]| !bytes.is_empty() && test(bytes);
        match signature.anchoring {
            Anchoring::Free => holds(self.wide),
            Anchoring::Loose => {
                holds(self.wide) || (self.chunk.len() < self.wide.len() && holds(self.chunk))
            }
            Anchoring::Fixed => holds(self.chunk),
        }
    }
}

/// What detection remembers of one direction of a stream.
#[derive(Debug, Default)]
pub(crate) struct StreamWatch {
    pub(super) chunk_start: u64,
    /// Where the latest application message ended.
    pub(super) boundary: u64,
    pub(super) generation: u16,
    pub(super) budget: RecheckBudget,
    pub(super) waiting: WaitList<Watched>,
    pub(super) sightings: Sightings,
}

/// A rule whose literal is in the window.
#[derive(Debug)]
pub(super) struct Watched {
    /// The offset just past the literal's latest occurrence.
    pub(super) found_at: u64,
    /// The offset up to which bytes have been used for a match already.
    used_to: u64,
    /// The offset of the first byte that it has not been checked on, or [`NOT_OWED`].
    pub(super) owed_from: u64,
    /// It is checked on messages, and only its literal is in the stream.
    pub(super) is_on_message: bool,
    pub(super) awaited: Awaited,
}

pub(super) const NOT_OWED: u64 = u64::MAX;

impl Default for Watched {
    fn default() -> Self {
        Self {
            found_at: 0,
            used_to: 0,
            owed_from: NOT_OWED,
            is_on_message: false,
            awaited: Awaited::FirstCheck,
        }
    }
}

impl StreamWatch {
    /// The offset of the first byte that rules may look at, once bytes from `from` on have come.
    #[inline]
    pub(crate) fn window_start(&self, from: u64) -> u64 {
        self.chunk_start.min(from.saturating_sub(LOOK_BACK))
    }

    /// Where rules count from: the start of that window and, if it is later, that of the chunk.
    pub(crate) fn window_starts(&self, from: u64) -> impl Iterator<Item = u64> + use<> {
        let start = self.window_start(from);
        [start]
            .into_iter()
            .chain(Some(self.chunk_start).filter(|&chunk| chunk > start))
    }

    #[inline]
    pub(crate) fn window<'a>(&'a self, history: History<'a>, from: u64) -> Window<'a> {
        Window {
            chunk: history.since(self.chunk_start),
            wide: history.since(self.window_start(from)),
            sightings: Some((&self.sightings, history.end)),
        }
    }

    /// Whether checks have cost so much that they wait for the chunk's end.
    #[inline]
    pub(crate) fn is_over_budget(&self) -> bool {
        self.budget.is_exceeded()
    }

    pub(crate) fn note_boundary(&mut self, offset: u64) {
        self.boundary = offset;
    }

    /// Where the open chunk ends, if it is time to end it.
    #[inline]
    pub(crate) fn chunk_end(&self, acknowledged: u64, delivered: u64) -> Option<u64> {
        let settled = acknowledged.min(delivered);
        if settled >= self.chunk_start + CHUNK
            || (self.chunk_start < self.boundary && self.boundary <= settled)
        {
            Some(settled)
        } else {
            (delivered >= self.chunk_start + LARGEST_CHUNK).then_some(delivered)
        }
    }

    /// Begins anew at `offset`, after a hole.
    pub(crate) fn restart_at(&mut self, offset: u64) {
        self.waiting.clear();
        self.chunk_start = offset;
    }

    /// Readies the watch for another flow.
    pub(crate) fn release(&mut self, memory: &mut RuleMemory) {
        *self = Self {
            waiting: self.waiting.release(memory),
            ..Self::default()
        };
    }
}

impl Watched {
    pub(super) fn window<'a>(
        &self,
        signature: &Signature,
        history: History<'a>,
        chunk_start: u64,
        start: u64,
        end: u64,
    ) -> Window<'a> {
        let chunk = history.range(chunk_start.max(self.used_to)..end);
        match signature.anchoring {
            Anchoring::Fixed if self.used_to > chunk_start => Window::default(),
            Anchoring::Fixed => Window::of_packet(chunk),
            _ => Window {
                chunk,
                wide: history.range(start.max(self.used_to)..end),
                sightings: None,
            },
        }
    }

    /// Whether the rule still has a literal, or bytes that it must not match again, from `start` on.
    pub(super) fn reaches(&self, start: u64) -> bool {
        self.found_at.max(self.used_to) > start
    }

    pub(super) fn is_armed(&self) -> bool {
        self.found_at > self.used_to
    }

    pub(super) fn spend(&mut self, end: u64) {
        (self.used_to, self.awaited) = (end, Awaited::FirstCheck);
        if !self.is_armed() {
            self.owed_from = NOT_OWED;
        }
    }
}
