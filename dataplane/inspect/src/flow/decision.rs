//! What a flow remembers of being passed or blocked.

use super::Flow;

/// Why a flow is passed or blocked.
#[derive(Debug, Default)]
pub(crate) struct Decision {
    /// The sid and the fingerprint of the rule, unless it was a failure that blocked the flow.
    pub(crate) rule: Option<(u32, u64)>,
    /// The latest generation of tables that is known to hold that rule.
    pub(crate) generation: u16,
    /// A new connection between the same ends, whose SYN awaits its answer.
    pub(crate) successor: Option<Flow>,
    pub(crate) offload: Offload,
    /// Whether it has ever been offered, so that packets of it may have gone unseen.
    pub(crate) was_offered: bool,
}

/// How far a decided flow is on its way into a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Offload {
    /// It has had this many packets, too few to be worth a rule.
    Waiting {
        packets: u8,
    },
    Offered,
}

impl Default for Offload {
    fn default() -> Self {
        Self::Waiting { packets: 0 }
    }
}
