//! Frames that travel together.

use std::ops::Deref;
use std::ptr;

use arrayvec::ArrayVec;
use baleen_dpdk_sys as sys;

use crate::mbuf::Mbuf;

/// The most frames in a [`Batch`].
pub const BURST: usize = 32;

/// Up to [`BURST`] frames in order, laid out as DPDK's burst functions take them.
#[derive(Debug, Default)]
pub struct Batch(ArrayVec<Mbuf, BURST>);

impl Batch {
    /// Adds a frame, or gives it back if the batch is full.
    #[inline]
    pub fn push(&mut self, mbuf: Mbuf) -> Result<(), Mbuf> {
        self.0.try_push(mbuf).map_err(|full| full.element())
    }

    /// Takes the frames out, in order.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = Mbuf> {
        self.0.drain(..)
    }

    /// Frees the frames that `keep` refuses. It sees each once, in order.
    pub fn retain(&mut self, keep: impl FnMut(&mut Mbuf) -> bool) {
        self.0.retain(keep);
    }

    /// Frees every frame, in one call.
    #[inline]
    pub fn clear(&mut self) {
        if !self.is_empty() {
            // SAFETY: we own these mbufs, and forget them as DPDK takes them.
            unsafe {
                sys::rte_pktmbuf_free_bulk(self.as_raw(), self.len() as u32);
                self.0.set_len(0);
            }
        }
    }

    /// The bytes in all its frames.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.iter().map(|mbuf| mbuf.frame_len() as u64).sum()
    }

    /// The array of pointers, which has room for [`BURST`].
    #[inline]
    pub(crate) fn as_raw(&mut self) -> *mut *mut sys::rte_mbuf {
        self.0.as_mut_ptr().cast()
    }

    /// # Safety
    ///
    /// The first `count` pointers must be valid mbufs that nothing else owns.
    #[inline]
    pub(crate) unsafe fn adopt(&mut self, count: usize) {
        // SAFETY: the caller's promise.
        unsafe { self.0.set_len(count) }
    }

    /// Forgets the first `count` frames, which now have another owner.
    #[inline]
    pub(crate) fn disown(&mut self, count: usize) {
        let kept = self.len().checked_sub(count).expect("within the batch");
        let first = self.0.as_mut_ptr();
        // SAFETY: the `kept` frames after `count` are initialised, and move to the front.
        unsafe {
            if kept > 0 {
                ptr::copy(first.add(count), first, kept);
            }
            self.0.set_len(kept);
        }
    }
}

impl Deref for Batch {
    type Target = [Mbuf];

    #[inline]
    fn deref(&self) -> &[Mbuf] {
        &self.0
    }
}

impl Drop for Batch {
    #[inline]
    fn drop(&mut self) {
        self.clear();
    }
}
