//! A packet that is not a TCP segment: the rules on its payload, then those on its transactions.

use baleen_config::{AppProtocol, Direction};
use baleen_protocols::{Datagrams, Session, is_worth_recognising};

use super::connection::Connection;
use super::inspector::{Input, Inspector};
use super::logs::Output;
use super::{orient, transactions};
use crate::decode::protocol;
use crate::detect::{PacketRules, Window};
use crate::flow::{End, Flow};
use crate::{Detected, Failure, Sink};

/// How many of a flow's first datagrams every protocol is asked about.
const OPENING_DATAGRAMS: u64 = 2;

impl Inspector {
    /// Inspects the packet, and gives its direction.
    #[inline(always)]
    pub(super) fn inspect_datagram(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        sender: End,
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) -> Direction {
        let payload = if input.is_opened {
            &[]
        } else {
            input.packet.payload()
        };
        let has_message = input.packet.protocol() == protocol::UDP && !payload.is_empty();
        if has_message && may_name_protocol(flow, sender, payload) {
            flow.app =
                self.workspace
                    .recognise_datagram(&flow.ends(), flow.direction(sender), payload);
        }
        let app = match flow.app {
            // Whatever came first, a server on this port reads each datagram as its own protocol.
            Detected::Protocol(app)
                if has_message
                    && let Some(owner) = AppProtocol::owner_of(input.packet.ports().1)
                    && app != owner =>
            {
                let found = self.workspace.recognise_datagram(
                    &flow.ends(),
                    flow.direction(sender),
                    payload,
                );
                let app = if found == Detected::Protocol(owner) {
                    owner
                } else {
                    app
                };
                flow.app = Detected::Protocol(app);
                Some(app)
            }
            Detected::Protocol(app) if has_message => Some(app),
            _ => None,
        };
        if app.is_some_and(|app| {
            connection.is_none() && orient::is_datagram_reversed(flow, sender, app, payload)
        }) {
            flow.turn_round();
        }
        let direction = flow.count(sender, input.length, input.frame.time);
        let mut detection = self.detector.on(input.side(flow, direction));
        detection.addresses();
        detection.packet(payload, PacketRules::All);
        if let Some(app) = app.filter(|&app| self.workspace.parses(app)) {
            self.parse_datagram(flow, connection, (app, direction), input, sink);
        }
        direction
    }

    #[inline(never)]
    fn parse_datagram(
        &mut self,
        flow: &mut Flow,
        connection: &mut Option<Box<Connection>>,
        (app, direction): (AppProtocol, Direction),
        input: &Input<'_>,
        sink: &mut dyn Sink,
    ) {
        let Self {
            workspace,
            detector,
            logs,
            ..
        } = self;
        let (payload, mut unread) = (input.packet.payload(), input.packet.payload());
        let output = &mut Output {
            sink,
            frame: Some(input.index),
        };
        workspace.set_time(input.frame.time.as_secs());
        if app.datagrams() == Some(Datagrams::Independent) {
            let mut session = Session::of(app, flow.ends(), flow.packets() - 1, workspace);
            let detection = &mut detector.on(input.side(flow, direction));
            while session.read(direction, &mut unread, workspace) && !unread.is_empty() {
                transactions::review(
                    detection,
                    workspace,
                    Window::of_packet(payload),
                    logs,
                    output,
                );
            }
            session.end(workspace);
            return transactions::review(
                detection,
                workspace,
                Window::of_packet(payload),
                logs,
                output,
            );
        }
        if connection.is_none() {
            *connection = self
                .connections
                .open(flow.ends(), &mut self.assembly)
                .map(|mut new| {
                    new.session = Session::of(app, flow.ends(), 0, workspace);
                    new
                });
        }
        let Some(Connection {
            session, readers, ..
        }) = connection.as_deref_mut()
        else {
            return detector.work().fail(Failure::StreamMemory);
        };
        readers[direction].first_message.bytes += payload.len();
        while session.read(direction, &mut unread, workspace) {
            transactions::follow_session(flow, session, readers, workspace);
            let detection = &mut detector.on(input.side(flow, direction));
            transactions::review(
                detection,
                workspace,
                Window::of_packet(payload),
                logs,
                output,
            );
        }
    }
}

/// Whether a datagram is worth showing to every protocol.
#[inline(always)]
fn may_name_protocol(flow: &Flow, sender: End, payload: &[u8]) -> bool {
    match flow.app {
        Detected::Protocol(_) => false,
        Detected::Failed if flow.packets() >= OPENING_DATAGRAMS => {
            is_worth_recognising(&flow.ends(), flow.direction(sender), payload)
        }
        Detected::Failed | Detected::Unknown => true,
    }
}
