//! Why bytes did not reach a buffer.

use crate::OverBudget;

/// Something went wrong. The operator's policy decides what becomes of the traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The pool is used up.
    Memory,
    /// A head, a list or the number of open transactions is over its limit.
    Size,
    /// A compressed body reached the inflation limit.
    Inflation,
    /// The protocol stopped making sense.
    Syntax,
}

impl From<OverBudget> for Fault {
    fn from(_: OverBudget) -> Self {
        Self::Memory
    }
}

/// Nothing went wrong, but parsing stops short by design. It is counted, and the traffic goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unread {
    /// A body or a file is longer than its limit.
    BodyLimit,
    /// The rest is encrypted.
    Encryption,
    /// Content is in an encoding that is not undone.
    Encoding,
    /// The rest is in a protocol that is not parsed.
    Protocol,
}
