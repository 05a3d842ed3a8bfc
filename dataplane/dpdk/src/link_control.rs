//! Taking a link down, so that the far end sees it go.

use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::{io, mem};

use baleen_dpdk_sys as sys;

use crate::eal::control_path;
use crate::error::{Error, check};
use crate::port::Port;

impl Port {
    /// Lets the link come up, or takes it down. Not every driver can.
    pub fn set_link(&self, up: bool) -> Result<(), Error> {
        const ACTION: &str = "set the link's state";
        if let Some(interface) = self.interface {
            let errno = |error: io::Error| error.raw_os_error().unwrap_or(libc::EIO);
            return set_interface(interface, up).map_err(|error| Error::new(ACTION, errno(error)));
        }
        let _control = control_path();
        // SAFETY: the port is open, and we hold the control path.
        check(ACTION, unsafe {
            match up {
                true => sys::rte_eth_dev_set_link_up(self.id),
                false => sys::rte_eth_dev_set_link_down(self.id),
            }
        })
    }
}

/// `ip link set`, for drivers on kernel sockets, which have no such call of their own.
fn set_interface(index: u32, up: bool) -> io::Result<()> {
    let socket = UnixDatagram::unbound()?;
    // SAFETY: zeroes are a valid `ifreq`. Each request reads and writes only it, and the union's
    // member that is read is the one which the request before wrote.
    unsafe {
        let mut request: libc::ifreq = mem::zeroed();
        let ask = |what, request: &mut libc::ifreq| match libc::ioctl(
            socket.as_raw_fd(),
            what as _,
            &raw mut *request,
        ) {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        };
        request.ifr_ifru.ifru_ifindex = index.cast_signed();
        ask(libc::SIOCGIFNAME, &mut request)?;
        ask(libc::SIOCGIFFLAGS, &mut request)?;
        let others = request.ifr_ifru.ifru_flags & !(libc::IFF_UP as i16);
        request.ifr_ifru.ifru_flags = others | if up { libc::IFF_UP as i16 } else { 0 };
        ask(libc::SIOCSIFFLAGS, &mut request)
    }
}
