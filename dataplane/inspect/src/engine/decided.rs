//! Flows that are passed or blocked: how they come to be, what their packets meet, and what frees them.

use std::fmt;
use std::net::IpAddr;

use baleen_config::{Direction, address_key};

use super::Engine;
use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::logs::Output;
use crate::decode::{Tcp, TcpFlags};
use crate::flow::{Decision, End, Fate, Flow};
use crate::{DropCause, EndReason, Sink};

/// The blocked flows that [`Engine::unblock`] frees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unblock {
    /// Every one.
    All,
    /// Those with this address at either end.
    Address(IpAddr),
    /// The one with this `flow_id`.
    Flow(u64),
    /// Those that the rule with this sid blocked.
    Sid(u32),
}

impl Unblock {
    fn covers(self, flow: &Flow) -> bool {
        match self {
            Self::All => true,
            Self::Address(address) => [End::Low, End::High]
                .iter()
                .any(|&end| flow.key.address(end) == address_key(address)),
            Self::Flow(id) => flow.id() == id,
            Self::Sid(sid) => flow
                .vars
                .decision()
                .and_then(|decision| decision.rule)
                .is_some_and(|rule| rule.0 == sid),
        }
    }
}

/// In the words of `baleen ctl unblock`.
impl fmt::Display for Unblock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("all"),
            Self::Address(address) => write!(f, "address {address}"),
            Self::Flow(id) => write!(f, "flow-id {id}"),
            Self::Sid(sid) => write!(f, "sid {sid}"),
        }
    }
}

impl Engine {
    /// Returns blocked flows to inspection, and gives how many. One that matches again is blocked again.
    pub fn unblock(&mut self, which: Unblock) -> usize {
        let mut freed = 0;
        for slot in self.flows.slots() {
            if let Some((flow, _)) = self.flows.get_mut(slot)
                && matches!(flow.fate, Fate::Blocked(_))
                && which.covers(flow)
            {
                self.inspector.resume_inspection(flow);
                freed += 1;
            }
        }
        freed
    }
}

impl Inspector {
    /// Passes or blocks the rest of a flow. `rule` is the sid and the fingerprint of the one that says so.
    pub(super) fn decide(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        (fate, rule): (Fate, Option<(u32, u64)>),
        output: &mut Output<'_>,
    ) {
        self.recall(flow);
        flow.fate = fate;
        *flow.vars.decision_mut() = Some(Box::new(Decision {
            rule,
            generation: self.detector.generation(),
            ..Decision::default()
        }));
        self.detector.work().counters.stopped_at_pass += u64::from(fate == Fate::Passed);
        if !self.is_followed(flow) {
            self.release(flow, connection, output);
        }
    }

    /// Whether the flow's packets are parsed: for the rules or, if it is passed, for the logs.
    #[inline(always)]
    pub(super) fn is_followed(&self, flow: &Flow) -> bool {
        let is_bypassed = || flow.vars.history().is_some_and(|history| history.bypassed);
        let was_offered = || {
            flow.vars
                .decision()
                .is_some_and(|decision| decision.was_offered)
        };
        flow.fate == Fate::Inspected
            || (flow.fate == Fate::Passed && self.logs.are_on() && !was_offered() && !is_bypassed())
    }

    /// Returns a flow to inspection if the rule that decided it is no longer loaded.
    #[inline]
    pub(super) fn review_decision(&mut self, flow: &mut Flow) {
        let generation = self.detector.generation();
        let Some(&Decision {
            rule: Some((_, fingerprint)),
            ..
        }) = flow
            .vars
            .decision()
            .filter(|decision| decision.generation != generation)
        else {
            return;
        };
        if self
            .detector
            .tables()
            .rules
            .fingerprints
            .binary_search(&fingerprint)
            .is_err()
        {
            self.resume_inspection(flow);
        } else if let Some(decision) = flow.vars.decision_mut() {
            decision.generation = generation;
        }
    }

    /// Has a decided flow inspected again, from where its streams now stand.
    pub(super) fn resume_inspection(&mut self, flow: &mut Flow) {
        self.recall(flow);
        if !self.is_followed(flow) {
            flow.handshake.forget_origins();
        }
        *flow.vars.decision_mut() = None;
        (flow.fate, flow.screening, flow.drop_reported) = Default::default();
        self.detector.work().counters.flows_released += 1;
    }

    /// Deals with a packet of a flow that is passed or blocked.
    #[inline(never)]
    pub(super) fn follow_fate(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        self.review_decision(flow);
        let tcp = input.packet.tcp();
        let is_syn = tcp.is_some_and(|tcp| tcp.flags().has(TcpFlags::SYN));
        let is_held_back = matches!(flow.fate, Fate::Blocked(_)) && self.policy.is_inline();
        match tcp {
            Some(tcp) if is_held_back => {
                if let Some(verdict) = self.follow_successor(flow, sender, input, &tcp, sink) {
                    return verdict;
                }
            }
            // If the SYN is forged, the old connection is merely inspected again.
            Some(tcp)
                if flow.fate != Fate::Inspected
                    && is_syn
                    && !tcp.flags().has(TcpFlags::ACK)
                    && !(is_repeated_syn(flow, sender, &tcp)
                        && input.packet.payload().is_empty()) =>
            {
                self.renew_flow(
                    flow,
                    connection,
                    Flow::new(flow.key, sender, input.frame.time),
                    sink,
                );
            }
            // A client can repeat its first sequence number, but it cannot choose the server's.
            Some(tcp) if flow.fate != Fate::Inspected && answers_anew(flow, sender, &tcp) => {
                let mut new = Flow::new(flow.key, sender.other(), input.frame.time);
                new.handshake.follow(Direction::ToClient, &tcp, true);
                self.renew_flow(flow, connection, new, sink);
            }
            _ => {}
        }
        if self.is_followed(flow) {
            return self.inspect_followed(flow, connection, sender, input, sink);
        }
        // Tries at a new connection between the same ends must not keep the old one's block alive.
        let seen_at = if is_syn {
            flow.last_seen()
        } else {
            input.frame.time
        };
        let direction = flow.count(sender, input.length, seen_at);
        let (Fate::Blocked(cause), true) = (flow.fate, is_held_back) else {
            return None;
        };
        if !std::mem::replace(&mut flow.drop_reported[direction], true) {
            self.report_drop(
                &input.side(flow, direction),
                input,
                cause,
                (None, None),
                sink,
            );
        }
        Some(cause)
    }

    /// Lets a new connection open on a blocked one's ports, and gives the verdict on a packet that is
    /// part of that. The block lasts until a SYN-ACK answers, so a forged SYN frees nothing.
    fn follow_successor(
        &mut self,
        flow: &mut Flow,
        sender: End,
        input: &Input<'_>,
        tcp: &Tcp<'_>,
        sink: &mut dyn Sink,
    ) -> Option<Option<DropCause>> {
        let flags = tcp.flags();
        let is_bare = input.packet.payload().is_empty() && !flags.has(TcpFlags::FIN);
        let is_opening = flags.has(TcpFlags::SYN) && !flags.has(TcpFlags::ACK | TcpFlags::RST);
        if is_bare && is_opening && !is_repeated_syn(flow, sender, tcp) {
            let (mut successor, mut connection) =
                (Flow::new(flow.key, sender, input.frame.time), None);
            let cause = self.inspect_followed(&mut successor, &mut connection, sender, input, sink);
            self.end_connection(&mut successor, &mut connection, sink);
            flow.vars.decision_mut().get_or_insert_default().successor =
                cause.is_none().then_some(successor);
            return Some(cause);
        }
        let successor = flow
            .vars
            .decision()?
            .successor
            .as_ref()
            .filter(|_| is_bare)?;
        let is_from_server = successor.direction(sender) == Direction::ToClient;
        if !flags.has(TcpFlags::SYN) {
            // A server that still holds the old connection answers with an ACK, which the client resets.
            return (is_from_server || flags.has(TcpFlags::RST)).then_some(None);
        }
        if is_from_server
            && flags.has(TcpFlags::ACK)
            && successor.handshake.origin(Direction::ToServer) == Some(tcp.ack())
        {
            let successor = flow.vars.decision_mut().take()?.successor?;
            self.renew_flow(flow, &mut None, successor, sink);
        }
        None
    }

    /// Ends a flow, and puts a new one between the same ends in its place.
    pub(super) fn renew_flow(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        new: Flow,
        sink: &mut dyn Sink,
    ) {
        self.end_flow(flow, connection, EndReason::Reused, sink);
        *flow = new;
        self.detector.work().counters.flows_begun += 1;
    }
}

/// Whether a segment is a SYN-ACK other than the one that opened `flow`.
fn answers_anew(flow: &Flow, sender: End, tcp: &Tcp<'_>) -> bool {
    let origin = flow.handshake.origin(Direction::ToClient);
    tcp.flags().has(TcpFlags::SYN)
        && tcp.flags().has(TcpFlags::ACK)
        && flow.direction(sender) == Direction::ToClient
        && origin.is_some_and(|origin| origin != tcp.seq().wrapping_add(1))
}

/// Whether a SYN is the one that opened `flow`.
pub(super) fn is_repeated_syn(flow: &Flow, sender: End, syn: &Tcp<'_>) -> bool {
    flow.direction(sender) == Direction::ToServer
        && flow.handshake.origin(Direction::ToServer) == Some(syn.seq().wrapping_add(1))
}

#[cfg(test)]
mod tests {
    use super::Unblock;

    #[test]
    fn unblock_reads_as_an_operator_writes_it() {
        for (which, text) in [
            (Unblock::All, "all"),
            (Unblock::Address([10, 0, 0, 7].into()), "address 10.0.0.7"),
            (Unblock::Flow(5), "flow-id 5"),
            (Unblock::Sid(77), "sid 77"),
        ] {
            assert_eq!(which.to_string(), text);
        }
    }
}
