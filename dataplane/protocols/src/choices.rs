//! What the operator changes about which protocol a flow is taken for, and how far it is followed.

use crate::{AppProtocol, Detected, Ends, ProtocolSet};

/// The operator's choices. By default there are none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Choices {
    /// The protocols that no flow is taken for.
    pub disabled: ProtocolSet,
    /// Those whose ciphertext is searched like any other bytes.
    pub inspect_encrypted: ProtocolSet,
    /// Further ports on which a protocol is as likely as on its usual one.
    pub ports: Vec<(AppProtocol, u16)>,
}

impl Choices {
    /// What `recognise` makes of a flow, given these choices.
    #[inline]
    pub(crate) fn apply(&self, ends: &Ends, recognise: impl Fn(&Ends) -> Detected) -> Detected {
        match recognise(&self.on_usual_ports(ends)) {
            Detected::Protocol(protocol) if self.disabled.contains(protocol) => Detected::Failed,
            detected => detected,
        }
    }

    #[inline]
    fn on_usual_ports(&self, ends: &Ends) -> Ends {
        let mut ends = *ends;
        for &(protocol, port) in &self.ports {
            for end in [&mut ends.server, &mut ends.client] {
                if end.port == port {
                    end.port = protocol.ports().first().copied().unwrap_or(port);
                }
            }
        }
        ends
    }
}
