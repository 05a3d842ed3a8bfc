//! Reading a stream of bits, least significant first, from bytes that arrive in pieces.

/// Bits that have been taken from the input and not used yet.
#[derive(Clone, Copy, Default)]
pub(super) struct Bits {
    /// Above the first `count` bits it holds zeros, or the bits that really follow.
    pub(super) buffer: u64,
    pub(super) count: u32,
}

impl Bits {
    /// Takes bytes from `input` until it holds 56 bits, which is more than any symbol needs.
    #[inline]
    pub(super) fn refill(&mut self, input: &mut &[u8]) {
        if let Some(word) = input.first_chunk() {
            *input = &input[self.refill_from(word)..];
        }
        while self.count < 56
            && let Some(&byte) = input.split_off_first()
        {
            self.buffer |= u64::from(byte) << self.count;
            self.count += 8;
        }
    }

    /// The same with no branch. Gives how many bytes of `word` were taken.
    #[inline(always)]
    pub(super) fn refill_from(&mut self, word: &[u8; 8]) -> usize {
        self.buffer |= u64::from_le_bytes(*word).wrapping_shl(self.count);
        let taken = (!self.count >> 3) & 7;
        self.count |= 56;
        taken as usize
    }

    /// Takes a number of `width` bits, if there are as many.
    #[inline]
    pub(super) fn take(&mut self, width: u32) -> Option<usize> {
        self.count = self.count.checked_sub(width)?;
        let number = self.buffer & ((1 << width) - 1);
        self.buffer >>= width;
        Some(number as usize)
    }
}
