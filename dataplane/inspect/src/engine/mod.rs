//! The engine: takes each burst through the stages, and keeps a panic to one packet.

mod annotate;
mod answer;
mod connection;
mod datagram;
mod decided;
mod exempt;
mod flow_end;
mod flow_log;
mod inspector;
mod judge;
mod layers;
mod logs;
mod offload;
mod orient;
mod payload;
mod pipeline;
mod predict;
mod report;
mod share;
mod tcp;
mod transactions;
mod workspace;

use std::any::Any;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use arrayvec::ArrayVec;
use baleen_config::{Config, Mode};

use connection::Connection;
pub use decided::Unblock;
use inspector::{Input, Inspector};
use logs::Output;
pub use offload::{DecidedFlow, FlowHandle, OffloadChange};
use share::Share;

use crate::decode::{DecodeError, Packet, decode};
use crate::defrag::{Defrag, Policy};
use crate::flow::{Fate, Flow, FlowTable, Lookup, Slot};
use crate::{
    Counters, DropCause, EndReason, Event, Failure, Frame, RuleCost, Shared, Sink, Tables,
    Timestamp, Verdict,
};

/// How many frames go through the stages together.
const BURST: usize = 32;
/// How many frames' memory is prefetched at once. A prefetch that misses the TLB holds up what follows,
/// so several should wait together. Asked for a whole burst's, the processor forgets most.
const FETCHED_TOGETHER: usize = 4;
/// How long a connection is silent before a passive engine stops waiting for its next packet.
const QUIET: Duration = Duration::from_millis(200);

/// One worker's flows and rules.
///
/// It is inline when `dataplane.mode` is: only then does it drop, and check every byte before the
/// packet that carries it has gone. A passive engine checks a stream's bytes when Suricata would.
pub struct Engine {
    flows: FlowTable<Connection>,
    defrag: Defrag,
    /// Room for datagrams put together from fragments: one for each tunnel that they nest in.
    datagrams: Vec<Vec<u8>>,
    inspector: Inspector,
    /// The flow being worked on, for a panic to be laid at.
    at_work: Option<Slot>,
    /// Set while the frame in hand is one that every worker sees.
    share: Option<Share>,
}

type Prepared<'a> = Result<(Packet<'a>, Lookup), DecodeError>;

impl Engine {
    /// An engine with no flows. All of a process's engines take the same `shared`.
    pub fn new(config: &Config, tables: Box<Tables>, shared: Arc<Shared>) -> Self {
        let policy = if config.dataplane.mode == Mode::Inline {
            Policy::Refuse
        } else {
            Policy::Resolve
        };
        let timeout = Duration::from_secs(config.flow.fragment.into());
        Self {
            flows: FlowTable::new(config),
            defrag: Defrag::new(config.limits.fragment_memory.bytes(), timeout, policy),
            datagrams: Vec::new(),
            inspector: Inspector::new(config, tables, shared),
            at_work: None,
            share: None,
        }
    }

    /// Gives each frame its verdict, in order. There must be a verdict for each frame.
    pub fn inspect(&mut self, frames: &[Frame<'_>], verdicts: &mut [Verdict], sink: &mut dyn Sink) {
        assert!(verdicts.len() >= frames.len(), "fewer verdicts than frames");
        self.inspector.count(frames);
        let (mut done, mut suspect_until) = (0, 0);
        while done < frames.len() {
            // A panic in an early stage names no frame, so its burst is taken again one by one.
            let (first, len) = (done, if done < suspect_until { 1 } else { BURST });
            let burst = &frames[..frames.len().min(first + len)];
            let mut is_named = len == 1;
            let work = || self.inspect_burst(burst, verdicts, &mut done, &mut is_named, sink);
            match catch_unwind(AssertUnwindSafe(work)) {
                Ok(()) => {}
                Err(panic) if is_named => {
                    let cause = self.recover(&*panic, Some(done), frames[done].time, sink);
                    verdicts[done] = self.inspector.conclude(cause);
                    done += 1;
                }
                Err(_) => suspect_until = burst.len(),
            }
        }
    }

    /// Ends some of the flows that have timed out. For a capture, call it after each burst.
    pub fn expire(&mut self, now: Timestamp, sink: &mut dyn Sink) {
        self.sweep(now, false, sink);
    }

    /// The same for live traffic, to be called about every millisecond. A passive engine also
    /// inspects the bytes that quiet connections hold, and does not wait for their next packet.
    pub fn tick(&mut self, now: Timestamp, sink: &mut dyn Sink) {
        self.sweep(now, !self.inspector.policy.is_inline(), sink);
    }

    /// Ends every flow, and inspects what each still holds.
    pub fn finish(&mut self, sink: &mut dyn Sink) {
        for slot in self.flows.slots() {
            if let Some((flow, _)) = self.flows.get_mut(slot) {
                let last_seen = flow.last_seen();
                self.end_flow(slot, EndReason::Shutdown, last_seen, sink);
            }
        }
    }

    /// Takes new tables and returns the old. Flows keep their state, and keep their fate for as long as
    /// the rule that decided it is loaded.
    pub fn swap_tables(&mut self, tables: Box<Tables>) -> Box<Tables> {
        self.inspector.swap_tables(tables)
    }

    /// The counts so far.
    pub fn counters(&self) -> Counters {
        let mut counters = self.inspector.counters();
        counters.flows = self.flows.len() as u64;
        counters.fragment_memory = self.defrag.memory() as u64;
        counters
    }

    /// The addresses of the flow table. It is large and read at random, so it gains from huge pages.
    pub fn flow_memory(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        self.flows.addresses().into_iter()
    }

    /// Times each rule from now on, which slows inspection.
    pub fn start_profile(&mut self) {
        self.inspector.detector.start_profile();
    }

    /// The cost of each rule that has been checked since the profile or the tables were new.
    pub fn profile(&self) -> Vec<RuleCost> {
        self.inspector.detector.profile()
    }

    /// Inspects `frames` from index `done` on, and counts `done` up. Once `is_named`, a panic is
    /// the fault of the frame at `done`.
    fn inspect_burst(
        &mut self,
        frames: &[Frame<'_>],
        verdicts: &mut [Verdict],
        done: &mut usize,
        is_named: &mut bool,
        sink: &mut dyn Sink,
    ) {
        let burst = &frames[*done..];
        let mut prepared = ArrayVec::<Prepared<'_>, BURST>::new();
        let mut fetched = 0;
        for group in burst.chunks(FETCHED_TOGETHER) {
            let first = prepared.len();
            // The first flows are fetched while the last frames are decoded.
            if first + group.len() == burst.len() {
                fetched = self.fetch_flows(&prepared);
            }
            for frame in group {
                prepared.push(
                    decode(frame)
                        .map(|packet| packet.told_apart(self.inspector.policy.by_vlan))
                        .map(|packet| (packet, self.flows.prepare(&packet))),
                );
            }
            lookups(&prepared[first..]).for_each(|lookup| self.flows.prefetch_index(lookup));
        }
        *is_named = true;
        for (index, (frame, prepared_frame)) in burst.iter().zip(&prepared).enumerate() {
            if index % FETCHED_TOGETHER == 0 {
                fetched += self.fetch_flows(&prepared[fetched..]);
            }
            let cause = match prepared_frame {
                Ok((packet, lookup)) => {
                    let input = Input::new(*done, frame, packet);
                    self.inspect_packet(&input, lookup, sink)
                }
                Err(error) => self.inspect_undecodable(*done, frame, *error, sink),
            };
            verdicts[*done] = self.inspector.conclude(cause);
            *done += 1;
        }
    }

    /// Prefetches the flows of the first group of frames, and gives its length.
    #[inline(always)]
    fn fetch_flows(&self, prepared: &[Prepared<'_>]) -> usize {
        let group = &prepared[..prepared.len().min(FETCHED_TOGETHER)];
        lookups(group).for_each(|lookup| self.flows.prefetch_flow(lookup));
        group.len()
    }

    fn sweep(&mut self, now: Timestamp, prompts_quiet: bool, sink: &mut dyn Sink) {
        self.defrag.expire(now);
        for slot in self.flows.sweep(now) {
            if self.flows.has_timed_out(slot, now) {
                self.end_flow(slot, EndReason::Timeout, now, sink);
            } else if let Some((flow, connection)) = self.flows.get_mut(slot) {
                if flow.fate != Fate::Inspected {
                    self.inspector.review_decision(flow);
                }
                if prompts_quiet && connection.is_some() && now.since(flow.last_seen()) > QUIET {
                    self.guarded(slot, now, sink, |inspector, flow, connection, sink| {
                        inspector.attend(flow, connection, sink, |pipeline| pipeline.prompt());
                    });
                }
            }
        }
    }

    /// Ends a flow, and removes it from the table.
    fn end_flow(&mut self, slot: Slot, reason: EndReason, now: Timestamp, sink: &mut dyn Sink) {
        self.guarded(slot, now, sink, |inspector, flow, connection, sink| {
            inspector.end_flow(flow, connection, reason, sink);
        });
        self.flows.remove(slot);
    }

    /// Does `work` on a flow outside any packet, and keeps a panic to that flow.
    #[inline]
    fn guarded(
        &mut self,
        slot: Slot,
        now: Timestamp,
        sink: &mut dyn Sink,
        work: impl FnOnce(&mut Inspector, &mut Flow, &mut Option<Box<Connection>>, &mut dyn Sink),
    ) {
        if let Some((flow, connection)) = self.flows.get_mut(slot) {
            let work = || work(&mut self.inspector, flow, connection, sink);
            if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
                self.at_work = Some(slot);
                self.recover(&*panic, None, now, sink);
            }
        }
    }

    /// Counts and reports a panic, and gives the flow that was being worked on the failure policy.
    #[cold]
    fn recover(
        &mut self,
        panic: &(dyn Any + Send),
        frame: Option<usize>,
        time: Timestamp,
        sink: &mut dyn Sink,
    ) -> Option<DropCause> {
        let message = panic.downcast_ref::<&str>().map(|&text| text.to_owned());
        let message = message
            .or_else(|| panic.downcast_ref().cloned())
            .unwrap_or_default();
        self.inspector.detector.work().findings.matches.clear();
        self.inspector.raised.clear();
        let cause = self.inspector.fail(Failure::Panic);
        if let Some((flow, connection)) = self
            .at_work
            .take()
            .and_then(|slot| self.flows.get_mut(slot))
        {
            self.inspector.recall(flow);
            flow.fate = cause.map_or(Fate::Passed, Fate::Blocked);
            // The connection is in no known state. If even its release fails, it is just freed.
            let release = || {
                self.inspector
                    .release(flow, connection, &mut Output { sink, frame })
            };
            let _ = catch_unwind(AssertUnwindSafe(release));
        }
        sink.event(frame, Event::Panic { time, message });
        cause
    }
}

#[inline(always)]
fn lookups<'a>(prepared: &'a [Prepared<'_>]) -> impl Iterator<Item = &'a Lookup> {
    prepared.iter().flatten().map(|(_, lookup)| lookup)
}
