//! The lists that carry a chunk's candidates from one stage to the next.
//!
//! Each fingerprint is tested in one loop over a list, with no branch on the outcome. A mispredicted
//! branch costs as much as several candidates, and would keep their cache misses from overlapping.

/// The candidates that go through the later stages together. Few enough to waste little on a text
/// that the engine then takes over, and enough for most packets.
pub(super) const ROUND: usize = 384;

/// Maps each of up to [`ROUND`] `offsets` to an item, and returns the items that are to be kept.
#[inline(always)]
pub(super) fn filter_map<'a, T>(
    offsets: &[u16],
    room: &'a mut [T; ROUND],
    judge: impl Fn(u16) -> (bool, T),
) -> &'a [T] {
    let mut len = 0;
    for &offset in offsets {
        let is_kept;
        (is_kept, room[len]) = judge(offset);
        len += usize::from(is_kept);
    }
    &room[..len]
}
