//! DPDK's log, held in a ring so that a driver which logs on a worker does no I/O there.

use std::ffi::c_char;
use std::sync::LazyLock;
use std::{iter, slice};

use baleen_dpdk_sys as sys;
use crossbeam::queue::ArrayQueue;

/// Once this is full, later messages are lost: the first usually name the cause.
static MESSAGES: LazyLock<ArrayQueue<Message>> = LazyLock::new(|| ArrayQueue::new(1024));

/// One entry of DPDK's log.
#[derive(Debug)]
pub struct Message {
    /// Whether it is a warning or worse.
    pub is_problem: bool,
    /// Its words, on one line.
    pub text: String,
}

/// Takes the messages logged so far, oldest first.
pub fn drain() -> impl Iterator<Item = Message> {
    iter::from_fn(|| MESSAGES.pop()).take(MESSAGES.capacity())
}

/// Adds a warning of our own about a driver.
pub(crate) fn warn(text: String) {
    let is_problem = true;
    let _ = MESSAGES.push(Message { is_problem, text });
}

/// # Safety
///
/// No other thread may be inside DPDK.
pub(crate) unsafe fn capture() {
    // SAFETY: `record` may be called on any thread. If this fails, DPDK logs to stderr.
    unsafe { sys::baleen_log_to(Some(record)) };
}

unsafe extern "C" fn record(level: u32, text: *const c_char, length: usize) {
    // SAFETY: stdio passes the `length` bytes that were written to the stream.
    let bytes = unsafe { slice::from_raw_parts(text.cast(), length) };
    let text = String::from_utf8_lossy(bytes)
        .trim()
        .replace(char::is_control, " ");
    if !text.is_empty() {
        // The EAL warns of each size of hugepage that is not in use, though one size is enough.
        let is_problem = level <= sys::RTE_LOG_WARNING && !text.contains("kB hugepages reported");
        let _ = MESSAGES.push(Message { is_problem, text });
    }
}
