//! A worker's side of offload.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use baleen_dpdk::FlowTuple;
use baleen_inspect::{DecidedFlow, Engine, FlowHandle, OffloadChange, Timestamp, Verdict};

use super::{Channel, Decision, Hits, Notice, Offer, Request, plain_frame, ticket_and_direction};
use crate::link::partner_of;

/// The most notices to take between two bursts.
const NOTICES_IN_A_TURN: usize = 256;

pub(crate) struct Tickets {
    channel: Arc<Channel>,
    /// For each port, a receive queue that this worker polls, if it has one.
    queues: Vec<u16>,
    /// By ticket. One that is neither here nor free waits for its rules to go.
    flows: Vec<Option<Offloaded>>,
    by_id: HashMap<u64, u32>,
    free: Vec<u32>,
    /// Room for the engine's changes.
    changes: Vec<OffloadChange>,
}

struct Offloaded {
    flow: DecidedFlow,
    offer: Offer,
    /// The marked frames each way that the engine has not been told of.
    marked: [Hits; 2],
}

impl Tickets {
    pub(crate) fn new(channel: Arc<Channel>, queues: Vec<u16>) -> Self {
        Self {
            queues,
            flows: (0..channel.tickets).map(|_| None).collect(),
            by_id: HashMap::with_capacity(2 * channel.tickets),
            free: (0..channel.tickets as u32).rev().collect(),
            changes: Vec::new(),
            channel,
        }
    }

    /// Acts on the engine's offers and recalls. `port` is that of the burst it has just had, if any.
    #[inline]
    pub(crate) fn follow(&mut self, engine: &mut Engine, port: Option<usize>) {
        let mut changes = mem::take(&mut self.changes);
        engine.offload_changes(&mut changes);
        for change in changes.drain(..) {
            match change {
                OffloadChange::Offer(flow) if port.is_some_and(|port| self.offer(port, &flow)) => {}
                OffloadChange::Offer(flow) => engine.take_back(flow.handle),
                OffloadChange::Recall(id) => self.recall(id),
            }
        }
        self.changes = changes;
    }

    /// Has the engine hold each offloaded flow against its new tables, since no frame will make it.
    pub(crate) fn review(&self, engine: &mut Engine) {
        (self.flows.iter().flatten()).for_each(|offloaded| engine.review(offloaded.flow.handle));
    }

    /// Asks for rules for a flow whose last frame came in on `port`, unless no ticket is free.
    fn offer(&mut self, port: usize, flow: &DecidedFlow) -> bool {
        let Some(ticket) = self.free.pop() else {
            return false;
        };
        let offer = Offer {
            tuple: FlowTuple {
                source: flow.source,
                destination: flow.destination,
                is_tcp: flow.is_tcp,
                vlan: flow.vlan,
            },
            port,
            decision: match flow.verdict {
                Verdict::Forward => Decision::Forward,
                Verdict::Drop(_) => Decision::Drop,
            },
            queues: [port, partner_of(port)].map(|port| self.queues[port]),
        };
        self.by_id.insert(flow.handle.id(), ticket);
        let (flow, marked) = (*flow, Default::default());
        self.flows[ticket as usize] = Some(Offloaded {
            flow,
            offer,
            marked,
        });
        self.channel.requests.push(Request::Install(ticket, offer));
        true
    }

    /// Asks for a flow's rules to go. Its marks mean nothing from now on.
    fn recall(&mut self, id: u64) {
        if let Some(&ticket) = self.by_id.get(&id) {
            self.forget(ticket);
            self.channel.requests.push(Request::Remove(ticket));
        }
    }

    /// The verdict on a marked frame, if it needs no engine.
    #[inline]
    pub(crate) fn verdict(&mut self, mark: u32, frame: &[u8]) -> Option<Verdict> {
        let (ticket, direction) = ticket_and_direction(mark)?;
        let offloaded = self.flows.get_mut(ticket as usize)?.as_mut()?;
        if plain_frame::tuple_of(frame)? != offloaded.offer.direction(direction).1 {
            return None;
        }
        offloaded.marked[direction].packets += 1;
        offloaded.marked[direction].bytes += frame.len() as u64;
        Some(offloaded.flow.verdict)
    }

    /// Tells the engine of the traffic that it has not seen, and of flows that are its own again.
    pub(crate) fn take_notices(&mut self, engine: &mut Engine, now: Timestamp) {
        for _ in 0..NOTICES_IN_A_TURN {
            match self.channel.notices.pop() {
                None => break,
                Some(Notice::Active(ticket, hits)) => self.credit(ticket, hits, engine, now),
                Some(Notice::Released(ticket)) => {
                    if let Some(handle) = self.forget(ticket) {
                        engine.take_back(handle);
                    }
                    self.free.push(ticket);
                }
            }
        }
    }

    fn credit(&mut self, ticket: u32, counted: [Hits; 2], engine: &mut Engine, now: Timestamp) {
        let Some(Offloaded { flow, marked, .. }) = &mut self.flows[ticket as usize] else {
            return;
        };
        let marked = self.channel.count_marked(mem::take(marked));
        for (index, direction) in [flow.direction, flow.direction.reverse()]
            .into_iter()
            .enumerate()
        {
            let (counted, marked) = (counted[index], marked[index]);
            let (packets, bytes) = (
                counted.packets + marked.packets,
                counted.bytes + marked.bytes,
            );
            engine.credit(flow.handle, direction, (packets, bytes), now);
        }
    }

    fn forget(&mut self, ticket: u32) -> Option<FlowHandle> {
        let Offloaded { flow, marked, .. } = self.flows[ticket as usize].take()?;
        self.channel.count_marked(marked);
        self.by_id.remove(&flow.handle.id());
        Some(flow.handle)
    }
}

impl Channel {
    fn count_marked(&self, marked: [Hits; 2]) -> [Hits; 2] {
        for Hits { packets, bytes } in marked {
            self.marked_packets.fetch_add(packets, Ordering::Relaxed);
            self.marked_bytes.fetch_add(bytes, Ordering::Relaxed);
        }
        marked
    }
}
