//! Word-sized reads around a position, right up to the ends of a text.

const WORD: usize = size_of::<u64>();

/// Clears the bit that tells the cases apart. It merges other bytes too, which a hash can afford.
const FOLD: u64 = u64::from_le_bytes([!0x20; WORD]);

/// A text of at least one word. Reads ignore case, and give any value for bytes outside the text.
#[derive(Clone, Copy)]
pub(super) struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    /// A text shorter than a word is copied to `spare`.
    #[inline(always)]
    pub(super) fn new(text: &'a [u8], spare: &'a mut [u8; WORD]) -> Self {
        if text.len() >= WORD {
            return Self(text);
        }
        spare[..text.len()].copy_from_slice(text);
        Self(spare)
    }

    #[inline(always)]
    fn at(self, at: usize) -> u64 {
        u64::from_le_bytes(
            *self.0[at..]
                .first_chunk()
                .expect("reads are moved inside the text"),
        ) & FOLD
    }

    /// The word that ends at `end`, with its last byte highest.
    #[inline(always)]
    pub(super) fn before(self, end: usize) -> u64 {
        let inside = end.max(WORD);
        self.at(inside - WORD)
            .wrapping_shl(8 * (inside - end) as u32)
    }

    /// The word that starts at `start`, with its first byte lowest.
    #[inline(always)]
    pub(super) fn after(self, start: usize) -> u64 {
        let inside = start.min(self.0.len() - WORD);
        self.at(inside).wrapping_shr(8 * (start - inside) as u32)
    }
}
