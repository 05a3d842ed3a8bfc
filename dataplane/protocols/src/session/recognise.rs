//! Asking every protocol whether some bytes are its own.

use crate::protocol::{Opening, Protocol, Recognition};
use crate::{AppProtocol, Choices, Direction, Ends, Transport};

/// What protocol detection has made of a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Detected {
    /// Nothing yet.
    #[default]
    Unknown,
    /// It is none of the protocols that baleen knows.
    Failed,
    /// It is this protocol.
    Protocol(AppProtocol),
}

impl Detected {
    /// Its name in EVE, once there is something to say.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Unknown => None,
            Self::Failed => Some("failed"),
            Self::Protocol(protocol) => Some(protocol.name()),
        }
    }
}

/// A question for each protocol in turn. Unlike a closure's, its body can be inlined at each.
pub(crate) trait Ask<T> {
    fn ask(&mut self, name: AppProtocol, protocol: &Protocol) -> Option<T>;
}

struct Recognise<'a> {
    opening: Opening<'a>,
    transport: Transport,
    otherwise: &'a mut Detected,
}

impl Ask<AppProtocol> for Recognise<'_> {
    #[inline(always)]
    fn ask(&mut self, name: AppProtocol, protocol: &Protocol) -> Option<AppProtocol> {
        match protocol
            .runs_over(self.transport)
            .then(|| (protocol.recognise)(self.opening))?
        {
            Recognition::Yes => return Some(name),
            Recognition::Maybe => *self.otherwise = Detected::Unknown,
            Recognition::No => {}
        }
        None
    }
}

#[inline(always)]
fn recognise_over(transport: Transport, opening: Opening<'_>) -> Detected {
    if let Some(owner) = AppProtocol::owner_of(opening.ends.server.port) {
        match (owner.definition().recognise)(opening) {
            Recognition::Yes => return Detected::Protocol(owner),
            Recognition::Maybe => return Detected::Unknown,
            Recognition::No => {}
        }
    }
    let mut otherwise = Detected::Failed;
    let found = AppProtocol::find_map(Recognise {
        opening,
        transport,
        otherwise: &mut otherwise,
    });
    found.map_or(otherwise, Detected::Protocol)
}

/// What the first bytes of one direction of a connection look like.
pub(super) fn recognise_stream(opening: Opening<'_>, choices: &Choices) -> Detected {
    choices.apply(opening.ends, |ends| {
        recognise_over(Transport::Tcp, Opening { ends, ..opening })
    })
}

/// The protocol of a UDP flow, judging by one datagram.
pub fn recognise_datagram(ends: &Ends, direction: Direction, bytes: &[u8]) -> Option<AppProtocol> {
    match recognise_over(
        Transport::Udp,
        Opening {
            ends,
            direction,
            bytes,
        },
    ) {
        Detected::Protocol(protocol) => Some(protocol),
        Detected::Unknown | Detected::Failed => None,
    }
}

struct Claims<'a>(Opening<'a>);

impl Ask<()> for Claims<'_> {
    #[inline(always)]
    fn ask(&mut self, _: AppProtocol, protocol: &Protocol) -> Option<()> {
        let port = self.0.ends.server.port;
        let is_asked = protocol.client_leads || protocol.is_known_on(port);
        (protocol.over_udp.is_some()
            && is_asked
            && (protocol.recognise)(self.0) == Recognition::Yes)
            .then_some(())
    }
}

/// Whether a later datagram of a flow that nothing has recognised is worth recognising: it is DNS or
/// QUIC, which rules on names must see on any port, or it is of the protocol that its port is known for.
#[inline(always)]
pub fn is_worth_recognising(ends: &Ends, direction: Direction, bytes: &[u8]) -> bool {
    AppProtocol::find_map(Claims(Opening {
        ends,
        direction,
        bytes,
    }))
    .is_some()
}

/// The direction that bytes of a stream travel in, if they open a message that only one end sends.
/// It tells the client from the server in a connection that was picked up midstream.
pub fn sender_role(bytes: &[u8]) -> Option<Direction> {
    (AppProtocol::ALL.iter())
        .filter(|protocol| protocol.runs_over(Transport::Tcp))
        .find_map(|protocol| protocol.role(Transport::Tcp, bytes))
}
