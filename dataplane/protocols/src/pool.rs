//! Byte buffers and boxes that are reused, within a memory budget.

use std::any::{Any, TypeId};

use prefetch_index::prefetch_index;

/// The smallest buffer is `1 << SMALLEST_CLASS` bytes.
const SMALLEST_CLASS: u32 = 8;
const CLASSES: usize = (usize::BITS - SMALLEST_CLASS) as usize;
/// The most bytes of each size that a new pool holds.
const STOCK: usize = 256 << 10;

/// The most bytes in spare boxes of one type.
const SPARE_BOX_BYTES: usize = 2 << 20;

const CACHE_LINE: usize = 64;
/// The most that is worth fetching ahead: a full segment.
const MOST_FETCHED: usize = 1536;

/// Fetches the room that the next `bytes` of a growing buffer will take. A copy into memory that is
/// not in the cache holds up whatever reads it next.
#[inline]
pub fn fetch_room(buffer: &mut Vec<u8>, bytes: usize) {
    let room = buffer.spare_capacity_mut();
    for at in (0..bytes.min(MOST_FETCHED).min(room.len())).step_by(CACHE_LINE) {
        prefetch_index(&*room, at);
    }
}

/// The budget has no room for the buffer that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverBudget;

/// Hands out buffers in power-of-two sizes and keeps those that come back.
///
/// A buffer starts as `Vec::new()`, grows only through this pool, and goes back through
/// [`release`](Self::release). Spare buffers count against the budget too, and are freed when a
/// size that is needed has none.
pub struct BufferPool {
    spare: Vec<Vec<Vec<u8>>>,
    spare_boxes: Vec<(TypeId, Vec<Box<dyn Any + Send>>)>,
    budget: usize,
    allocated: usize,
    lent: usize,
}

impl BufferPool {
    /// A pool with a small stock, so that the first flows allocate no more than later ones.
    pub fn new(budget: usize) -> Self {
        let stocked = STOCK.min(budget / 64);
        let stock = |class: usize| {
            let size = 1 << (class as u32 + SMALLEST_CLASS);
            (0..(stocked / size).min(64))
                .map(|_| Vec::with_capacity(size))
                .collect()
        };
        let spare: Vec<Vec<Vec<u8>>> = (0..CLASSES).map(stock).collect();
        let allocated = spare.iter().flatten().map(Vec::capacity).sum();
        Self {
            spare,
            spare_boxes: Vec::new(),
            budget,
            allocated,
            lent: 0,
        }
    }

    /// Bytes in buffers that have not come back.
    pub fn lent(&self) -> usize {
        self.lent
    }

    /// Appends `bytes`, or leaves `buffer` as it was.
    #[inline]
    pub fn append(&mut self, buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<(), OverBudget> {
        self.reserve(buffer, bytes.len())?;
        buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Makes room for `additional` more bytes, or leaves `buffer` as it was.
    #[inline]
    pub fn reserve(&mut self, buffer: &mut Vec<u8>, additional: usize) -> Result<(), OverBudget> {
        if buffer.capacity() - buffer.len() >= additional {
            return Ok(());
        }
        self.grow(buffer, additional)
    }

    /// Takes the buffer's memory back and leaves it empty.
    #[inline]
    pub fn release(&mut self, buffer: &mut Vec<u8>) {
        if buffer.capacity() == 0 {
            return;
        }
        let mut buffer = std::mem::take(buffer);
        let size = buffer.capacity();
        debug_assert!(size.is_power_of_two(), "a buffer grew outside its pool");
        self.lent = self.lent.saturating_sub(size);
        buffer.clear();
        self.spare[class_of(size)].push(buffer);
    }

    /// Counts `size` bytes that are held elsewhere against the budget, until they are refunded.
    pub fn charge(&mut self, size: usize) -> Result<(), OverBudget> {
        self.make_room(size)?;
        self.lent += size;
        Ok(())
    }

    /// Undoes a [`charge`](Self::charge).
    pub fn refund(&mut self, size: usize) {
        self.lent = self.lent.saturating_sub(size);
        self.allocated = self.allocated.saturating_sub(size);
    }

    /// A box that was [put back](Self::put_back), as it was left, or else a new one. Its size is charged.
    pub fn take<T: Any + Default + Send>(&mut self) -> Result<Box<T>, OverBudget> {
        self.charge(size_of::<T>())?;
        let spare = self.spare_boxes_of::<T>().pop();
        Ok(spare
            .and_then(|spare| spare.downcast().ok())
            .unwrap_or_default())
    }

    /// Refunds a box from [`take`](Self::take), and keeps it for reuse.
    pub fn put_back<T: Any + Send>(&mut self, value: Box<T>) {
        self.refund(size_of::<T>());
        let spare = self.spare_boxes_of::<T>();
        if spare.len() * size_of::<T>().max(1) < SPARE_BOX_BYTES {
            spare.push(value);
        }
    }

    fn spare_boxes_of<T: Any>(&mut self) -> &mut Vec<Box<dyn Any + Send>> {
        let id = TypeId::of::<T>();
        let known = self.spare_boxes.iter().position(|(other, _)| *other == id);
        let at = known.unwrap_or_else(|| {
            self.spare_boxes.push((id, Vec::with_capacity(64)));
            self.spare_boxes.len() - 1
        });
        &mut self.spare_boxes[at].1
    }

    fn grow(&mut self, buffer: &mut Vec<u8>, additional: usize) -> Result<(), OverBudget> {
        let needed = buffer.len().checked_add(additional).ok_or(OverBudget)?;
        let size = needed
            .checked_next_power_of_two()
            .ok_or(OverBudget)?
            .max(1 << SMALLEST_CLASS);
        let mut larger = match self.spare[class_of(size)].pop() {
            Some(spare) => spare,
            None => self.allocate(size)?,
        };
        self.lent += larger.capacity();
        larger.extend_from_slice(buffer);
        self.release(buffer);
        *buffer = larger;
        Ok(())
    }

    #[cold]
    fn allocate(&mut self, size: usize) -> Result<Vec<u8>, OverBudget> {
        self.make_room(size)?;
        Ok(Vec::with_capacity(size))
    }

    fn make_room(&mut self, size: usize) -> Result<(), OverBudget> {
        if self.lent.saturating_add(size) > self.budget {
            return Err(OverBudget);
        }
        while self.allocated + size > self.budget {
            let freed = self
                .spare
                .iter_mut()
                .rev()
                .find_map(Vec::pop)
                .ok_or(OverBudget)?;
            self.allocated = self.allocated.saturating_sub(freed.capacity());
        }
        self.allocated += size;
        Ok(())
    }
}

fn class_of(size: usize) -> usize {
    size.ilog2().saturating_sub(SMALLEST_CLASS) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_released_buffer_is_lent_again() {
        let mut pool = BufferPool::new(4096);
        let mut buffer = Vec::new();
        pool.append(&mut buffer, &[1; 300]).unwrap();
        let memory = buffer.as_ptr();
        pool.release(&mut buffer);
        assert_eq!(pool.lent(), 0);
        pool.append(&mut buffer, &[2; 400]).unwrap();
        assert_eq!((buffer.as_ptr(), &buffer[..]), (memory, &[2; 400][..]));
    }

    #[test]
    fn a_refusal_leaves_the_buffer_whole() {
        let mut pool = BufferPool::new(1024);
        let mut buffer = Vec::new();
        pool.append(&mut buffer, b"kept").unwrap();
        assert_eq!(pool.append(&mut buffer, &[0; 1024]), Err(OverBudget));
        assert_eq!(buffer, b"kept");
    }

    #[test]
    fn spare_buffers_make_way_for_another_size() {
        let mut pool = BufferPool::new(1024);
        let mut small = vec![Vec::new(); 4];
        small
            .iter_mut()
            .for_each(|buffer| pool.append(buffer, b"x").unwrap());
        small.iter_mut().for_each(|buffer| pool.release(buffer));
        assert_eq!(pool.append(&mut Vec::new(), &[0; 1024]), Ok(()));
        assert_eq!(pool.allocated, 1024);
    }
}
