//! From a packet to its flow, through fragments and into tunnels.

use super::{Engine, Input};
use crate::decode::{DecodeError, Icmp, Packet, decode_ip_alone};
use crate::defrag::Progress;
use crate::flow::{Fate, Flow, FlowKey, Lookup, Slot};
use crate::{DropCause, EndReason, Failure, Frame, Sink};

impl Engine {
    /// Inspects a packet and all that it carries, and gives the cause if it must be dropped.
    #[inline(always)]
    pub(super) fn inspect_packet(
        &mut self,
        input: &Input<'_>,
        lookup: &Lookup,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        if input.packet.is_fragment() {
            return self.inspect_fragment(input, lookup, sink);
        }
        if let Some(icmp) = input.packet.icmp()
            && let Some(fate) = self.fate_of_quoted_flow(input.packet, &icmp)
        {
            return fate;
        }
        match input.packet.inner(self.inspector.policy.tunnel_depth) {
            Ok(None) => self.inspect_in_flow(input, lookup, sink),
            inner => self.inspect_tunnel(input, lookup, inner, sink),
        }
    }

    /// Inspects a tunnel's packet, then the one in it. As in Suricata, bytes that are inspected as
    /// the inner packet are not the outer one's payload as well.
    #[inline(never)]
    fn inspect_tunnel(
        &mut self,
        input: &Input<'_>,
        lookup: &Lookup,
        inner: Result<Option<Packet<'_>>, DecodeError>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let is_opened = inner.is_ok();
        let cause = self.inspect_in_flow(
            &Input {
                is_opened,
                ..*input
            },
            lookup,
            sink,
        );
        cause.or_else(|| match inner {
            Ok(inner) => self.inspect_inner(&input.opened(&inner?), sink),
            Err(error) => self.inspector.undecodable(error),
        })
    }

    /// Gives the rules on IP a look at a frame that does not decode in full.
    #[cold]
    pub(super) fn inspect_undecodable(
        &mut self,
        index: usize,
        frame: &Frame<'_>,
        error: DecodeError,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let failure = self.inspector.undecodable(error);
        let packet = decode_ip_alone(frame).filter(|_| error == DecodeError::Malformed);
        let by_rule = packet.and_then(|packet| {
            let input = Input::new(index, frame, &packet);
            self.inspect_alone(&input, &self.flows.prepare(&packet), sink)
        });
        by_rule.or(failure)
    }

    /// An ICMP error about a blocked flow is dropped with it. Gives the outcome if there is one.
    #[cold]
    fn fate_of_quoted_flow(
        &self,
        packet: &Packet<'_>,
        icmp: &Icmp<'_>,
    ) -> Option<Option<DropCause>> {
        match self
            .flows
            .get(FlowKey::of_quote(packet, icmp.quoted()?))?
            .fate
        {
            Fate::Blocked(cause) => Some(self.inspector.policy.is_inline().then_some(cause)),
            Fate::Inspected | Fate::Passed => None,
        }
    }

    /// Inspects a packet that came out of another. The tunnel limit bounds the recursion.
    #[inline(never)]
    fn inspect_inner(&mut self, input: &Input<'_>, sink: &mut dyn Sink) -> Option<DropCause> {
        self.inspect_packet(input, &self.flows.prepare(input.packet), sink)
    }

    #[inline(always)]
    fn inspect_in_flow(
        &mut self,
        input: &Input<'_>,
        lookup: &Lookup,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        if !self.owns(input.packet) {
            return None;
        }
        let now = input.frame.time;
        let slot = match self.flows.find(lookup) {
            Some(slot) if !self.flows.has_timed_out(slot, now) => Some(slot),
            stale => self.begin_flow(stale, lookup, input, sink),
        };
        self.at_work = slot;
        let cause = match slot.and_then(|slot| self.flows.get_mut(slot)) {
            Some((flow, connection)) => {
                let cause = (self.inspector).inspect(flow, connection, lookup.sender, input, sink);
                // Only now is it known whether the packet began a new flow between the same ends.
                if self.inspector.logs.notes_packets {
                    self.inspector.logs.note_packet(flow, lookup.sender, input);
                }
                cause
            }
            None => {
                self.inspector.detector.work().fail(Failure::FlowTable);
                self.inspect_alone(input, lookup, sink)
            }
        };
        if let (Some(_), Some(slot)) = (&self.inspector.offers, slot) {
            self.consider_offload(slot, lookup.sender, input, sink);
        }
        self.at_work = None;
        cause
    }

    #[inline(never)]
    fn begin_flow(
        &mut self,
        stale: Option<Slot>,
        lookup: &Lookup,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Option<Slot> {
        let now = input.frame.time;
        if let Some(stale) = stale {
            self.end_flow(stale, EndReason::Timeout, now, sink);
        } else if self.flows.is_full() {
            let evicted = self.flows.expendable(now)?;
            self.end_flow(evicted, EndReason::Evicted, now, sink);
            self.inspector.detector.work().counters.flows_evicted += 1;
        }
        self.inspector.detector.work().counters.flows_begun += 1;
        let slot = self.flows.insert(lookup, now)?;
        // A record of this very packet needs the addresses.
        if self.inspector.logs.config.ethernet {
            let (flow, _) = self.flows.get_mut(slot)?;
            self.inspector.logs.note_packet(flow, lookup.sender, input);
        }
        Some(slot)
    }

    /// Inspects a packet as the first and last of a flow that is not kept.
    #[cold]
    fn inspect_alone(
        &mut self,
        input: &Input<'_>,
        lookup: &Lookup,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let (mut flow, mut connection) =
            (Flow::new(lookup.key, lookup.sender, input.frame.time), None);
        let cause = self
            .inspector
            .inspect(&mut flow, &mut connection, lookup.sender, input, sink);
        self.inspector
            .end_connection(&mut flow, &mut connection, sink);
        cause
    }

    /// Fragments go on as they come. The one that completes a datagram gets the datagram's verdict.
    #[cold]
    fn inspect_fragment(
        &mut self,
        input: &Input<'_>,
        lookup: &Lookup,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let is_own = self.owns(input.packet);
        self.inspector.detector.work().counters.fragments += u64::from(is_own);
        if !self.inspector.is_intact(input.packet) {
            return self.inspector.refuse(DropCause::Checksum, input, sink);
        }
        let mut datagram = self.datagrams.pop().unwrap_or_default();
        let cause = (is_own.then(|| self.inspect_alone(input, lookup, sink)))
            .flatten()
            .or_else(|| self.reassemble(input, &mut datagram, sink))
            .or_else(|| self.inspect_other_readings(input, &mut datagram, sink));
        self.datagrams.push(datagram);
        if cause.is_some() {
            self.defrag.block(input.packet, input.frame.time);
        }
        cause
    }

    fn reassemble(
        &mut self,
        input: &Input<'_>,
        datagram: &mut Vec<u8>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let refusal = match self.defrag.push(input.packet, input.frame.time, datagram) {
            Progress::Held => None,
            Progress::Complete => match input.packet.reassembled(datagram) {
                Ok(packet) => return self.inspect_inner(&input.reassembled(&packet), sink),
                Err(error) => self.inspector.undecodable(error),
            },
            Progress::Conflict => {
                self.inspector.detector.work().counters.conflicts += 1;
                Some(DropCause::Ambiguous)
            }
            Progress::Blocked => Some(DropCause::BlockedFlow),
            Progress::OverLimit => self.inspector.fail(Failure::FragmentMemory),
            Progress::Malformed => self
                .inspector
                .fail(Failure::Malformed)
                .or(Some(DropCause::Ambiguous)),
        };
        self.inspector.refuse(refusal?, input, sink)
    }

    /// Inspects what the fragment completes with those from before a pause. As a rule that is a chance
    /// mixture, which its receiver discards for its checksum.
    fn inspect_other_readings(
        &mut self,
        input: &Input<'_>,
        datagram: &mut Vec<u8>,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        while self.defrag.next_other_reading(input.packet, datagram) {
            if let Ok(packet) = input.packet.reassembled(datagram)
                && (!self.inspector.policy.checksums || packet.checksum_ok())
                && let Some(cause) = self.inspect_inner(&input.reassembled(&packet), sink)
            {
                return Some(cause);
            }
        }
        None
    }
}
