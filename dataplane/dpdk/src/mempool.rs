//! Pools of packet buffers.

use std::ffi::c_int;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering};

use baleen_dpdk_sys as sys;

use crate::eal::Eal;
use crate::error::{Error, c_string};
use crate::mbuf::Mbuf;

/// DPDK's `SOCKET_ID_ANY`.
const ANY_NODE: c_int = -1;

/// The memory that a pool or a queue is taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// Hugepages, on this NUMA node if one is named.
    Hugepages(Option<u32>),
    /// Ordinary pages, for an EAL started with `--no-huge --iova-mode=va`.
    SmallPages,
}

impl Placement {
    pub(crate) fn socket(self) -> c_int {
        match self {
            Self::Hugepages(Some(node)) => node.cast_signed(),
            Self::Hugepages(None) | Self::SmallPages => ANY_NODE,
        }
    }
}

/// A pool of mbufs. It is never freed, so no mbuf can outlive it.
#[derive(Clone, Copy, Debug)]
pub struct Mempool {
    raw: NonNull<sys::rte_mempool>,
    capacity: u32,
    placement: Placement,
}

// SAFETY: the pool's ring takes many producers and consumers, and each cache has one thread.
unsafe impl Send for Mempool {}
// SAFETY: as above.
unsafe impl Sync for Mempool {}

impl Mempool {
    const CACHE: u32 = 256;

    /// The most mbufs that one registered thread keeps to itself.
    pub const HELD_BY_THREAD: u32 = 2 * Self::CACHE;

    /// A little more than the bytes that [`Mempool::new`] would take.
    pub fn footprint(capacity: u32, frame_room: u16) -> u64 {
        // The mbuf, its headroom, the pool's header and padding, and its slots in the ring.
        const OVERHEAD: u64 = 768;
        u64::from(capacity) * (u64::from(frame_room) + OVERHEAD)
    }

    /// Makes `capacity` mbufs, each with room for a frame of `frame_room` bytes.
    pub fn new(
        _: Eal,
        capacity: u32,
        frame_room: u16,
        placement: Placement,
    ) -> Result<Self, Error> {
        static POOLS: AtomicU32 = AtomicU32::new(0);
        let name = c_string(&format!("mbufs{}", POOLS.fetch_add(1, Ordering::Relaxed)))?;
        let name = name.as_ptr();
        let cache = Self::CACHE.min(capacity / 8);
        let room = frame_room.saturating_add(sys::RTE_PKTMBUF_HEADROOM as u16);
        // SAFETY: DPDK has started, copies the name and checks the sizes.
        let raw = unsafe {
            match placement {
                Placement::SmallPages => {
                    sys::baleen_packed_pool_create(name, capacity, cache, room)
                }
                Placement::Hugepages(_) => {
                    sys::rte_pktmbuf_pool_create(name, capacity, cache, 0, room, placement.socket())
                }
            }
        };
        Ok(Self {
            raw: NonNull::new(raw).ok_or_else(|| Error::last("allocate the packet buffers"))?,
            capacity,
            placement,
        })
    }

    /// A new mbuf that holds `frame`, unless the pool is empty or the frame too long for one.
    pub fn copy_of(&self, frame: &[u8]) -> Option<Mbuf> {
        let length = u16::try_from(frame.len()).ok()?;
        // SAFETY: a new mbuf is ours alone, and appending gives `length` bytes of it or null.
        unsafe {
            let raw = NonNull::new(sys::baleen_mbuf_alloc(self.raw.as_ptr()))?;
            let mbuf = Mbuf::from_raw(raw);
            let data = NonNull::new(sys::baleen_mbuf_append(raw.as_ptr(), length))?;
            ptr::copy_nonoverlapping(frame.as_ptr(), data.as_ptr().cast(), frame.len());
            Some(mbuf)
        }
    }

    /// How many mbufs it was made with.
    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    /// How many are out of the pool: exact only while no thread takes or returns one.
    pub fn in_use(&self) -> u32 {
        // SAFETY: the pool is alive, and DPDK allows this call beside any other.
        unsafe { sys::rte_mempool_in_use_count(self.raw.as_ptr()) }
    }

    /// Where its memory is.
    pub fn placement(&self) -> Placement {
        self.placement
    }

    pub(crate) fn as_ptr(&self) -> *mut sys::rte_mempool {
        self.raw.as_ptr()
    }
}
