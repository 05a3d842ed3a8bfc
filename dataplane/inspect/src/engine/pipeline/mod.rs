//! One direction of a connection on its way through reassembly, the parser and the rules.
//!
//! The steps are in [`segment`], [`reading`] and [`ending`]. Two schedules put them in order:
//! [`inline`] before a packet may go, and [`passive`] as Suricata would.

mod ending;
mod inline;
mod passive;
mod reading;
mod segment;

use baleen_config::Direction;

pub(super) use passive::is_caught_up;

use super::connection::{Connection, Reader};
use super::inspector::{Input, Inspector};
use super::logs::Output;
use crate::DropCause;
use crate::decode::Tcp;
use crate::detect::{ConnectionView, Detection, FlowSide, StreamWatch};
use crate::flow::Flow;
use crate::stream::{Assembler, History};

/// When bytes are inspected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Schedule {
    /// Before the packet that carries them has gone.
    Inline,
    /// Once they are acknowledged.
    Passive,
}

/// A connection, with all that it takes to inspect one direction of it.
pub(super) struct Pipeline<'a> {
    pub(super) inspector: &'a mut Inspector,
    pub(super) flow: &'a mut Flow,
    pub(super) connection: &'a mut Connection,
    pub(super) direction: Direction,
    /// The segment at hand, unless it is the flow's end or its silence that is being dealt with.
    pub(super) input: Option<&'a Input<'a>>,
    pub(super) output: Output<'a>,
}

impl Pipeline<'_> {
    /// Takes a segment into its stream and inspects it. Gives a cause if no receiver should get it.
    #[inline]
    pub(super) fn take_segment(&mut self, tcp: &Tcp<'_>, payload: &[u8]) -> Option<DropCause> {
        let segment = self.locate(tcp, payload);
        match self.inspector.policy.schedule {
            Schedule::Inline => inline::segment(self, &segment),
            Schedule::Passive => passive::segment(self, &segment),
        }
    }

    /// Inspects the bytes from offset `from` on, which came in order by no packet of their own.
    fn take_held_bytes(&mut self, from: u64) {
        if self.stream().history().end > from {
            let (schedule, pipeline) = (
                self.inspector.policy.schedule,
                &mut self.with(self.direction, false),
            );
            match schedule {
                Schedule::Inline => inline::new_bytes(pipeline, from, None),
                Schedule::Passive => pipeline.search(from, None),
            }
        }
    }

    /// The same connection in `direction`, with the segment at hand or without.
    #[inline]
    fn with(&mut self, direction: Direction, keeps_segment: bool) -> Pipeline<'_> {
        Pipeline {
            inspector: self.inspector,
            flow: self.flow,
            connection: self.connection,
            direction,
            input: self.input.filter(|_| keeps_segment),
            output: Output {
                sink: self.output.sink,
                frame: self.output.frame,
            },
        }
    }

    fn in_both_directions(&mut self, step: fn(&mut Pipeline<'_>)) {
        step(self);
        step(&mut self.with(self.direction.reverse(), true));
    }

    #[inline]
    fn stream(&mut self) -> &mut Assembler {
        &mut self.connection.streams[self.direction]
    }

    #[inline]
    fn reader(&mut self) -> &mut Reader {
        &mut self.connection.readers[self.direction]
    }

    /// Detection on this direction as it now stands, with its rules' state and its latest bytes.
    #[inline(always)]
    fn detection(&mut self) -> (Detection<'_>, &mut StreamWatch, History<'_>) {
        let Connection {
            streams,
            watches,
            session,
            ..
        } = &mut *self.connection;
        let side = side(
            self.flow,
            self.direction,
            self.input,
            ConnectionView { streams, session },
        );
        let history = streams[self.direction].history();
        (
            self.inspector.detector.on(side),
            &mut watches[self.direction],
            history,
        )
    }
}

#[inline(always)]
fn side<'a>(
    flow: &'a mut Flow,
    direction: Direction,
    input: Option<&'a Input<'a>>,
    connection: ConnectionView<'a>,
) -> FlowSide<'a> {
    FlowSide {
        connection: Some(connection),
        ..Input::side_of(input, flow, direction)
    }
}
