//! How a TCP connection opens: its phase, and where each direction's bytes begin.

use baleen_config::Direction::{self, ToClient, ToServer};

use crate::decode::{Tcp, TcpFlags};
use baleen_protocols::PerDirection;

/// How far a connection has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// No packet has begun it.
    #[default]
    Unseen,
    SynSent,
    SynReceived,
    Established,
    /// Its latest packet was a reset. That may be forged, so it shortens the timeout and no more.
    Reset,
    /// Both ends have sent all their bytes and a FIN.
    Closed,
}

/// What a SYN says about its sender.
#[derive(Clone, Copy, Debug, Default)]
struct Opening {
    /// The sequence number of the first byte, kept as bytes so that the handshake packs tightly.
    origin: [u8; 4],
    seen: Seen,
    window_scale: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Seen {
    #[default]
    Nothing,
    /// No SYN, but other segments that say where its bytes stand.
    Inferred,
    Syn,
    SynWithScale,
}

/// The part of TCP's state that every connection has, small enough for a flood of SYNs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Handshake {
    openings: PerDirection<Opening>,
    phase: Phase,
    /// No SYN was seen, so which end is the client is a guess.
    guessed: bool,
}

/// The largest shift that TCP allows, which is assumed when the SYNs went unseen.
const LARGEST_SCALE: u8 = 14;

impl Opening {
    fn of(syn: &Tcp<'_>) -> Self {
        let scale = syn.window_scale();
        Self {
            origin: syn.seq().wrapping_add(1).to_ne_bytes(),
            seen: if scale.is_some() {
                Seen::SynWithScale
            } else {
                Seen::Syn
            },
            window_scale: scale.unwrap_or(0),
        }
    }

    /// An end whose SYN was missed, but whose first byte is known.
    fn inferred(origin: u32) -> Self {
        Self {
            origin: origin.to_ne_bytes(),
            seen: Seen::Inferred,
            window_scale: LARGEST_SCALE,
        }
    }
}

impl Handshake {
    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.phase
    }

    /// The sequence number of the first byte sent in `direction`, once it is known.
    pub(crate) fn origin(&self, direction: Direction) -> Option<u32> {
        let opening = self.openings[direction];
        (opening.seen != Seen::Nothing).then(|| u32::from_ne_bytes(opening.origin))
    }

    /// The shift on the windows that are advertised in `direction`.
    #[inline]
    pub(crate) fn window_scale(&self, direction: Direction) -> u8 {
        let scales = |direction| self.openings[direction].seen != Seen::Syn;
        if scales(ToServer) && scales(ToClient) {
            self.openings[direction].window_scale
        } else {
            0
        }
    }

    /// Whether the connection was picked up with no SYN to tell its client from its server.
    pub(crate) fn is_guessed(&self) -> bool {
        self.guessed
    }

    /// Whether it is established, with both streams begun by a SYN. An ACK then tells it nothing.
    #[inline(always)]
    pub(crate) fn is_steady(&self) -> bool {
        self.phase == Phase::Established
            && self.openings[ToServer].seen >= Seen::Syn
            && self.openings[ToClient].seen >= Seen::Syn
    }

    pub(crate) fn turn_round(&mut self) {
        self.openings.swap();
    }

    /// Forgets where the streams began, so that they are picked up where they now stand.
    pub(crate) fn forget_origins(&mut self) {
        if self.phase >= Phase::Established {
            self.openings = PerDirection::default();
        }
    }

    pub(crate) fn move_origin(&mut self, direction: Direction, origin: u32) {
        self.openings[direction].origin = origin.to_ne_bytes();
    }

    pub(crate) fn close(&mut self) {
        self.phase = Phase::Closed;
    }

    /// Follows one segment. With `midstream`, missing steps of the handshake are forgiven.
    #[inline]
    pub(crate) fn follow(&mut self, direction: Direction, tcp: &Tcp<'_>, midstream: bool) {
        let is_reset = tcp.flags().has(TcpFlags::RST);
        match self.phase {
            Phase::Established | Phase::Reset => {
                self.phase = if is_reset {
                    Phase::Reset
                } else {
                    Phase::Established
                };
                if tcp.flags().has(TcpFlags::SYN) && self.openings[direction].seen == Seen::Inferred
                {
                    self.openings[direction] = Opening::of(tcp);
                }
                self.infer(direction, tcp);
            }
            Phase::Closed => {}
            _ if is_reset => {}
            _ if tcp.flags().has(TcpFlags::SYN) => self.follow_syn(direction, tcp, midstream),
            Phase::SynReceived => self.establish(direction, tcp),
            Phase::Unseen | Phase::SynSent if midstream => self.establish(direction, tcp),
            Phase::Unseen | Phase::SynSent => {}
        }
    }

    fn follow_syn(&mut self, direction: Direction, syn: &Tcp<'_>, midstream: bool) {
        let acknowledges = syn.flags().has(TcpFlags::ACK);
        match (self.phase, direction) {
            (Phase::Unseen | Phase::SynSent, ToServer) if !acknowledges => {
                self.openings[ToServer] = Opening::of(syn);
                self.phase = Phase::SynSent;
            }
            (Phase::Unseen, ToClient) if acknowledges && midstream => {
                self.openings[ToClient] = Opening::of(syn);
                self.infer(ToClient, syn);
                self.phase = Phase::SynReceived;
            }
            (Phase::SynSent | Phase::SynReceived, ToClient) => {
                self.openings[ToClient] = Opening::of(syn);
                self.phase = Phase::SynReceived;
            }
            _ => {}
        }
    }

    fn establish(&mut self, direction: Direction, tcp: &Tcp<'_>) {
        self.infer(direction, tcp);
        self.guessed = self.phase == Phase::Unseen;
        self.phase = Phase::Established;
    }

    /// Takes from a segment the origins that no SYN gave. The receiver's word beats the sender's,
    /// which is one too low on a keep-alive.
    #[inline]
    fn infer(&mut self, direction: Direction, tcp: &Tcp<'_>) {
        let (own, peer) = self.openings.split(direction);
        if own.seen == Seen::Nothing {
            *own = Opening::inferred(tcp.seq());
        }
        if matches!(peer.seen, Seen::Nothing | Seen::Inferred) && tcp.flags().has(TcpFlags::ACK) {
            *peer = Opening::inferred(tcp.ack());
        }
    }
}
