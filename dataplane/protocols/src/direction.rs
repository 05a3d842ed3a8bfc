//! The two directions of a flow, and a value for each.

use std::ops::{Index, IndexMut};

/// The way a packet travels within its flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    /// From the end that began the flow.
    ToServer,
    /// Towards it.
    ToClient,
}

impl Direction {
    /// Both directions, in the order of [`Direction::index`].
    pub const ALL: [Self; 2] = [Self::ToServer, Self::ToClient];

    /// 0 or 1, for arrays with an entry for each direction.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The other direction.
    #[inline]
    pub const fn reverse(self) -> Self {
        match self {
            Self::ToServer => Self::ToClient,
            Self::ToClient => Self::ToServer,
        }
    }
}

/// One `T` for each [`Direction`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PerDirection<T>([T; 2]);

impl<T> PerDirection<T> {
    /// Makes the value of each direction.
    #[inline]
    pub fn from_fn(make: impl FnMut(Direction) -> T) -> Self {
        Self(Direction::ALL.map(make))
    }

    /// The value of `direction`, then that of its reverse.
    #[inline]
    pub fn split(&mut self, direction: Direction) -> (&mut T, &mut T) {
        let [to_server, to_client] = &mut self.0;
        match direction {
            Direction::ToServer => (to_server, to_client),
            Direction::ToClient => (to_client, to_server),
        }
    }

    /// Gives each direction the other's value.
    pub fn swap(&mut self) {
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
