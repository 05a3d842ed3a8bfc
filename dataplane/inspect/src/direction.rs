//! A value for each direction of a flow.

use std::ops::{Index, IndexMut};

use baleen_config::Direction;

/// One `T` for each [`Direction`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PerDirection<T>([T; 2]);

impl<T> PerDirection<T> {
    pub(crate) fn from_fn(make: impl FnMut(Direction) -> T) -> Self {
        Self(Direction::ALL.map(make))
    }

    /// The value of `direction`, then that of its reverse.
    #[inline]
    pub(crate) fn split(&mut self, direction: Direction) -> (&mut T, &mut T) {
        let [to_server, to_client] = &mut self.0;
        match direction {
            Direction::ToServer => (to_server, to_client),
            Direction::ToClient => (to_client, to_server),
        }
    }

    /// Gives each direction the other's value.
    pub(crate) fn swap(&mut self) {
        self.0.swap(0, 1);
    }
}

impl<T> Index<Direction> for PerDirection<T> {
    type Output = T;

    #[inline]
    fn index(&self, direction: Direction) -> &T {
        &self.0[direction.index()]
    }
}

impl<T> IndexMut<Direction> for PerDirection<T> {
    #[inline]
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        &mut self.0[direction.index()]
    }
}
