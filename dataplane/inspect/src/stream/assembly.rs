//! The memory and the limits of a worker's TCP reassembly.

use baleen_config::{Config, Mode};
use baleen_protocols::BufferPool;

/// What all of a worker's assemblers share.
pub(crate) struct Assembly {
    pub(crate) pool: BufferPool,
    /// Whether a segment can still be kept from its receiver.
    pub(super) inline: bool,
    /// The most that one direction holds ahead of a hole, and behind for want of an ACK.
    pub(super) hold_limit: usize,
    headroom_at: usize,
    /// After a conflict in passive mode, the stream as it reads with the bytes that lost.
    pub(crate) rival: Vec<u8>,
}

impl Assembly {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            pool: BufferPool::new(config.limits.stream_memory.bytes()),
            inline: config.dataplane.mode == Mode::Inline,
            hold_limit: config.limits.stream_out_of_order.bytes(),
            headroom_at: config.limits.stream_memory.bytes() / 4 * 3,
            rival: Vec::new(),
        }
    }

    /// Whether memory can be spared for a new connection, or for one that holds much. The last
    /// quarter is kept for connections that are open and in order, so that no flood blinds them.
    pub(crate) fn has_headroom(&self) -> bool {
        self.pool.lent() < self.headroom_at
    }
}
