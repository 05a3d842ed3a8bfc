//! What DPDK leaves us to ask of Linux.

use std::ffi::{CString, c_ulong};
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

/// Whether this network namespace has an interface of that name.
pub fn interface_exists(name: &str) -> bool {
    // SAFETY: the string is terminated, and outlives the call.
    CString::new(name).is_ok_and(|name| unsafe { libc::if_nametoindex(name.as_ptr()) } != 0)
}

/// Whether a kernel interface is up and has a carrier. One that has gone has neither.
pub(crate) fn interface_is_running(index: u32) -> io::Result<bool> {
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
            return Ok(false);
        }
        let flags = i32::from(request.ifr_ifru.ifru_flags);
        request.ifr_ifru.ifru_data = link.as_mut_ptr().cast();
        Ok(if ask(libc::SIOCETHTOOL, &mut request) {
            link[1] != 0
        } else {
            flags & libc::IFF_RUNNING != 0
        })
    }
}
