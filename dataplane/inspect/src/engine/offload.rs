//! Offering decided flows to whoever can have a device handle them, and taking them back.
//!
//! A flow that is offered stays in the table with its fate, so a frame gets the same verdict
//! whether or not a device has seen it first.

use std::net::SocketAddr;

use baleen_config::{Direction, OffloadConfig};

use super::inspector::{Input, Inspector};
use super::logs::Output;
use super::{Engine, report};
use crate::decode::{TcpFlags, decode, protocol};
use crate::flow::{End, Fate, Flow, FlowTable, Offload, Slot};
use crate::{Sink, Timestamp, Verdict};

/// Names a flow for as long as it lasts. Afterwards the engine ignores it.
#[derive(Clone, Copy, Debug)]
pub struct FlowHandle {
    slot: Slot,
    id: u64,
}

impl FlowHandle {
    /// The flow's `flow_id`.
    pub fn id(self) -> u64 {
        self.id
    }
}

/// A TCP or UDP flow whose every frame has the same verdict, SYN, FIN and RST aside.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DecidedFlow {
    /// The flow.
    pub handle: FlowHandle,
    /// The verdict.
    pub verdict: Verdict,
    /// The sender of the frame that it was offered on.
    pub source: SocketAddr,
    /// That frame's receiver.
    pub destination: SocketAddr,
    /// That frame's direction.
    pub direction: Direction,
    /// TCP, or else UDP.
    pub is_tcp: bool,
    /// Its VLAN, or 0.
    pub vlan: u16,
}

/// What an engine has to say about offload.
#[derive(Clone, Copy, Debug)]
pub enum OffloadChange {
    /// A device may handle this flow. If none does, or once it stops, call [`Engine::take_back`].
    Offer(DecidedFlow),
    /// The flow with this id has ended or may have another fate, so no device may handle it.
    Recall(u64),
}

pub(super) struct Offers {
    settings: OffloadConfig,
    changes: Vec<OffloadChange>,
}

impl Engine {
    /// Offers flows from now on. Call [`Engine::offload_changes`] after all else that is called.
    #[doc(hidden)]
    pub fn start_offering(&mut self, settings: &OffloadConfig) {
        self.inspector.offers = Some(Offers {
            settings: settings.clone(),
            changes: Vec::with_capacity(2 * super::BURST),
        });
    }

    /// Swaps the changes since the last call, oldest first, for an empty list.
    #[doc(hidden)]
    #[inline]
    pub fn offload_changes(&mut self, empty: &mut Vec<OffloadChange>) {
        if let Some(offers) = &mut self.inspector.offers {
            std::mem::swap(&mut offers.changes, empty);
        }
    }

    /// Counts traffic that went past the engine, and keeps its flow from timing out.
    #[doc(hidden)]
    pub fn credit(
        &mut self,
        handle: FlowHandle,
        direction: Direction,
        (packets, bytes): (u64, u64),
        now: Timestamp,
    ) {
        if let Some(flow) = named(&mut self.flows, handle) {
            flow.credit(direction, packets, bytes, now);
        }
    }

    /// Recalls an offered flow at once if new tables lack the rule that decided it.
    #[doc(hidden)]
    pub fn review(&mut self, handle: FlowHandle) {
        if let Some(flow) = named(&mut self.flows, handle) {
            self.inspector.review_decision(flow);
        }
    }

    /// Notes that no device has a flow. It is offered again if it goes on.
    #[doc(hidden)]
    pub fn take_back(&mut self, handle: FlowHandle) {
        let flow = named(&mut self.flows, handle);
        if let Some(decision) = flow.and_then(|flow| flow.vars.decision_mut().as_mut()) {
            decision.offload = Offload::default();
        }
    }

    /// Offers or recalls the flow that `input` has just been judged in.
    #[inline(never)]
    pub(super) fn consider_offload(
        &mut self,
        slot: Slot,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) {
        let (inspector, packet) = (&mut self.inspector, input.packet);
        let Some(((flow, connection), offers)) =
            self.flows.get_mut(slot).zip(inspector.offers.as_ref())
        else {
            return;
        };
        let OffloadConfig {
            encrypted,
            min_packets,
            ..
        } = offers.settings;
        let output = &mut Output {
            sink,
            frame: Some(input.index),
        };
        if flow.fate == Fate::Inspected {
            if !(encrypted
                && connection
                    .as_ref()
                    .is_some_and(|open| open.session.is_encrypted()))
            {
                return;
            }
            inspector.decide(flow, connection, (Fate::Passed, None), output);
        }
        let opens_or_closes = TcpFlags::SYN | TcpFlags::FIN | TcpFlags::RST;
        if packet
            .tcp()
            .is_some_and(|tcp| tcp.flags().has(opens_or_closes))
        {
            return inspector.recall(flow);
        }
        let verdict = match flow.fate {
            Fate::Blocked(cause) if !inspector.policy.shadow => Verdict::Drop(cause),
            Fate::Passed => Verdict::Forward,
            Fate::Blocked(_) | Fate::Inspected => return,
        };
        let Some(decision) = flow
            .vars
            .decision_mut()
            .as_mut()
            .filter(|_| is_plain(input))
        else {
            return;
        };
        match &mut decision.offload {
            Offload::Offered => return,
            Offload::Waiting { packets } if *packets + 1 < min_packets => return *packets += 1,
            // The next connection's handshake is under way, and must be seen to its end.
            Offload::Waiting { .. } if decision.successor.is_some() => return,
            Offload::Waiting { .. } => {}
        }
        // Its streams will have holes from here on, so the logs must let go of it too.
        (decision.offload, decision.was_offered) = (Offload::Offered, true);
        inspector.release(flow, connection, output);

        let direction = flow.direction(sender);
        let traffic = report::traffic(&input.side(flow, direction), direction);
        inspector.note(OffloadChange::Offer(DecidedFlow {
            handle: FlowHandle {
                slot,
                id: flow.id(),
            },
            verdict,
            source: SocketAddr::new(traffic.source, traffic.ports.0),
            destination: SocketAddr::new(traffic.destination, traffic.ports.1),
            direction,
            is_tcp: packet.protocol() == protocol::TCP,
            // Without `flow.by_vlan` the packet has forgotten its tag, but a device still sees it.
            vlan: decode(input.frame).map_or(0, |packet| packet.vlans()[0]),
        }));
    }
}

impl Inspector {
    /// Withdraws the offer of a flow, if one stands.
    #[inline]
    pub(super) fn recall(&mut self, flow: &mut Flow) {
        if flow
            .vars
            .decision()
            .is_some_and(|decision| decision.offload == Offload::Offered)
        {
            flow.vars.decision_mut().get_or_insert_default().offload = Offload::default();
            self.note(OffloadChange::Recall(flow.id()));
        }
    }

    fn note(&mut self, change: OffloadChange) {
        if let Some(offers) = &mut self.offers {
            offers.changes.push(change);
        }
    }
}

fn named<T>(flows: &mut FlowTable<T>, handle: FlowHandle) -> Option<&mut Flow> {
    let (flow, _) = flows.get_mut(handle.slot)?;
    (flow.id() == handle.id).then_some(flow)
}

/// Whether a device's rule can tell this packet's flow from others, and would hide no inner packet.
fn is_plain(input: &Input<'_>) -> bool {
    let packet = input.packet;
    matches!(packet.protocol(), protocol::TCP | protocol::UDP)
        && packet.depth() == 0
        && packet.vlans()[1] == 0
        && !input.defragmented
        && !input.is_opened
        && !packet.has_tunnel_port()
}
