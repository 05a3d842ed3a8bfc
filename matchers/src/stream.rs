//! Search in a text that arrives in pieces.

use crate::{Matcher, Scratch};

/// A search that goes on across the cuts in a text, and finds what one scan of the whole would.
///
/// ```
/// # use baleen_matchers::{Case, Matcher, Options, Pattern, Scratch};
/// let matcher = Matcher::new(&[Pattern::new("passwd", Case::Sensitive)], &Options::default())?;
/// let (mut stream, mut scratch, mut ends) = (matcher.stream(), Scratch::new(), Vec::new());
/// for piece in ["/etc/pa", "ss", "wd"] {
///     stream.scan(piece.as_bytes(), &mut scratch, |_, end| ends.push(end));
/// }
/// assert_eq!(ends, [11]);
/// # Ok::<(), baleen_matchers::BuildError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stream<'m> {
    matcher: &'m Matcher,
    /// The last bytes seen: as many as a match may have before a cut.
    tail: Vec<u8>,
    position: u64,
}

impl Matcher {
    /// Starts a search in a text that arrives in pieces.
    pub fn stream(&self) -> Stream<'_> {
        Stream {
            matcher: self,
            tail: Vec::with_capacity(2 * self.longest_pattern()),
            position: 0,
        }
    }
}

impl Stream<'_> {
    /// Calls `on_match` for each match that ends in `piece`, with the pattern's index and the offset
    /// just past the match, counted from the start of the first piece. Allocates nothing.
    pub fn scan(
        &mut self,
        piece: &[u8],
        scratch: &mut Scratch,
        mut on_match: impl FnMut(u32, u64),
    ) {
        let Self {
            matcher,
            tail,
            position,
        } = self;
        let reach = matcher.longest_pattern().saturating_sub(1);

        // Matches that end near the cut are found in the seam, and the others in the piece itself.
        let (cut, near) = (tail.len(), piece.len().min(reach));
        tail.extend_from_slice(&piece[..near]);
        matcher.scan(tail, scratch, |pattern, end| {
            if end > cut {
                on_match(pattern, *position + (end - cut) as u64);
            }
        });
        if piece.len() > near {
            matcher.scan(piece, scratch, |pattern, end| {
                if end > near {
                    on_match(pattern, *position + end as u64);
                }
            });
            tail.clear();
            tail.extend_from_slice(&piece[piece.len() - reach..]);
        }
        tail.drain(..tail.len().saturating_sub(reach));
        *position += piece.len() as u64;
    }
}
