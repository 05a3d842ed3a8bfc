//! The end of a flow. Whatever the reason, it comes through [`Inspector::end_flow`].

use baleen_config::Direction;

use super::connection::Connection;
use super::inspector::Inspector;
use super::logs::{Logs, Output};
use super::pipeline::Pipeline;
use crate::decode::protocol;
use crate::flow::Flow;
use crate::{EndReason, Sink};

impl Inspector {
    /// Inspects what a flow still holds, logs it, and frees it.
    pub(super) fn end_flow(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        reason: EndReason,
        sink: &mut dyn Sink,
    ) {
        self.recall(flow);
        self.end_connection(flow, connection, sink);
        if self.logs.has_flows {
            (self.logs).write_flow(flow, reason, self.detector.tables(), sink);
        }
    }

    /// The same for a connection alone, whose flow was never in the table.
    #[inline]
    pub(super) fn end_connection(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sink: &mut dyn Sink,
    ) {
        if connection.is_some() {
            self.attend(flow, connection, sink, |pipeline| pipeline.drain());
            self.release(flow, connection, &mut Output { sink, frame: None });
        }
    }

    /// Takes `step` in each direction of a TCP connection outside any packet, and raises its alerts.
    pub(super) fn attend(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sink: &mut dyn Sink,
        step: fn(&mut Pipeline<'_>),
    ) {
        for direction in Direction::ALL {
            let Some(open) = connection
                .as_deref_mut()
                .filter(|_| flow.key.protocol() == protocol::TCP)
            else {
                return;
            };
            step(&mut Pipeline {
                inspector: self,
                flow,
                connection: open,
                direction,
                input: None,
                output: Output { sink, frame: None },
            });
            self.judge(flow, connection, direction, None, None, sink);
        }
    }

    /// Logs what a connection's parser still has open, and hands back its memory. The flow stays.
    pub(super) fn release(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        output: &mut Output<'_>,
    ) {
        if let Some(mut connection) = connection.take() {
            if self.logs.has_flows {
                Logs::note_session(flow, &connection.session);
            }
            self.end_session(flow, &mut connection.session, output);
            self.connections
                .release(connection, &mut self.assembly, self.detector.work());
        }
    }
}
