//! Tables indexed by a hash.

/// A table with a power of two of entries, indexed by the high bits of a hash.
#[derive(Clone, Debug)]
pub(super) struct Hashed<T> {
    entries: Box<[T]>,
    shift: u32,
}

/// A table's place and size, by value, so that a loop keeps them in registers.
#[derive(Clone, Copy)]
pub(super) struct View<'a, T> {
    entries: &'a [T],
    shift: u32,
}

impl<T: Copy> Hashed<T> {
    pub(super) fn new(at_least: usize, fill: T) -> Self {
        let len = at_least.max(2).next_power_of_two();
        Self {
            entries: vec![fill; len].into(),
            shift: 32 - len.ilog2(),
        }
    }

    #[inline(always)]
    pub(super) fn view(&self) -> View<'_, T> {
        View {
            entries: &self.entries,
            shift: self.shift,
        }
    }

    pub(super) fn index(&self, hash: u32) -> usize {
        (hash >> self.shift) as usize
    }

    pub(super) fn get_mut(&mut self, hash: u32) -> &mut T {
        let index = self.index(hash);
        &mut self.entries[index]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.entries)
    }
}

impl<T: Copy> View<'_, T> {
    #[inline(always)]
    pub(super) fn get(self, hash: u32) -> T {
        self.entries[(hash >> self.shift) as usize]
    }
}
