//! Lines that wait for a log to take them, and the count of those that it never will.

use std::collections::VecDeque;
use std::ops::AddAssign;

use baleen_config::EventType;

/// The most bytes kept for a reader that has fallen behind: of records, and as many of all else.
const LIMIT: usize = 1 << 20;

/// Events that reached no log, by type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Losses([u64; EventType::ALL.len()]);

impl Losses {
    pub(super) fn add(&mut self, kind: EventType, count: u64) {
        self.0[kind as usize] += count;
    }

    pub(super) fn of(&self, kind: EventType) -> u64 {
        self.0[kind as usize]
    }

    pub(super) fn total(&self) -> u64 {
        self.0.iter().sum()
    }
}

impl AddAssign for Losses {
    fn add_assign(&mut self, other: Self) {
        (EventType::ALL.iter()).for_each(|&kind| self.add(kind, other.of(kind)));
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    bytes: VecDeque<u8>,
    /// The type and the whole length of each line.
    lines: VecDeque<(EventType, usize)>,
    /// How much of the first line has been written, and has left `bytes`.
    begun: usize,
    /// The length of the lines that are not records, and of those that are.
    held: [usize; 2],
    lost: Losses,
}

impl Backlog {
    pub(super) fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub(super) fn has_room(&self, kind: EventType) -> bool {
        self.held[usize::from(kind.is_record())] < LIMIT
    }

    /// Queues a line, or counts it as lost.
    pub(super) fn push(&mut self, kind: EventType, line: &[u8]) {
        if !self.has_room(kind) {
            return self.lost.add(kind, 1);
        }
        self.bytes.extend(line);
        self.lines.push_back((kind, line.len()));
        self.held[usize::from(kind.is_record())] += line.len();
    }

    /// What is to be written next.
    pub(super) fn unwritten(&mut self) -> &[u8] {
        self.bytes.make_contiguous()
    }

    /// Notes that the first `count` of those bytes have been written.
    pub(super) fn advance(&mut self, count: usize) {
        self.bytes.drain(..count);
        self.begun += count;
        while let Some((kind, length)) = self.lines.pop_front_if(|line| line.1 <= self.begun) {
            self.begun -= length;
            self.held[usize::from(kind.is_record())] -= length;
        }
    }

    pub(super) fn is_mid_line(&self) -> bool {
        self.begun > 0
    }

    pub(super) fn lose_first(&mut self) {
        if let Some(&(kind, length)) = self.lines.front() {
            self.lost.add(kind, 1);
            self.advance(length - self.begun);
        }
    }

    /// Loses all but the rest of a begun line, so that a file is well formed once it has room again.
    pub(super) fn lose_unbegun(&mut self) {
        for (kind, length) in self.lines.split_off(self.is_mid_line().into()) {
            self.lost.add(kind, 1);
            self.held[usize::from(kind.is_record())] -= length;
            self.bytes.truncate(self.bytes.len() - length);
        }
    }

    pub(super) fn lose_all(&mut self) {
        self.lose_unbegun();
        self.lose_first();
    }

    pub(super) fn lost(&self) -> Losses {
        self.lost
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: &[u8] = &[b'x'; 1024];

    #[test]
    fn a_flood_of_records_leaves_alerts_all_their_room() {
        let mut backlog = Backlog::default();
        for (kind, count) in [
            (EventType::Flow, 1030),
            (EventType::Dns, 5),
            (EventType::Alert, 1027),
        ] {
            (0..count).for_each(|_| backlog.push(kind, LINE));
        }
        let lost = [EventType::Flow, EventType::Dns, EventType::Alert];
        assert_eq!(lost.map(|kind| backlog.lost().of(kind)), [6, 5, 3]);
        backlog.advance(LINE.len());
        assert!(backlog.has_room(EventType::Dns) && !backlog.has_room(EventType::Alert));
    }

    #[test]
    fn a_disk_that_fills_mid_line_leaves_only_whole_lines() {
        let mut backlog = Backlog::default();
        for line in ["one\n", "two\n", "three\n", "four\n"] {
            backlog.push(EventType::Alert, line.as_bytes());
        }
        backlog.advance("one\ntw".len());
        backlog.lose_unbegun();
        backlog.push(EventType::Flow, b"five\n");
        assert_eq!(backlog.unwritten(), b"o\nfive\n");
        assert_eq!(backlog.lost().total(), 2);
        backlog.lose_all();
        assert!(backlog.is_empty() && backlog.unwritten().is_empty());
        assert_eq!((backlog.lost().total(), backlog.held), (4, [0, 0]));
    }
}
