//! One frame in DPDK's buffers.

use std::ptr::{self, NonNull};
use std::{iter, slice};

use baleen_dpdk_sys as sys;

const STRIPPED: u64 = sys::BALEEN_MBUF_F_RX_VLAN_STRIPPED | sys::BALEEN_MBUF_F_RX_QINQ_STRIPPED;

/// An owned frame, in one buffer or a chain of them. Dropping it returns them to their pool.
#[derive(Debug)]
#[repr(transparent)]
pub struct Mbuf(NonNull<sys::rte_mbuf>);

// SAFETY: nothing else refers to the mbuf, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}

/// Reads a field of a live mbuf, by an offset whose width `shim.h` has checked.
macro_rules! field {
    ($mbuf:expr, $offset:ident: $type:ty) => {{
        let mbuf: NonNull<sys::rte_mbuf> = $mbuf;
        // SAFETY: every pointer given here is to a segment of the chain that `self` owns.
        unsafe { mbuf.byte_add(sys::$offset).cast::<$type>().read() }
    }};
}

impl Mbuf {
    /// # Safety
    ///
    /// `raw` must be the head of a valid chain, which the caller owns and gives up.
    pub(crate) unsafe fn from_raw(raw: NonNull<sys::rte_mbuf>) -> Self {
        Self(raw)
    }

    /// The bytes in the whole frame.
    #[inline]
    pub fn frame_len(&self) -> usize {
        field!(self.0, BALEEN_MBUF_PKT_LEN: u32) as usize
    }

    /// The bytes in the first buffer: all of them, unless the frame [is chained](Self::is_chained).
    #[inline]
    pub fn head(&self) -> &[u8] {
        self.data_of(self.0)
    }

    /// Whether the frame goes on past its first buffer.
    #[inline]
    pub fn is_chained(&self) -> bool {
        self.head().len() < self.frame_len()
    }

    /// The bytes in each buffer, in order.
    pub fn segments(&self) -> impl Iterator<Item = &[u8]> {
        iter::successors(Some(self.0), |&segment| {
            NonNull::new(field!(segment, BALEEN_MBUF_NEXT: *mut sys::rte_mbuf))
        })
        .map(|segment| self.data_of(segment))
    }

    /// Whether the device vouches for the checksums of the outermost packet.
    ///
    /// Its word on a tunnel is not taken, as devices differ over which layer they mean. Nor is its
    /// word that a checksum is wrong: some say so of UDP without one.
    #[inline]
    pub fn checksums_verified(&self) -> bool {
        let mask = sys::BALEEN_MBUF_F_RX_L4_CKSUM_MASK | sys::BALEEN_MBUF_F_RX_IP_CKSUM_BAD;
        self.flags() & mask == sys::BALEEN_MBUF_F_RX_L4_CKSUM_GOOD
            && field!(self.0, BALEEN_MBUF_PACKET_TYPE: u32) & sys::BALEEN_PTYPE_TUNNEL_MASK == 0
    }

    /// Whether the device took a VLAN tag out of the frame, as some do even when asked not to.
    #[inline]
    pub(crate) fn lost_vlan_tags(&self) -> bool {
        self.flags() & STRIPPED != 0
    }

    /// Puts those tags back. Returns false if the frame has no room for them.
    #[cold]
    pub(crate) fn restore_vlan_tags(&mut self) -> bool {
        let flags = self.flags();
        let inner = field!(self.0, BALEEN_MBUF_VLAN_TCI: u16);
        let outer = field!(self.0, BALEEN_MBUF_VLAN_TCI_OUTER: u16);
        self.set(sys::BALEEN_MBUF_OL_FLAGS, flags & !STRIPPED);
        (flags & sys::BALEEN_MBUF_F_RX_VLAN_STRIPPED == 0 || self.insert_tag(0x8100, inner))
            && (flags & sys::BALEEN_MBUF_F_RX_QINQ_STRIPPED == 0 || self.insert_tag(0x88a8, outer))
    }

    fn insert_tag(&mut self, ether_type: u16, control: u16) -> bool {
        const ADDRESSES: usize = 12;
        let tag = (u32::from(ether_type) << 16 | u32::from(control)).to_be_bytes();
        if self.head().len() < ADDRESSES {
            return false;
        }
        // SAFETY: we own the buffer, which after prepending has the tag's length and then the
        // addresses at `start`.
        unsafe {
            let start = sys::baleen_mbuf_prepend(self.0.as_ptr(), tag.len() as u16).cast::<u8>();
            if start.is_null() {
                return false;
            }
            ptr::copy(start.add(tag.len()), start, ADDRESSES);
            start.add(ADDRESSES).cast::<[u8; 4]>().write(tag);
        }
        true
    }

    #[inline]
    fn flags(&self) -> u64 {
        field!(self.0, BALEEN_MBUF_OL_FLAGS: u64)
    }

    fn set<T>(&mut self, offset: usize, value: T) {
        // SAFETY: we own the mbuf, and callers pair each offset with its field's type.
        unsafe { self.0.byte_add(offset).cast().write(value) }
    }

    #[inline]
    fn data_of(&self, segment: NonNull<sys::rte_mbuf>) -> &[u8] {
        let buffer = field!(segment, BALEEN_MBUF_BUF_ADDR: *const u8);
        let offset = field!(segment, BALEEN_MBUF_DATA_OFF: u16);
        let length = field!(segment, BALEEN_MBUF_DATA_LEN: u16);
        // SAFETY: an mbuf's data lies within its buffer, and only its owner changes it.
        unsafe { slice::from_raw_parts(buffer.add(offset.into()), length.into()) }
    }
}

impl Drop for Mbuf {
    fn drop(&mut self) {
        // SAFETY: we own the chain, and never touch it again.
        unsafe { sys::rte_pktmbuf_free_bulk(&mut self.0.as_ptr(), 1) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    const IP_BAD: u64 = sys::BALEEN_MBUF_F_RX_IP_CKSUM_BAD;
    const L4_GOOD: u64 = sys::BALEEN_MBUF_F_RX_L4_CKSUM_GOOD;
    const L4_NONE: u64 = sys::BALEEN_MBUF_F_RX_L4_CKSUM_MASK;

    fn received(frame: &[u8], flags: u64) -> Mbuf {
        let mut mbuf = testing::pool(8).copy_of(frame).unwrap();
        mbuf.set(sys::BALEEN_MBUF_OL_FLAGS, flags);
        mbuf.set(sys::BALEEN_MBUF_VLAN_TCI, 0x2005_u16);
        mbuf.set(sys::BALEEN_MBUF_VLAN_TCI_OUTER, 0x0007_u16);
        mbuf
    }

    #[test]
    fn stripped_tags_return_to_their_place() {
        let cases: [(u64, &[u8]); 2] = [
            (sys::BALEEN_MBUF_F_RX_VLAN_STRIPPED, b"\x81\x00\x20\x05"),
            (STRIPPED, b"\x88\xa8\x00\x07\x81\x00\x20\x05"),
        ];
        for (flags, tags) in cases {
            let mut mbuf = received(b"dddddDsssssS\x08\x00packet", flags);
            assert!(mbuf.lost_vlan_tags() && mbuf.restore_vlan_tags());
            let expected = [b"dddddDsssssS", tags, b"\x08\x00packet"].concat();
            assert_eq!(mbuf.head(), expected);
            assert!(!mbuf.lost_vlan_tags() && !mbuf.is_chained());
        }
        assert!(!received(b"runt", STRIPPED).restore_vlan_tags());
    }

    #[test]
    fn only_a_clear_yes_from_the_device_verifies_checksums() {
        assert!(received(b"", L4_GOOD).checksums_verified());
        for flags in [0, L4_NONE, L4_GOOD | IP_BAD] {
            assert!(!received(b"", flags).checksums_verified(), "{flags:#x}");
        }
        let mut tunnel = received(b"", L4_GOOD);
        tunnel.set(sys::BALEEN_MBUF_PACKET_TYPE, sys::BALEEN_PTYPE_TUNNEL_MASK);
        assert!(!tunnel.checksums_verified());
    }
}
