//! Flows: what is remembered between packets, and the table that finds it.

mod decision;
mod history;
mod index;
mod key;
mod table;
mod vars;

use std::hash::BuildHasher;

use baleen_config::{Direction, FlowConfig};

pub(crate) use decision::{Decision, Offload};
pub(crate) use history::{FlowHistory, OtherVlans, ethernet_addresses};
pub(crate) use key::{End, FlowKey};
pub(crate) use table::{FlowTable, Lookup, Slot};
use vars::FlowVars;

use crate::decode::protocol;
use crate::stream::{Handshake, Phase};
use crate::{Detected, DropCause, FlowSummary, Timestamp};
use baleen_protocols::{Ends, PerDirection, Transport};

/// What every flow remembers.
#[derive(Debug, Default)]
pub(crate) struct Flow {
    pub(crate) key: FlowKey,
    start: Timestamp,
    last_seen: Timestamp,
    bytes: PerDirection<u64>,
    pub(crate) vars: FlowVars,
    pub(crate) handshake: Handshake,
    packets: PerDirection<u32>,
    pub(crate) screening: PerDirection<Screening>,
    client: End,
    pub(crate) fate: Fate,
    pub(crate) app: Detected,
    pub(crate) drop_reported: PerDirection<bool>,
}

/// What one generation of rules made of a direction's addresses and ports.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Screening(u16);

impl Screening {
    /// Generations count up to this, then start again at 1.
    pub(crate) const LAST_GENERATION: u16 = u16::MAX >> 1;

    pub(crate) fn new(generation: u16, meets_unfiltered: bool) -> Self {
        Self(generation << 1 | u16::from(meets_unfiltered))
    }

    #[inline]
    pub(crate) fn generation(self) -> u16 {
        self.0 >> 1
    }

    /// Whether it is of this generation, and no rule without a literal fits.
    #[inline]
    pub(crate) fn is_clear(self, generation: u16) -> bool {
        self.0 == Self::new(generation, false).0
    }

    /// Whether any rule that has no literal fits them.
    #[inline]
    pub(crate) fn meets_unfiltered(self) -> bool {
        self.0 & 1 != 0
    }
}

/// What happens to the rest of a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fate {
    #[default]
    Inspected,
    /// Forwarded unseen.
    Passed,
    Blocked(DropCause),
}

impl Flow {
    /// A flow that has seen no packet yet.
    pub(crate) fn new(key: FlowKey, client: End, now: Timestamp) -> Self {
        Self {
            key,
            client,
            start: now,
            last_seen: now,
            ..Self::default()
        }
    }

    /// How many packets have been counted.
    pub(crate) fn packets(&self) -> u64 {
        Direction::ALL
            .iter()
            .map(|&direction| u64::from(self.packets[direction]))
            .sum()
    }

    /// The direction in which `sender` sends.
    #[inline]
    pub(crate) fn direction(&self, sender: End) -> Direction {
        if sender == self.client {
            Direction::ToServer
        } else {
            Direction::ToClient
        }
    }

    /// Counts a frame from `sender`, and gives its direction.
    #[inline(always)]
    pub(crate) fn count(&mut self, sender: End, bytes: usize, now: Timestamp) -> Direction {
        let direction = self.direction(sender);
        self.packets[direction] = self.packets[direction].saturating_add(1);
        self.bytes[direction] += bytes as u64;
        self.last_seen = now;
        direction
    }

    /// Counts frames that a device has handled.
    pub(crate) fn credit(
        &mut self,
        direction: Direction,
        packets: u64,
        bytes: u64,
        now: Timestamp,
    ) {
        let packets = packets.try_into().unwrap_or(u32::MAX);
        self.packets[direction] = self.packets[direction].saturating_add(packets);
        self.bytes[direction] = self.bytes[direction].saturating_add(bytes);
        self.last_seen = now;
    }

    /// Makes the server the client, for a connection that was picked up from the wrong end.
    pub(crate) fn turn_round(&mut self) {
        self.client = self.client.other();
        self.packets.swap();
        self.bytes.swap();
        self.screening = PerDirection::default();
        self.drop_reported.swap();
        self.handshake.turn_round();
    }

    /// The end that sends in `direction`.
    #[inline]
    pub(crate) fn sender(&self, direction: Direction) -> End {
        match direction {
            Direction::ToServer => self.client,
            Direction::ToClient => self.client.other(),
        }
    }

    /// How long it has lasted.
    pub(crate) fn age(&self) -> std::time::Duration {
        std::time::Duration::from_nanos(
            self.last_seen
                .as_nanos()
                .saturating_sub(self.start.as_nanos()),
        )
    }

    /// The packets, and the bytes, that have been sent in `direction`.
    pub(crate) fn sent(&self, direction: Direction) -> (u64, u64) {
        (self.packets[direction].into(), self.bytes[direction])
    }

    pub(crate) fn last_seen(&self) -> Timestamp {
        self.last_seen
    }

    /// Whether the handshake is done or, without one, both ends have spoken.
    #[inline]
    pub(crate) fn is_established(&self) -> bool {
        if self.key.protocol() == protocol::TCP {
            self.handshake.phase() >= Phase::Established
        } else {
            self.is_answered()
        }
    }

    /// Whether both ends have sent a packet.
    #[inline]
    pub(crate) fn is_answered(&self) -> bool {
        Direction::ALL
            .iter()
            .all(|&direction| self.packets[direction] > 0)
    }

    /// Whether the flow may make way for a new one: nobody answered it, or it is over.
    ///
    /// One forged packet makes a connection that is picked up midstream, or a blocked flow, so
    /// those too must have been answered.
    fn is_expendable(&self) -> bool {
        let is_blocked = matches!(self.fate, Fate::Blocked(_));
        !(self.is_established() && self.is_answered())
            || (self.handshake.phase() == Phase::Closed && !is_blocked)
    }

    #[inline]
    fn has_timed_out(&self, now: Timestamp, timeouts: &FlowConfig) -> bool {
        let seconds = match (self.key.protocol(), self.handshake.phase()) {
            (protocol::TCP, Phase::Established) => timeouts.tcp_established,
            (protocol::TCP, Phase::Reset | Phase::Closed) => timeouts.tcp_closed,
            (protocol::TCP, _) => timeouts.tcp_new,
            _ if self.is_answered() => timeouts.other_established,
            _ => timeouts.other_new,
        };
        let silence = now.as_nanos().saturating_sub(self.last_seen.as_nanos());
        silence > Timestamp::from_secs(seconds.into()).as_nanos()
    }

    /// A number for the flow that JSON readers hold exactly, and that is the same on each run.
    pub(crate) fn id(&self) -> u64 {
        foldhash::quality::FixedState::default().hash_one((self.key, self.start)) >> 12
    }

    /// Its ends, as protocols see them.
    #[inline]
    pub(crate) fn ends(&self) -> Ends {
        let end = |end| baleen_protocols::End {
            address: self.key.address(end).to_be_bytes(),
            port: self.key.port(end),
        };
        Ends {
            transport: if self.key.protocol() == protocol::TCP {
                Transport::Tcp
            } else {
                Transport::Udp
            },
            client: end(self.client),
            server: end(self.client.other()),
        }
    }

    /// The port of the end that sends in `direction`.
    #[inline]
    pub(crate) fn source_port(&self, direction: Direction) -> u16 {
        self.key.port(self.sender(direction))
    }

    pub(crate) fn summary(&self, direction: Direction) -> FlowSummary {
        FlowSummary {
            id: self.id(),
            direction,
            app: self.app,
            start: self.start,
            packets: Direction::ALL.map(|direction| self.packets[direction].into()),
            bytes: Direction::ALL.map(|direction| self.bytes[direction]),
        }
    }
}
