//! Bytes that were held back, and are read before any new ones.

use crate::{BufferPool, Direction};

/// Something that a parser has yet to be told.
pub(super) enum Arrears {
    /// These bytes, from this index on.
    Bytes(Vec<u8>, usize),
    /// That bytes were lost.
    Gap,
}

/// A stack. It is empty again by the time that [`Session::read`](super::Session::read) gives `false`.
pub(crate) struct Backlog(Vec<(Direction, Arrears)>);

impl Backlog {
    pub(crate) fn new() -> Self {
        Self(Vec::with_capacity(8))
    }

    pub(super) fn push_gap(&mut self, direction: Direction) {
        self.0.push((direction, Arrears::Gap));
    }

    /// Takes a pooled buffer, of which the bytes from index `from` on are unread.
    pub(crate) fn push_bytes(
        &mut self,
        direction: Direction,
        bytes: Vec<u8>,
        from: usize,
        pool: &mut BufferPool,
    ) {
        self.insert_bytes(self.0.len(), direction, bytes, from, pool);
    }

    /// The same, beneath all that was pushed since the stack was `depth` deep.
    pub(super) fn insert_bytes(
        &mut self,
        depth: usize,
        direction: Direction,
        mut bytes: Vec<u8>,
        from: usize,
        pool: &mut BufferPool,
    ) {
        if from < bytes.len() {
            self.0
                .insert(depth, (direction, Arrears::Bytes(bytes, from)));
        } else {
            pool.release(&mut bytes);
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Direction, Arrears)> {
        self.0.pop()
    }

    pub(super) fn depth(&self) -> usize {
        self.0.len()
    }
}
