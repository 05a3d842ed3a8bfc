//! The data connections that FTP's control connections have announced.
//!
//! The two may belong to different workers, so all workers share one table. It is a fixed array of
//! atomics: no worker waits for another, and no traffic can grow it.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use crate::{Direction, End, Fault};

const CELLS: usize = 4096;
/// How many neighbouring cells a key may lie in.
const PROBES: usize = 16;
/// How long an announcement holds.
const SECONDS: u64 = 60;
/// A command with its direction, the length of a name, and the name.
const NOTE_BYTES: usize = 256;
const WORD: usize = size_of::<u64>();

/// Connections that are about to be made, and what each is for.
#[derive(Debug)]
pub struct Expectations {
    cells: Box<[Cell]>,
    hasher: RandomState,
    /// When the last one lapses. Without FTP, a new connection costs only a look at this.
    until: AtomicU64,
}

#[derive(Debug, Default)]
struct Cell {
    key: AtomicU64,
    /// The second from which the cell is free.
    until: AtomicU64,
    /// Odd while the cell is being written. A reader that sees it change drops what it has read.
    version: AtomicU64,
    note: [AtomicU64; NOTE_BYTES / WORD],
    /// The id of the control connection's flow, or 0.
    parent: AtomicU64,
}

/// A keyed hash, which stands for a host and the end that it will connect to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key(u64);

/// What a connection is for. It is empty until a command has said so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Note([u8; NOTE_BYTES]);

impl Note {
    pub(crate) const EMPTY: Self = Self([0; NOTE_BYTES]);

    /// Of a long path it keeps the end, where the file's own name is.
    pub(crate) fn new(command: u8, direction: Direction, path: &[u8]) -> Self {
        let path = &path[path.len().saturating_sub(NOTE_BYTES - 2)..];
        let mut bytes = [0; NOTE_BYTES];
        bytes[..2].copy_from_slice(&[command << 1 | direction as u8, path.len() as u8]);
        bytes[2..2 + path.len()].copy_from_slice(path);
        Self(bytes)
    }

    pub(crate) fn command(&self) -> u8 {
        self.0[0] >> 1
    }

    /// Whether the command's data travels in this direction of its connection.
    pub(crate) fn is_sent_in(&self, direction: Direction) -> bool {
        self.0[0] & 1 == direction as u8
    }

    pub(crate) fn path(&self) -> &[u8] {
        self.0[2..]
            .get(..usize::from(self.0[1]))
            .unwrap_or_default()
    }
}

impl Default for Expectations {
    fn default() -> Self {
        Self {
            cells: (0..CELLS + PROBES).map(|_| Cell::default()).collect(),
            hasher: RandomState::new(),
            until: AtomicU64::new(0),
        }
    }
}

impl Expectations {
    /// The key of a connection from any port of `host` to `listener`.
    pub(crate) fn key(&self, host: End, listener: End) -> Key {
        Key(self.hasher.hash_one((host.address, listener)))
    }

    /// Whether a connection from `host` to `listener` has been announced.
    #[inline]
    pub(crate) fn expects(&self, host: End, listener: End, now: u64) -> bool {
        now < self.until.load(Relaxed) && self.find(self.key(host, listener), now).is_some()
    }

    /// Announces a connection for the flow with the id `parent`, or says anew what it is for.
    pub(crate) fn announce(
        &self,
        key: Key,
        note: &Note,
        parent: u64,
        now: u64,
    ) -> Result<(), Fault> {
        let mut cells = self.find(key, now).into_iter().chain(self.place(key));
        let written = cells.any(|cell| cell.try_write(key, note, parent, now));
        self.until.fetch_max(now + SECONDS, Relaxed);
        written.then_some(()).ok_or(Fault::Memory)
    }

    /// What a connection is for, if that has been said and is not being changed right now.
    pub(crate) fn note(&self, key: Key, now: u64) -> Option<Note> {
        let cell = self.find(key, now)?;
        let version = cell.version.load(Acquire);
        let mut note = Note::EMPTY;
        for (bytes, word) in note.0.chunks_exact_mut(WORD).zip(&cell.note) {
            bytes.copy_from_slice(&word.load(Relaxed).to_ne_bytes());
        }
        let is_same_key = cell.key.load(Relaxed) == key.0;
        fence(Acquire);
        let is_whole = version % 2 == 0 && cell.version.load(Relaxed) == version;
        (is_same_key && is_whole && note != Note::EMPTY).then_some(note)
    }

    /// The id of the flow that has announced a connection, if that is known.
    pub(crate) fn parent(&self, key: Key, now: u64) -> Option<u64> {
        Some(self.find(key, now)?.parent.load(Relaxed)).filter(|&id| id != 0)
    }

    /// Forgets a connection.
    pub(crate) fn withdraw(&self, key: Key, now: u64) {
        if let Some(cell) = self.find(key, now) {
            cell.try_change(|| {
                let is_own = cell.key.load(Relaxed) == key.0;
                is_own && cell.until.swap(0, Relaxed) > 0
            });
        }
    }

    fn find(&self, key: Key, now: u64) -> Option<&Cell> {
        let mut cells = self.place(key).iter();
        cells.find(|cell| cell.key.load(Relaxed) == key.0 && now < cell.until.load(Relaxed))
    }

    fn place(&self, key: Key) -> &[Cell] {
        &self.cells[key.0 as usize % CELLS..][..PROBES]
    }
}

impl Cell {
    /// Takes the cell, if it is free or has this key already.
    fn try_write(&self, key: Key, note: &Note, parent: u64, now: u64) -> bool {
        let is_usable = || self.key.load(Relaxed) == key.0 || self.until.load(Relaxed) <= now;
        let write = || {
            for (bytes, word) in note.0.as_chunks::<WORD>().0.iter().zip(&self.note) {
                word.store(u64::from_ne_bytes(*bytes), Relaxed);
            }
            self.parent.store(parent, Relaxed);
            self.key.store(key.0, Relaxed);
            self.until.store(now + SECONDS, Relaxed);
            true
        };
        is_usable() && self.try_change(|| is_usable() && write())
    }

    /// Runs `change` as the cell's only writer. If there is another, it gives up and does not wait.
    fn try_change(&self, change: impl FnOnce() -> bool) -> bool {
        let version = self.version.fetch_or(1, Acquire);
        if version % 2 == 1 {
            return false;
        }
        fence(Release);
        let is_changed = change();
        self.version.store(version.wrapping_add(2), Release);
        is_changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: End = End {
        address: [1; 16],
        port: 7,
    };
    const LISTENER: End = End {
        address: [2; 16],
        port: 9,
    };

    #[test]
    fn an_announcement_holds_for_its_pair_of_hosts_until_it_lapses() {
        let table = Expectations::default();
        table
            .announce(table.key(HOST, LISTENER), &Note::EMPTY, 0, 100)
            .unwrap();
        assert!(table.expects(End { port: 8, ..HOST }, LISTENER, 100 + SECONDS - 1));
        assert!(!table.expects(HOST, LISTENER, 100 + SECONDS));
        assert!(!table.expects(LISTENER, LISTENER, 100));
    }

    #[test]
    fn a_full_table_keeps_what_it_has() {
        let table = Expectations::default();
        let announce = |n: usize, now| {
            table.announce(
                Key((n * CELLS) as u64),
                &Note::new(1, Direction::ToServer, b"a"),
                0,
                now,
            )
        };
        (0..PROBES).for_each(|n| assert_eq!(announce(n, 1), Ok(())));
        assert_eq!(announce(PROBES, 1), Err(Fault::Memory));
        assert!(table.note(Key(0), 1).is_some());
        assert_eq!(announce(PROBES, 1 + SECONDS), Ok(()));
    }

    #[test]
    fn no_reader_sees_a_mixture_of_two_notes() {
        let table = Expectations::default();
        let notes = [1, 2].map(|byte| Note::new(byte, Direction::ToServer, &[byte; NOTE_BYTES]));
        std::thread::scope(|scope| {
            for note in &notes {
                scope.spawn(|| {
                    for _ in 0..5_000 {
                        table.announce(Key(5), note, 0, 1).unwrap();
                        assert!(
                            table
                                .note(Key(5), 1)
                                .is_none_or(|read| notes.contains(&read))
                        );
                    }
                });
            }
        });
        assert!(table.note(Key(5), 1).is_some());
    }
}
