//! Table cells that are only as many bytes wide as their values need.

/// Ends each table, since a cell is read as four bytes and then masked.
pub(super) const PADDING: [u8; 4] = [0; 4];

/// The bytes in a cell that holds values up to `largest`.
pub(super) fn width(largest: u32) -> usize {
    (u32::BITS - largest.leading_zeros()).div_ceil(8) as usize
}

pub(super) fn mask(width: usize) -> u32 {
    !u32::MAX.unbounded_shl(8 * width as u32)
}

#[inline(always)]
pub(super) fn read(table: &[u8], at: usize, mask: u32) -> u32 {
    u32::from_le_bytes(
        table[at..at + 4]
            .try_into()
            .expect("the range is four bytes long"),
    ) & mask
}
