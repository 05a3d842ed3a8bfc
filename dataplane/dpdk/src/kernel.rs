//! What DPDK leaves us to ask of Linux.

use std::ffi::{CString, c_ulong};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::{io, mem};

/// Asks for the memory that the calling thread touches first to come from one NUMA node.
pub fn prefer_numa_node(node: u32) -> io::Result<()> {
    const MPOL_PREFERRED: c_ulong = 1;
    let mask = c_ulong::checked_shl(1, node).ok_or(io::ErrorKind::InvalidInput)?;
    // The kernel reads one bit fewer than it is told.
    let bits = c_ulong::from(c_ulong::BITS + 1);
    // SAFETY: the kernel reads one word from `mask`.
    match unsafe { libc::syscall(libc::SYS_set_mempolicy, MPOL_PREFERRED, &mask, bits) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Asks for transparent huge pages, for those that fit within `addresses`.
pub fn prefer_huge_pages(addresses: Range<usize>) -> io::Result<()> {
    const HUGE_PAGE: usize = 2 << 20;
    let start = addresses.start.next_multiple_of(HUGE_PAGE);
    let len = addresses.end.saturating_sub(start) / HUGE_PAGE * HUGE_PAGE;
    let start = std::ptr::without_provenance_mut(start);
    // SAFETY: this advice changes neither what memory holds nor whether it is mapped.
    match unsafe { libc::madvise(start, len, libc::MADV_HUGEPAGE) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Whether this network namespace has an interface of that name.
pub fn interface_exists(name: &str) -> bool {
    // SAFETY: the string is terminated, and outlives the call.
    CString::new(name).is_ok_and(|name| unsafe { libc::if_nametoindex(name.as_ptr()) } != 0)
}

/// The state of a kernel interface. One that has gone is not running.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InterfaceState {
    /// Whether it is up and has a carrier.
    pub(crate) is_running: bool,
    pub(crate) mtu: Option<u32>,
}

pub(crate) fn interface_state(index: u32) -> io::Result<InterfaceState> {
    // `IFF_RUNNING` follows the carrier up to a second late, so ask the driver.
    const ETHTOOL_GLINK: u32 = 0xa;
    let mut link = [ETHTOOL_GLINK, 0];

    let socket = UnixDatagram::unbound()?;
    // SAFETY: zeroes are a valid `ifreq`. Each request reads and writes only it and `link`, and
    // the union's member that is read is the one which the request before wrote.
    unsafe {
        let mut request: libc::ifreq = mem::zeroed();
        let ask = |what, request: &mut libc::ifreq| {
            libc::ioctl(socket.as_raw_fd(), what as _, &raw mut *request) == 0
        };
        request.ifr_ifru.ifru_ifindex = index.cast_signed();
        if !ask(libc::SIOCGIFNAME, &mut request) || !ask(libc::SIOCGIFFLAGS, &mut request) {
            return Ok(InterfaceState::default());
        }
        let flags = i32::from(request.ifr_ifru.ifru_flags);
        let mtu =
            ask(libc::SIOCGIFMTU, &mut request).then(|| request.ifr_ifru.ifru_mtu.cast_unsigned());
        request.ifr_ifru.ifru_data = link.as_mut_ptr().cast();
        let is_running = match ask(libc::SIOCETHTOOL, &mut request) {
            true => link[1] != 0,
            false => flags & libc::IFF_RUNNING != 0,
        };
        Ok(InterfaceState { is_running, mtu })
    }
}

/// Makes `setsockopt(PACKET_FANOUT)` succeed and do nothing, on the calling thread and for good.
pub(crate) fn ignore_packet_fanout() -> io::Result<()> {
    let step = |code: u32, k: u32, skip_if_unequal: u8| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf: skip_if_unequal,
        k,
    };
    let load = |offset: usize| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset as u32, 0);
    let expect = |value, skip| step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, value, skip);
    let answer = |action| step(libc::BPF_RET | libc::BPF_K, action, 0);
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    let argument = |index: usize| mem::offset_of!(libc::seccomp_data, args) + 8 * index + low_half;

    let mut steps = [
        load(mem::offset_of!(libc::seccomp_data, nr)),
        expect(libc::SYS_setsockopt as u32, 5),
        load(argument(1)),
        expect(libc::SOL_PACKET as u32, 3),
        load(argument(2)),
        expect(libc::PACKET_FANOUT as u32, 1),
        // With an `errno` of zero, the call is skipped and returns zero.
        answer(libc::SECCOMP_RET_ERRNO),
        answer(libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
    };
    let (on, unused): (c_ulong, c_ulong) = (1, 0);
    let mode = c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the kernel copies the program, and both settings bind only this thread.
    let installed = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, unused, unused, unused) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
    };
    installed.then_some(()).ok_or_else(io::Error::last_os_error)
}
