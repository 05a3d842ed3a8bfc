//! What the kernel says of an af_packet socket's frames, and DPDK's driver does not pass on.
//!
//! The driver takes every VLAN tag for 802.1Q, delivers a frame that was cut to its slot as if it
//! were whole, and never asks what the kernel dropped. So its ring is mapped a second time, and
//! each slot's header is read just before the driver takes the frame.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering, fence};
use std::{fs, io, mem, ptr};

use arrayvec::ArrayVec;

use crate::batch::BURST;

/// A second handle on one of the driver's sockets.
#[derive(Debug)]
pub(crate) struct PacketSocket {
    socket: OwnedFd,
    drops: AtomicU64,
}

/// A read-only view of that socket's receive ring, which keeps step with the driver.
#[derive(Debug)]
pub(crate) struct PacketRing {
    socket: Arc<PacketSocket>,
    start: *const u8,
    slot_bytes: usize,
    slots: usize,
    /// The slot that the driver reads next.
    next: usize,
    /// Whether a frame that was cut short counts as any other.
    pub(crate) keeps_truncated: bool,
}

// SAFETY: the mapping is this value's alone, and belongs to no thread.
unsafe impl Send for PacketRing {}
// SAFETY: it is only ever read.
unsafe impl Sync for PacketRing {}

/// What a slot's header says of its frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    Untagged,
    /// With the EtherType of its outer tag.
    Tagged(u16),
    /// It was longer than the slot.
    Truncated,
}

impl PacketSocket {
    /// The frames that have found its ring full.
    pub(crate) fn drops(&self) -> u64 {
        // The kernel zeroes its own counts as it gives them.
        let [_received, dropped] = self.option(libc::SOL_PACKET, libc::PACKET_STATISTICS);
        self.drops.fetch_add(dropped.into(), Ordering::Relaxed) + u64::from(dropped)
    }

    /// Takes the error that the kernel leaves when the interface is set down. It would fail the
    /// next send, however much later, and the driver would report that frame as sent.
    pub(crate) fn clear_error(&self) {
        let [_errno] = self.option(libc::SOL_SOCKET, libc::SO_ERROR);
    }

    /// An option whose value is so many words, or zeroes if the kernel refuses.
    fn option<const WORDS: usize>(&self, level: c_int, name: c_int) -> [u32; WORDS] {
        let mut words = [0; WORDS];
        let mut length = size_of_val(&words) as libc::socklen_t;
        let (socket, into) = (self.socket.as_raw_fd(), words.as_mut_ptr().cast());
        // SAFETY: the kernel writes at most `length` bytes.
        unsafe { libc::getsockopt(socket, level, name, into, &mut length) };
        words
    }
}

impl PacketRing {
    /// The rings of this process's sockets on an interface, in the order that they were opened.
    pub(crate) fn find_all(interface: u32, slot_bytes: u32, slots: u32) -> io::Result<Vec<Self>> {
        let entries = fs::read_dir("/proc/self/fd")?;
        let mut sockets: Vec<RawFd> = entries
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
            .filter(|&descriptor| is_bound_to(descriptor, interface))
            .collect();
        sockets.sort_unstable();
        let map = |socket| Self::map(socket, slot_bytes as usize, slots as usize);
        sockets.into_iter().map(map).collect()
    }

    fn map(socket: RawFd, slot_bytes: usize, slots: usize) -> io::Result<Self> {
        // SAFETY: the copy is ours alone, and the kernel picks where the mapping goes. It refuses
        // any length but that of the receive and transmit rings together.
        let (socket, start) = unsafe {
            let copy = libc::fcntl(socket, libc::F_DUPFD_CLOEXEC, 0);
            if copy < 0 {
                return Err(io::Error::last_os_error());
            }
            let (length, shared) = (2 * slot_bytes * slots, libc::MAP_SHARED);
            let start = libc::mmap(ptr::null_mut(), length, libc::PROT_READ, shared, copy, 0);
            (OwnedFd::from_raw_fd(copy), start)
        };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let drops = AtomicU64::new(0);
        Ok(Self {
            socket: Arc::new(PacketSocket { socket, drops }),
            start: start.cast(),
            slot_bytes,
            slots,
            next: 0,
            keeps_truncated: false,
        })
    }

    pub(crate) fn socket(&self) -> Arc<PacketSocket> {
        Arc::clone(&self.socket)
    }

    /// The frames that wait for the driver, up to a burst of them.
    pub(crate) fn waiting(&self) -> ArrayVec<Slot, BURST> {
        let indexes = (self.next..self.slots).chain(0..self.next).take(BURST);
        indexes.map_while(|index| self.slot(index)).collect()
    }

    /// Notes that the driver has taken this many.
    pub(crate) fn advance(&mut self, frames: usize) {
        self.next = (self.next + frames) % self.slots;
    }

    fn slot(&self, index: usize) -> Option<Slot> {
        // SAFETY: each slot is within the mapping, and starts with an aligned header. The kernel
        // writes its status last, and then leaves it alone until the driver hands it back.
        let header = unsafe {
            let header = (self.start.add(index * self.slot_bytes)).cast::<libc::tpacket2_hdr>();
            if (&raw const (*header).tp_status).read_volatile() & libc::TP_STATUS_USER == 0 {
                return None;
            }
            fence(Ordering::Acquire);
            header.read()
        };
        Some(
            if header.tp_snaplen < header.tp_len && !self.keeps_truncated {
                Slot::Truncated
            } else if header.tp_status & libc::TP_STATUS_VLAN_TPID_VALID != 0 {
                Slot::Tagged(header.tp_vlan_tpid)
            } else {
                Slot::Untagged
            },
        )
    }
}

impl Drop for PacketRing {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made, and nothing points into it.
        unsafe {
            libc::munmap(
                self.start.cast_mut().cast(),
                2 * self.slot_bytes * self.slots,
            )
        };
    }
}

/// Whether a descriptor is a packet socket on this interface.
fn is_bound_to(descriptor: RawFd, interface: u32) -> bool {
    // SAFETY: zeroes are a valid address, and the kernel writes at most `length` bytes of it.
    unsafe {
        let mut address: libc::sockaddr_ll = mem::zeroed();
        let mut length = size_of_val(&address) as libc::socklen_t;
        libc::getsockname(descriptor, (&raw mut address).cast(), &mut length) == 0
            && i32::from(address.sll_family) == libc::AF_PACKET
            && address.sll_ifindex.cast_unsigned() == interface
    }
}
