//! The step after each call of a parser: detect on what has changed, log what is finished, and free it.

use baleen_config::{AppProtocol, Buffer, Direction};
use baleen_protocols::{Message, PerDirection, Session, Stage, Workspace};

use super::connection::{Connection, Reader};
use super::inspector::Inspector;
use super::logs::{Logs, Output};
use crate::decode::protocol;
use crate::detect::{Detection, FlowSide, Window};
use crate::flow::Flow;
use crate::{Detected, Failure};

/// The most of a first message that a catch-all `drop` waits through.
const LONGEST_FIRST_MESSAGE: usize = 32 << 10;

/// Checks the rules on the transactions that have changed, and retires those that are finished.
/// `payload` is what they were read from.
#[inline]
pub(super) fn review(
    detection: &mut Detection<'_>,
    workspace: &mut Workspace,
    payload: Window<'_>,
    logs: &Logs,
    output: &mut Output<'_>,
) {
    let is_datagram = detection.side.flow.key.protocol() == protocol::UDP;
    for (slot, transaction) in workspace.changed() {
        (detection.work).renew_evidence(transaction, detection.side.direction);
        detection.transaction(slot, transaction, payload);
        if is_datagram {
            detection.work.explain_matches(transaction);
        }
    }
    retire(detection, workspace, logs, output);
}

/// Logs and frees the transactions that are finished, and counts what the parser could not read.
#[inline]
fn retire(
    detection: &mut Detection<'_>,
    workspace: &mut Workspace,
    logs: &Logs,
    output: &mut Output<'_>,
) {
    for (slot, transaction) in workspace
        .changed()
        .filter(|(_, changed)| changed.is_finished())
    {
        detection.work.forget_transaction(slot);
        if logs.are_on() {
            logs.write(transaction, detection, output);
        }
    }
    while let Some(fault) = workspace.take_fault() {
        detection.work.fail(Failure::of_parser(fault));
    }
    while let Some(cause) = workspace.take_unread() {
        detection.work.counters.count_unread(cause);
    }
    workspace.retire();
}

/// Brings the flow's protocol, and how far its first messages have come, up to date with its session.
#[inline]
pub(super) fn follow_session(
    flow: &mut Flow,
    session: &Session,
    readers: &mut PerDirection<Reader>,
    workspace: &Workspace,
) {
    let was = std::mem::replace(&mut flow.app, session.protocol());
    if was != flow.app {
        note_new_protocol(flow, was, workspace);
    }
    for direction in Direction::ALL {
        let first = &mut readers[direction].first_message;
        if was != flow.app && was != Detected::Unknown {
            (first.stage, first.bytes, first.is_answered) = (None, 1, false);
        }
        if first.stage < Some(Stage::Head) {
            let messages = workspace
                .changed()
                .map(|(_, changed)| changed.message(direction));
            let stages = messages
                .filter(|message| !message.is_empty())
                .map(stage_for_receiver);
            first.stage = stages.fold(first.stage, Option::max);
        }
    }
}

/// Notes for the logs where a flow's protocol came from: one that it `was`, or an announcement.
#[inline]
fn note_new_protocol(flow: &mut Flow, was: Detected, workspace: &Workspace) {
    if let Detected::Protocol(original) = was {
        let history = flow.vars.history_mut();
        history.original_protocol.get_or_insert(original);
    } else if flow.app == Detected::Protocol(AppProtocol::FtpData) {
        flow.vars.history_mut().parent = workspace.parent_of(&flow.ends());
    }
}

/// How far a message has come. A server acts on a request line with no version at once, as HTTP/0.9.
fn stage_for_receiver(message: &Message) -> Option<Stage> {
    let is_bare = message.has(Buffer::HttpMethod) && !message.has(Buffer::HttpProtocol);
    message.stage().max(is_bare.then_some(Stage::Head))
}

/// Whether a `pass` rule may yet exempt the flow, once the rest of a first message has come. Until
/// then a rule that drops whatever is not allowed must not cut it.
pub(super) fn awaits_allow_list(detection: &mut Detection<'_>, connection: &Connection) -> bool {
    let sent = detection.side.direction;
    let has_payload = detection
        .side
        .packet
        .is_some_and(|packet| !packet.payload().is_empty());
    let protocol = match connection.session.protocol() {
        Detected::Protocol(protocol) if connection.session.is_parsing() => Some(protocol),
        _ if connection.session.is_detecting() => None,
        _ => return false,
    };
    let is_awaited = Direction::ALL.into_iter().any(|direction| {
        let first = connection.readers[direction].first_message;
        detection.side.direction = direction;
        (direction == sent || !has_payload)
            && (1..LONGEST_FIRST_MESSAGE).contains(&first.bytes)
            && !first.is_answered
            && !connection.session.has_failed(direction)
            && (detection.allow_list(protocol))
                .any(|pass| first.stage < pass.last_chance().min(Some(Stage::Head)))
    });
    detection.side.direction = sent;
    is_awaited
}

impl Inspector {
    /// Looks for a connection's protocol anew, in the bytes that are still to come.
    pub(super) fn restart_session(
        &mut self,
        flow: &mut Flow,
        connection: &mut Connection,
        output: &mut Output<'_>,
    ) {
        self.end_session(flow, &mut connection.session, output);
        connection.session = Session::new(flow.ends());
        flow.app = connection.session.protocol();
    }

    /// Ends a session without another look by the rules, and logs what it still had open.
    pub(super) fn end_session(
        &mut self,
        flow: &mut Flow,
        session: &mut Session,
        output: &mut Output<'_>,
    ) {
        session.end(&mut self.workspace);
        if !self.workspace.is_idle() {
            let mut detection = self
                .detector
                .on(FlowSide::without_packet(flow, Direction::ToServer));
            retire(&mut detection, &mut self.workspace, &self.logs, output);
        }
    }
}
