//! A view of a stream's latest bytes, by their offsets.

use std::ops::Range;

/// The latest bytes of a stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History<'a> {
    pub(super) bytes: &'a [u8],
    /// The stream offset after the last of them.
    pub(crate) end: u64,
}

impl<'a> History<'a> {
    #[inline]
    pub(crate) fn start(&self) -> u64 {
        self.end - self.bytes.len() as u64
    }

    /// The bytes that remain of `offsets`.
    #[inline]
    pub(crate) fn range(&self, offsets: Range<u64>) -> &'a [u8] {
        let index = |offset: u64| (offset.clamp(self.start(), self.end) - self.start()) as usize;
        self.bytes
            .get(index(offsets.start)..index(offsets.end))
            .unwrap_or_default()
    }

    #[inline]
    pub(crate) fn since(&self, offset: u64) -> &'a [u8] {
        self.range(offset..self.end)
    }

    /// The history as it was when the stream stood at `end`.
    pub(crate) fn until(&self, end: u64) -> Self {
        Self {
            bytes: self.range(0..end),
            end,
        }
    }
}
