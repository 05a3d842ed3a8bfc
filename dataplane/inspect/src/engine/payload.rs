//! A stream's latest bytes as an alert shows them, with a mark where some were never seen.

use std::ops::Range;

use baleen_config::Direction;

use super::connection::Connection;
use crate::stream::Assembly;

/// A stream's latest gap. It is noted only if alerts carry their payload.
#[derive(Default)]
pub(super) struct Gap {
    /// The bytes just before it, which are the pool's.
    pub(super) before: Vec<u8>,
    missing: Range<u64>,
}

/// Some of a stream.
pub(super) struct Excerpt {
    pub(super) text: Vec<u8>,
    /// How many bytes of the stream it stands for, with those that are missing.
    pub(super) length: u64,
}

impl Connection {
    /// Notes that the bytes of `direction` up to `offset` are about to be given up, and keeps `limit` of those before.
    pub(super) fn note_gap(
        &mut self,
        direction: Direction,
        offset: u64,
        limit: usize,
        assembly: &mut Assembly,
    ) {
        let (history, gap) = (
            self.streams[direction].history(),
            &mut self.readers[direction].gap,
        );
        gap.missing = history.end..offset;
        assembly.pool.release(&mut gap.before);
        // Inspection has the first claim on memory, and an alert can do without these bytes.
        if assembly.has_headroom() {
            let before = history.since(history.end.saturating_sub(limit as u64));
            _ = assembly.pool.append(&mut gap.before, before);
        }
    }

    /// The last of the bytes that the rules have been shown, in at most `limit` bytes of text.
    pub(super) fn latest_bytes(&self, direction: Direction, limit: usize) -> Excerpt {
        let (stream, reader) = (&self.streams[direction], &self.readers[direction]);
        let history = stream.history();
        let shown = Some(reader.parsed.max(stream.acknowledged()).min(history.end));
        let end = shown
            .filter(|&end| end > history.start())
            .unwrap_or(history.end);
        let latest = history.range(end.saturating_sub(limit as u64)..end);

        let Gap { before, missing } = &reader.gap;
        let lost = missing.end - missing.start;
        let follows_gap = lost > 0 && missing.end + latest.len() as u64 == end;
        let mark = follows_gap.then(|| format!("[{lost} bytes missing]"));
        match mark.filter(|mark| mark.len() + latest.len() <= limit) {
            Some(mark) => {
                let room = limit - mark.len() - latest.len();
                let before = &before[before.len().saturating_sub(room)..];
                Excerpt {
                    text: [before, mark.as_bytes(), latest].concat(),
                    length: (before.len() + latest.len()) as u64 + lost,
                }
            }
            None => Excerpt {
                text: latest.to_vec(),
                length: latest.len() as u64,
            },
        }
    }
}
