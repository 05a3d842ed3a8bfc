//! One frame in DPDK's buffers.

use std::borrow::Cow;
use std::ptr::{self, NonNull};
use std::{iter, slice};

use baleen_dpdk_sys as sys;

const STRIPPED: u64 = sys::BALEEN_MBUF_F_RX_VLAN_STRIPPED | sys::BALEEN_MBUF_F_RX_QINQ_STRIPPED;
/// The bytes before a frame's EtherType, or its first VLAN tag.
pub(crate) const ADDRESSES: usize = 12;

/// An owned frame, in one buffer or a chain of them. Dropping it returns them to their pool.
#[derive(Debug)]
#[repr(transparent)]
pub struct Mbuf(NonNull<sys::rte_mbuf>);

// SAFETY: nothing else refers to the mbuf, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}
// SAFETY: through a shared reference it can only be read.
unsafe impl Sync for Mbuf {}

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

    /// The whole frame, which is a copy if it is chained.
    #[inline]
    pub fn whole(&self) -> Cow<'_, [u8]> {
        match self.is_chained() {
            true => self.segments().collect::<Vec<_>>().concat().into(),
            false => self.head().into(),
        }
    }

    /// Whether the device vouches for the checksums of the outermost packet.
    ///
    /// Its word on a tunnel is not taken, as devices differ over which layer they mean. Nor is its
    /// word that a checksum is wrong: some say so of UDP without one. And Intel's drivers say
    /// "good" of whatever the device did not parse, so the frame must be one that every device does.
    #[inline]
    pub fn checksums_verified(&self) -> bool {
        let mask = sys::BALEEN_MBUF_F_RX_L4_CKSUM_MASK | sys::BALEEN_MBUF_F_RX_IP_CKSUM_BAD;
        self.flags() & mask == sys::BALEEN_MBUF_F_RX_L4_CKSUM_GOOD
            && field!(self.0, BALEEN_MBUF_PACKET_TYPE: u32) & sys::BALEEN_PTYPE_TUNNEL_MASK == 0
            && is_plain_tcp_or_udp(self.head())
    }

    /// The mark that a flow rule gave it.
    #[inline]
    pub fn mark(&self) -> Option<u32> {
        (self.flags() & sys::BALEEN_MBUF_F_RX_FDIR_ID != 0)
            .then(|| field!(self.0, BALEEN_MBUF_MARK: u32))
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

    /// Corrects the protocol of the outer VLAN tag, which a driver has taken to be 802.1Q.
    pub(crate) fn set_tag_protocol(&mut self, ether_type: u16) {
        if self.head().get(ADDRESSES..ADDRESSES + 2) == Some(&[0x81, 0]) {
            let buffer = field!(self.0, BALEEN_MBUF_BUF_ADDR: *mut u8);
            let offset = usize::from(field!(self.0, BALEEN_MBUF_DATA_OFF: u16)) + ADDRESSES;
            // SAFETY: we own the buffer, and have just read these two bytes of it.
            unsafe { (buffer.add(offset).cast::<[u8; 2]>()).write(ether_type.to_be_bytes()) }
        }
    }

    fn insert_tag(&mut self, ether_type: u16, control: u16) -> bool {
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

/// Whether TCP or UDP follows at most one 802.1Q tag and a whole IP packet's fixed header.
#[inline]
fn is_plain_tcp_or_udp(frame: &[u8]) -> bool {
    let untagged = match frame.get(ADDRESSES..) {
        Some([0x81, 0, _, _, rest @ ..] | rest) => rest,
        None => return false,
    };
    let protocol = match *untagged {
        // The flags may hold "don't fragment", and the offset must be zero.
        [0x08, 0, 0x45, _, _, _, _, _, 0 | 0x40, 0, _, protocol, ..] => protocol,
        [0x86, 0xdd, _, _, _, _, _, _, next_header, ..] => next_header,
        _ => return false,
    };
    matches!(protocol.into(), libc::IPPROTO_TCP | libc::IPPROTO_UDP)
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

    const IPV4_TCP: &[u8] = b"\x08\x00\x45\0\0\x28id\x40\0\x40\x06";

    fn frame(parts: &[&[u8]]) -> Vec<u8> {
        [b"dddddDsssssS", &parts.concat()[..], &[0; 40]].concat()
    }

    #[test]
    fn only_a_clear_yes_from_the_device_verifies_checksums() {
        let tcp = frame(&[IPV4_TCP]);
        assert!(received(&tcp, L4_GOOD).checksums_verified());
        for flags in [0, L4_NONE, L4_GOOD | IP_BAD] {
            assert!(!received(&tcp, flags).checksums_verified(), "{flags:#x}");
        }
        let mut tunnel = received(&tcp, L4_GOOD);
        tunnel.set(sys::BALEEN_MBUF_PACKET_TYPE, sys::BALEEN_PTYPE_TUNNEL_MASK);
        assert!(!tunnel.checksums_verified());
    }

    #[test]
    fn a_yes_counts_only_for_frames_that_every_device_parses() {
        const TAG: &[u8] = b"\x81\0\0\x07";
        let packet = &IPV4_TCP[2..];
        let cases: [(&str, &[&[u8]], bool); 11] = [
            ("802.1Q", &[TAG, IPV4_TCP], true),
            ("IPv6", &[b"\x86\xdd\x60\0\0\0\0\x08\x11"], true),
            ("two tags", &[TAG, TAG, IPV4_TCP], false),
            ("802.1ad", &[b"\x88\xa8\0\x07", IPV4_TCP], false),
            ("MPLS", &[b"\x88\x47\0\x01\x01\x40", packet], false),
            ("PPPoE", &[b"\x88\x64\x11\0id\0\x2a\0\x21", packet], false),
            ("options", &[b"\x08\0\x46\0\0\x28id\0\0\x40\x06"], false),
            (
                "first fragment",
                &[b"\x08\0\x45\0\0\x28id\x20\0\x40\x06"],
                false,
            ),
            (
                "last fragment",
                &[b"\x08\0\x45\0\0\x28id\0\x01\x40\x06"],
                false,
            ),
            ("ICMP", &[b"\x08\0\x45\0\0\x28id\0\0\x40\x01"], false),
            ("routing header", &[b"\x86\xdd\x60\0\0\0\0\x08\x2b"], false),
        ];
        let pool = testing::pool(8);
        for (name, parts, verified) in cases {
            let mut mbuf = pool.copy_of(&frame(parts)).unwrap();
            mbuf.set(sys::BALEEN_MBUF_OL_FLAGS, L4_GOOD);
            assert_eq!(mbuf.checksums_verified(), verified, "{name}");
        }
        assert!(!received(b"runt", L4_GOOD).checksums_verified());
    }
}
