//! Failed calls.

use std::ffi::{CString, c_int};
use std::{fmt, io};

use baleen_dpdk_sys as sys;

use crate::log;

/// A call into DPDK that failed, with what DPDK logged about it.
#[derive(Debug)]
pub struct Error {
    action: &'static str,
    cause: io::Error,
    logged: Vec<String>,
}

impl Error {
    pub(crate) fn new(action: &'static str, errno: c_int) -> Self {
        let mut logged: Vec<_> = log::drain()
            .filter(|message| message.is_problem)
            .map(|message| message.text)
            .collect();
        logged.dedup();
        Self {
            action,
            cause: io::Error::from_raw_os_error(errno),
            logged,
        }
    }

    /// The failure of a call that leaves its cause in `rte_errno`.
    pub(crate) fn last(action: &'static str) -> Self {
        // SAFETY: this reads a thread-local integer.
        Self::new(action, unsafe { sys::baleen_errno() })
    }

    /// Whether the cause was a lack of permission, which drivers often say only in the log.
    pub fn is_permission_denied(&self) -> bool {
        let says = |words| self.logged.iter().any(|line| line.contains(words));
        says("Operation not permitted")
            || says("Permission denied")
            || self.cause.raw_os_error() == Some(libc::EACCES)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Many drivers return -1 for every failure, so their words are the better guide.
        if self.logged.is_empty() {
            write!(f, "cannot {}: {}", self.action, self.cause)
        } else {
            let logged = self.logged.join("; ");
            write!(f, "cannot {} (DPDK says: {logged})", self.action)
        }
    }
}

impl std::error::Error for Error {}

/// Checks the result of a call that returns a negated `errno`.
pub(crate) fn check(action: &'static str, result: c_int) -> Result<(), Error> {
    match result {
        0.. => Ok(()),
        _ => Err(Error::new(action, -result)),
    }
}

pub(crate) fn c_string(text: &str) -> Result<CString, Error> {
    CString::new(text).map_err(|_| Error::new("pass a NUL character to DPDK", libc::EINVAL))
}
