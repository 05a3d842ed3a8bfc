//! Urgent bytes. They take a place in the stream, but most receivers leave them out of what they read.

use std::ops::Range;

use super::History;

/// The most that one direction remembers. Telnet and FTP send one at a time.
const MOST: usize = 256;

/// The offsets of one direction's latest urgent bytes, in order.
#[derive(Debug, Default)]
pub(crate) struct UrgentBytes(Vec<u64>);

impl UrgentBytes {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether one lies within `offsets`.
    pub(crate) fn any_within(&self, offsets: Range<u64>) -> bool {
        !self.within(offsets).is_empty()
    }

    /// Notes that the byte at `offset` is urgent. That cannot be, if it has been read as ordinary or if
    /// too many are remembered.
    pub(crate) fn mark(&mut self, offset: u64, history: History<'_>, needed_from: u64) -> bool {
        self.0.retain(|&known| known >= needed_from);
        match self.0.binary_search(&offset) {
            Ok(_) => true,
            Err(_) if offset < history.end || self.0.len() == MOST => false,
            Err(at) => {
                self.0.insert(at, offset);
                true
            }
        }
    }

    /// Whether there are several. A receiver that had not read up to one when the next came leaves it in.
    pub(crate) fn are_several(&self) -> bool {
        self.0.len() > 1
    }

    /// The last of them alone.
    pub(crate) fn latest(&self) -> Self {
        Self(self.0.last().copied().into_iter().collect())
    }

    /// Whether there is one at another offset than `offset`.
    pub(crate) fn has_other_than(&self, offset: u64) -> bool {
        self.0.iter().any(|&known| known != offset)
    }

    /// The runs of ordinary bytes within `offsets`.
    #[inline]
    pub(crate) fn ordinary_runs(&self, offsets: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let urgent = self.within(offsets.clone()).iter().copied();
        let starts = [offsets.start]
            .into_iter()
            .chain(urgent.clone().map(|offset| offset + 1));
        starts
            .zip(urgent.chain([offsets.end]))
            .map(|(start, end)| start..end)
    }

    #[inline]
    fn within(&self, offsets: Range<u64>) -> &[u64] {
        let index = |offset| self.0.partition_point(|&known| known < offset);
        self.0
            .get(index(offsets.start)..index(offsets.end))
            .unwrap_or_default()
    }
}
