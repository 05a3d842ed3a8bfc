//! A ring of words in shared memory, with one writer and one reader.
//!
//! Each end stores only its own position, so a process that dies at any point leaves the other
//! nothing to wait for and nothing to repair.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use baleen_dpdk::SharedWords;

pub(super) const CAPACITY: usize = 4096;

// Where things are in the file. The positions have cache lines of their own.
const WRITTEN: usize = 0;
const READ: usize = 16;
const DATA: usize = 32;

pub(super) fn make_file() -> io::Result<OwnedFd> {
    SharedWords::make_file(DATA + CAPACITY)
}

/// What both ends have. Positions count words from the start, and never wrap.
struct End {
    words: SharedWords,
    position: u64,
    /// The other end's position when it was last looked at, which is only when it must be.
    other: u64,
}

impl End {
    fn map(file: &OwnedFd) -> io::Result<Self> {
        Ok(Self {
            words: SharedWords::map(file, DATA + CAPACITY)?,
            position: 0,
            other: 0,
        })
    }

    #[inline]
    fn advance(&mut self) -> usize {
        self.position += 1;
        DATA + (self.position - 1) as usize % CAPACITY
    }
}

pub(super) struct Writer(End);

impl Writer {
    pub(super) fn map(file: &OwnedFd) -> io::Result<Self> {
        End::map(file).map(Self)
    }

    #[inline]
    pub(super) fn has_room(&mut self, words: usize) -> bool {
        let fits = |end: &End| end.position.saturating_sub(end.other) as usize + words <= CAPACITY;
        if !fits(&self.0) {
            self.0.other = self.0.words[READ].load(Acquire);
        }
        fits(&self.0)
    }

    /// Adds a word that there is room for.
    #[inline]
    pub(super) fn push(&mut self, word: u64) {
        let index = self.0.advance();
        self.0.words[index].store(word, Relaxed);
    }

    /// Lets the reader see all that was pushed.
    #[inline]
    pub(super) fn publish(&mut self) {
        self.0.words[WRITTEN].store(self.0.position, Release);
    }
}

pub(super) struct Reader(End);

impl Reader {
    pub(super) fn map(file: &OwnedFd) -> io::Result<Self> {
        End::map(file).map(Self)
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<u64> {
        if self.0.position >= self.0.other {
            // Whatever the writer says, no more than a ringful can be waiting.
            let most = self.0.position + CAPACITY as u64;
            self.0.other = self.0.words[WRITTEN].load(Acquire).min(most);
        }
        (self.0.position < self.0.other).then(|| {
            let index = self.0.advance();
            self.0.words[index].load(Relaxed)
        })
    }

    /// Gives the writer back the room of all that was popped.
    #[inline]
    pub(super) fn release(&mut self) {
        self.0.words[READ].store(self.0.position, Release);
    }
}

#[cfg(test)]
mod tests {
    use std::iter;

    use super::*;

    #[test]
    fn words_appear_when_published_and_room_when_released() {
        let file = make_file().unwrap();
        let (mut writer, mut reader) = (Writer::map(&file).unwrap(), Reader::map(&file).unwrap());
        for round in 0..3 {
            let words = round * 3000..(round + 1) * 3000;
            assert!(writer.has_room(CAPACITY) && !writer.has_room(CAPACITY + 1));
            words.clone().for_each(|word| writer.push(word));
            assert_eq!(reader.pop(), None);
            writer.publish();
            assert!(iter::from_fn(|| reader.pop()).eq(words));
            assert!(writer.has_room(CAPACITY - 3000) && !writer.has_room(CAPACITY - 2999));
            reader.release();
        }
    }
}
