//! Rules by which a device handles one direction of a flow itself.

use std::net::{IpAddr, SocketAddr};
use std::ptr::NonNull;
use std::sync::Arc;

use baleen_dpdk_sys as sys;

use crate::eal::control_path;
use crate::error::{Error, check};
use crate::port::Port;

/// One direction of a TCP or UDP flow that is in no tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlowTuple {
    /// The sender.
    pub source: SocketAddr,
    /// The receiver, of the same IP version.
    pub destination: SocketAddr,
    /// TCP, or else UDP.
    pub is_tcp: bool,
    /// The id of its one VLAN tag, or 0 if it has none.
    pub vlan: u16,
}

/// What a device is to do with which frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlowRule {
    /// The frames.
    pub tuple: FlowTuple,
    /// Whether it must leave out fragments, frames with further tags, and SYN, FIN and RST.
    /// Many devices can match on no more than the tuple.
    pub is_exact: bool,
    /// What to do with them.
    pub action: FlowAction,
    /// Whether it must count them.
    pub is_counted: bool,
}

/// What a rule does with a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowAction {
    /// Discards it.
    Drop,
    /// Sends it out of the partner port, through the device's own switch.
    Forward,
    /// Delivers it with a [mark](crate::Mbuf::mark).
    Mark {
        /// The mark, of up to 24 bits.
        mark: u32,
        /// The receive queue.
        queue: u16,
    },
}

/// What a device knows of a rule's use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowUsage {
    /// It has matched this much since it was made.
    Counted {
        /// Frames.
        packets: u64,
        /// Bytes in them.
        bytes: u64,
    },
    /// The rule has no counter, or it cannot be read.
    Unknown,
    /// The rule was removed, or lost in a reset.
    Gone,
}

/// A rule in a device, which is removed when this is dropped.
#[derive(Debug)]
pub struct InstalledRule {
    raw: Option<NonNull<sys::rte_flow>>,
    /// The port that holds it.
    owner: u16,
    is_counted: bool,
    port: Arc<Port>,
    /// How often the port had been reset by then.
    resets: u64,
}

// SAFETY: the handle is used only on the control path, which any thread may take.
unsafe impl Send for InstalledRule {}

impl Port {
    /// Whether the device could take this rule, were there room.
    #[doc(hidden)]
    pub fn accepts_rule(&self, rule: &FlowRule, partner: &Self) -> bool {
        let _control = control_path();
        // SAFETY: both ports are open and this one is in working order; we hold the control path.
        !self.recovery.is_due()
            && unsafe { sys::baleen_flow_validate(&rule.raw(self, partner)) } == 0
    }

    /// Gives the device a rule for the frames that come in on this port.
    #[doc(hidden)]
    pub fn install_rule(
        self: &Arc<Self>,
        rule: &FlowRule,
        partner: &Self,
    ) -> Result<InstalledRule, Error> {
        const ACTION: &str = "make a flow rule";
        let mut owner = self.id;
        let _control = control_path();
        if self.recovery.is_due() {
            return Err(Error::new(ACTION, libc::EBUSY));
        }
        // SAFETY: both ports are open and this one is in working order; we hold the control path.
        let raw = unsafe { sys::baleen_flow_create(&rule.raw(self, partner), &mut owner) };
        Ok(InstalledRule {
            raw: Some(NonNull::new(raw).ok_or_else(|| Error::last(ACTION))?),
            owner,
            is_counted: rule.is_counted,
            port: Arc::clone(self),
            resets: self.recovery.resets(),
        })
    }
}

impl InstalledRule {
    /// Asks the device.
    pub fn usage(&self) -> FlowUsage {
        let (mut packets, mut bytes) = (0, 0);
        let _control = control_path();
        let Some(raw) = self.handle() else {
            return FlowUsage::Gone;
        };
        // SAFETY: the handle is live, and we hold the control path.
        let mut read =
            || unsafe { sys::baleen_flow_hits(self.owner, raw, &mut packets, &mut bytes) };
        match self.is_counted && read() == 0 {
            true => FlowUsage::Counted { packets, bytes },
            false => FlowUsage::Unknown,
        }
    }

    /// Takes it out of the device. After a failure it is still there, and this may be tried again.
    pub fn remove(&mut self) -> Result<(), Error> {
        let _control = control_path();
        if let Some(raw) = self.handle() {
            // SAFETY: the handle is live, and is forgotten once it is not. We hold the control path.
            check("remove a flow rule", unsafe {
                sys::baleen_flow_destroy(self.owner, raw)
            })?;
        }
        self.raw = None;
        Ok(())
    }

    /// A reset frees every handle. The caller holds the control path, so none begins meanwhile.
    fn handle(&self) -> Option<*mut sys::rte_flow> {
        let is_live = self.port.recovery.resets() == self.resets;
        self.raw.filter(|_| is_live).map(NonNull::as_ptr)
    }
}

impl Drop for InstalledRule {
    fn drop(&mut self) {
        // What is left goes when the port closes.
        let _ = self.remove();
    }
}

impl FlowTuple {
    /// The other direction.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
            ..self
        }
    }
}

impl FlowRule {
    fn raw(&self, port: &Port, partner: &Port) -> sys::baleen_flow_rule {
        let octets = |end: SocketAddr| match end.ip() {
            IpAddr::V4(address) => (u128::from(address.to_bits()) << 96).to_be_bytes(),
            IpAddr::V6(address) => address.octets(),
        };
        let (action, mark, queue) = match self.action {
            FlowAction::Drop => (sys::BALEEN_FLOW_DROP, 0, 0),
            FlowAction::Forward => (sys::BALEEN_FLOW_FORWARD, 0, 0),
            FlowAction::Mark { mark, queue } => (sys::BALEEN_FLOW_MARK, mark, queue),
        };
        let tuple = &self.tuple;
        sys::baleen_flow_rule {
            source: octets(tuple.source),
            destination: octets(tuple.destination),
            source_port: tuple.source.port(),
            destination_port: tuple.destination.port(),
            vlan: tuple.vlan,
            ipv6: tuple.source.is_ipv6(),
            tcp: tuple.is_tcp,
            exact: self.is_exact,
            counted: self.is_counted,
            action,
            port: port.id,
            partner: partner.id,
            mark,
            queue,
        }
    }
}
