//! Memory that two processes share, and passing the files behind it over a socket.
//!
//! The other process is a baleen too, and is trusted as far as this one is.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut};
use std::ops::{Deref, Range};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicU64;
use std::{ptr, slice};

use baleen_dpdk_sys as sys;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};

use crate::mempool::Mempool;

/// A file that holds some of a pool's buffers.
#[derive(Debug)]
#[non_exhaustive]
pub struct PoolFile {
    /// The file.
    pub file: OwnedFd,
    /// Where the pool's process has it, from its first byte to the last that the pool uses.
    pub addresses: Range<usize>,
}

impl Mempool {
    /// The files behind the pool.
    #[doc(hidden)]
    pub fn files(&self) -> io::Result<Vec<PoolFile>> {
        let mut files = Vec::<PoolFile>::new();
        for chunk in 0.. {
            let (mut start, mut end) = (0, 0);
            // SAFETY: the pool is alive, and its list of chunks is complete.
            let fd = unsafe { sys::baleen_pool_file(self.as_ptr(), chunk, &mut start, &mut end) };
            let known = files.iter_mut().find(|file| file.addresses.start == start);
            match (fd, known) {
                (sys::BALEEN_NO_MORE_CHUNKS, _) => break,
                (..0, _) => return Err(io::Error::other("DPDK's memory is in no file")),
                (_, Some(file)) => file.addresses.end = end.max(file.addresses.end),
                (_, None) => files.push(PoolFile {
                    // SAFETY: DPDK keeps the file open while the pool has memory in it.
                    file: unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned()?,
                    addresses: start..end,
                }),
            }
        }
        Ok(files)
    }
}

/// A read-only view of another process's packet buffers.
#[derive(Debug)]
pub struct PoolView {
    mapping: Mapping,
    /// Where that process has the mapping's first byte.
    origin: usize,
}

impl PoolView {
    /// Maps what was a [`PoolFile`] in the other process.
    pub fn map(file: OwnedFd, addresses: Range<usize>) -> io::Result<Self> {
        Ok(Self {
            mapping: Mapping::new(&file.into(), addresses.len(), libc::PROT_READ)?,
            origin: addresses.start,
        })
    }

    /// The bytes that the other process has at `address`, if they lie within this view. Ask only
    /// for a frame that it has lent, and so will not write to.
    #[inline]
    pub fn lent(&self, address: usize, len: usize) -> Option<&[u8]> {
        let offset = address.checked_sub(self.origin)?;
        let fits = offset.checked_add(len)? <= self.mapping.len;
        // SAFETY: they are mapped for as long as `self` lives, and their owner leaves them alone.
        fits.then(|| unsafe {
            slice::from_raw_parts(self.mapping.start.byte_add(offset).cast(), len)
        })
    }
}

/// Words that both processes read and write.
#[derive(Debug)]
pub struct SharedWords(Mapping);

impl SharedWords {
    /// Makes a file of `count` words that are zero.
    pub fn make_file(count: usize) -> io::Result<OwnedFd> {
        let file = File::from(memfd_create(c"baleen", MFdFlags::MFD_CLOEXEC)?);
        file.set_len((count * size_of::<u64>()) as u64)?;
        Ok(file.into())
    }

    /// Maps the first `count` words of such a file.
    pub fn map(file: &OwnedFd, count: usize) -> io::Result<Self> {
        let (file, len) = (file.try_clone()?.into(), count * size_of::<u64>());
        Mapping::new(&file, len, libc::PROT_READ | libc::PROT_WRITE).map(Self)
    }
}

impl Deref for SharedWords {
    type Target = [AtomicU64];

    #[inline]
    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is writable and page-aligned, and both sides use only atomics on it.
        unsafe { slice::from_raw_parts(self.0.start.cast(), self.0.len / size_of::<u64>()) }
    }
}

#[derive(Debug)]
struct Mapping {
    start: *mut c_void,
    len: usize,
}

// SAFETY: a mapping belongs to the process, and the types above decide how it is accessed.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(file: &File, len: usize, protection: c_int) -> io::Result<Self> {
        // Reading past a file's end would raise SIGBUS.
        if file.metadata()?.len() < len as u64 {
            return Err(io::Error::other("the shared file is too short"));
        }
        // Without NORESERVE, each hole in a file of hugepages would claim one.
        let flags = libc::MAP_SHARED | libc::MAP_NORESERVE;
        // SAFETY: the kernel picks an address that nothing else uses.
        match unsafe { libc::mmap(ptr::null_mut(), len, protection, flags, file.as_raw_fd(), 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Self { start, len }),
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every reference into the mapping borrows its owner.
        unsafe { libc::munmap(self.start, self.len) };
    }
}

/// Sends an open file, with one byte to carry it.
pub fn send_file(socket: &UnixStream, file: impl AsFd) -> io::Result<()> {
    let files = [file.as_fd().as_raw_fd()];
    let (byte, rights) = ([IoSlice::new(&[0])], [ControlMessage::ScmRights(&files)]);
    sendmsg::<()>(
        socket.as_raw_fd(),
        &byte,
        &rights,
        MsgFlags::MSG_NOSIGNAL,
        None,
    )?;
    Ok(())
}

/// Receives what [`send_file`] sent.
pub fn receive_file(socket: &UnixStream) -> io::Result<OwnedFd> {
    let (mut byte, mut space) = ([0], nix::cmsg_space!(c_int));
    let mut byte = [IoSliceMut::new(&mut byte)];
    let flags = MsgFlags::MSG_CMSG_CLOEXEC;
    let message = recvmsg::<()>(socket.as_raw_fd(), &mut byte, Some(&mut space), flags)?;
    let mut files = Vec::new();
    for part in message.cmsgs()? {
        if let ControlMessageOwned::ScmRights(fds) = part {
            // SAFETY: the kernel has just opened these for us.
            files.extend(
                fds.into_iter()
                    .map(|fd| unsafe { OwnedFd::from_raw_fd(fd) }),
            );
        }
    }
    (files.pop()).ok_or_else(|| io::Error::other("a file was expected, and none came"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    #[test]
    fn a_view_shows_a_pools_frames_and_nothing_beyond_its_file() {
        let pool = testing::pool(8);
        let [PoolFile { file, addresses }] = pool.files().unwrap().try_into().unwrap();
        let (near, far) = UnixStream::pair().unwrap();
        send_file(&near, file).unwrap();
        let view = PoolView::map(receive_file(&far).unwrap(), addresses.clone()).unwrap();

        let mbuf = pool.copy_of(b"frame").unwrap();
        assert_eq!(
            view.lent(mbuf.head().as_ptr().addr(), 5),
            Some(&b"frame"[..])
        );
        assert_eq!(view.lent(addresses.start - 1, 1), None);
        assert_eq!(view.lent(addresses.end - 1, 2), None);
        assert_eq!(view.lent(usize::MAX, usize::MAX), None);
    }

    #[test]
    fn a_file_that_is_too_short_is_refused() {
        let file = SharedWords::make_file(4).unwrap();
        assert_eq!(SharedWords::map(&file, 4).unwrap().len(), 4);
        assert!(SharedWords::map(&file, 5).is_err());
    }
}
