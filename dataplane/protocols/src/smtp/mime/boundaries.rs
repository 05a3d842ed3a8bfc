//! The boundaries of the multiparts that a line lies within.

use super::head::Media;
use crate::lines::Line;
use crate::{BufferPool, Fault};

/// How deep multiparts may be nested.
pub(in crate::smtp) const DEEPEST: usize = 32;

/// A stack, with the outermost first.
#[derive(Default)]
pub(super) struct Boundaries {
    text: Vec<u8>,
    /// Where each begins in `text`.
    starts: [u32; DEEPEST],
    /// What the parts of each are, unless they say otherwise.
    parts: [Media; DEEPEST],
    depth: usize,
}

/// What a line with a boundary says.
pub(super) enum Delimiter {
    NextPart(Media),
    End,
}

impl Boundaries {
    pub(super) fn push(
        &mut self,
        boundary: &[u8],
        media: Media,
        pool: &mut BufferPool,
    ) -> Result<(), Fault> {
        *self.starts.get_mut(self.depth).ok_or(Fault::Size)? = self.text.len() as u32;
        pool.append(&mut self.text, boundary.trim_ascii_end())?;
        self.parts[self.depth] = match media {
            Media::Digest => Media::Message,
            _ => Media::Text,
        };
        self.depth += 1;
        Ok(())
    }

    /// Whether `line` is a delimiter. If so, the multiparts that it ends are left.
    pub(super) fn find(&mut self, line: Line<'_>) -> Option<Delimiter> {
        let text = line.text.strip_prefix(b"--").filter(|_| line.is_first)?;
        let text = text.trim_ascii_end();
        let mut end = self.text.len();
        for level in (0..self.depth).rev() {
            let start = self.starts[level] as usize;
            let (delimiter, depth, kept) = match text.strip_prefix(&self.text[start..end]) {
                Some(b"") => (Delimiter::NextPart(self.parts[level]), level + 1, end),
                Some(b"--") => (Delimiter::End, level, start),
                _ => {
                    end = start;
                    continue;
                }
            };
            self.depth = depth;
            self.text.truncate(kept);
            return Some(delimiter);
        }
        None
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.text);
    }
}
