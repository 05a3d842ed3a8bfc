//! Whether a rule's header fits: its protocol, direction, addresses and ports.

use baleen_config::{Endpoint, Protocol};

use super::FlowSide;
use crate::decode::protocol;
use crate::tables::Signature;

impl FlowSide<'_> {
    /// Whether the rule's header fits. If not, it will not fit later in this direction either.
    #[inline]
    pub(in crate::detect) fn concerns(&self, signature: &Signature) -> bool {
        signature
            .flow
            .direction
            .is_none_or(|wanted| wanted == self.direction)
            && self.is_protocol(signature.protocol)
            && (self.goes(&signature.source, &signature.destination)
                || (signature.bidirectional
                    && self.goes(&signature.destination, &signature.source)))
    }

    fn is_protocol(&self, wanted: Protocol) -> bool {
        let number = self.flow.key.protocol();
        match wanted {
            Protocol::Ip => true,
            Protocol::Ipv4 => !self.flow.key.is_ipv6(),
            Protocol::Ipv6 => self.flow.key.is_ipv6(),
            Protocol::Tcp => number == protocol::TCP,
            Protocol::Udp => number == protocol::UDP,
            Protocol::Icmp => number == protocol::ICMP || number == protocol::ICMPV6,
            Protocol::Icmpv4 => number == protocol::ICMP,
            Protocol::Icmpv6 => number == protocol::ICMPV6,
        }
    }

    fn goes(&self, from: &Endpoint, to: &Endpoint) -> bool {
        let (addresses, ports) = (self.addresses(), self.ports());
        let ports_fit = if matches!(
            self.flow.key.protocol(),
            protocol::TCP | protocol::UDP | protocol::SCTP
        ) && !self.is_bare()
        {
            to.ports.contains(ports.1) && from.ports.contains(ports.0)
        } else {
            to.ports.is_any() && from.ports.is_any()
        };
        ports_fit && from.addresses.contains(addresses.0) && to.addresses.contains(addresses.1)
    }
}
