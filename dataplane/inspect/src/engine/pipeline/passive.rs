//! The passive schedule. It keeps Suricata's order, which decides what flowbits and `pass` rules do.
//!
//! Bytes are searched as they come, but wait for their ACK, and then for the next packet in their
//! direction. On that packet come the rules on the stream, those on the packet, and last those on messages.

use baleen_config::{AppProtocol, Direction};

use super::Pipeline;
use super::segment::{Placement, Segment};
use crate::detect::PacketRules;
use crate::engine::connection::Connection;
use crate::flow::Flow;
use crate::{Detected, DropCause};

/// Inspects a segment, and gives a cause if no receiver should have got it.
#[inline]
pub(super) fn segment(pipeline: &mut Pipeline<'_>, segment: &Segment<'_>) -> Option<DropCause> {
    check_acknowledged_bytes(pipeline);
    let (placement, refusal) = pipeline.place(segment);
    match placement {
        Placement::InOrder { from } => pipeline.search(from, Some(segment)),
        Placement::Ahead | Placement::Known => {
            pipeline.check_packet(segment.payload, PacketRules::Own)
        }
        Placement::Outside => pipeline.check_packet(segment.payload, PacketRules::All),
    }
    if refusal.is_some() {
        pipeline.search_conflicting_bytes();
    }
    pipeline.note_packet_checked();
    pipeline.parse_to(due(pipeline));
    pipeline.end_chunk_if_due();
    pipeline.follow_ending(segment, refusal.is_none());
    refusal
}

#[inline]
fn check_acknowledged_bytes(pipeline: &mut Pipeline<'_>) {
    if pipeline.connection.session.is_detecting() {
        let reverse = &mut pipeline.with(pipeline.direction.reverse(), true);
        reverse.recognise(due(reverse));
    }
    let is_parsed_on_ack = is_parsed_on_ack(pipeline.flow);
    if is_parsed_on_ack {
        let reverse = &mut pipeline.with(pipeline.direction.reverse(), true);
        reverse.parse_to(due(reverse));
    }
    let due = due(pipeline);
    if due > pipeline.reader().parsed || is_parsed_on_ack {
        pipeline.recognise(due);
        let is_whole = pipeline.connection.chunk_end(pipeline.direction).is_some();
        if is_whole || matches!(pipeline.flow.app, Detected::Protocol(_)) {
            pipeline.check_owed(due, is_whole);
        }
    }
}

/// Whether a packet in `direction` would find no acknowledged bytes that wait for it.
#[inline(always)]
pub(in crate::engine) fn is_caught_up(
    flow: &Flow,
    connection: &Connection,
    direction: Direction,
) -> bool {
    acknowledged(connection, direction) <= connection.readers[direction].parsed
        && !connection.session.is_detecting()
        && !is_parsed_on_ack(flow)
}

/// FTP announces connections, which may come and go before its next packet in that direction.
#[inline(always)]
fn is_parsed_on_ack(flow: &Flow) -> bool {
    flow.app == Detected::Protocol(AppProtocol::Ftp)
}

/// The offset up to which the stream may be inspected.
#[inline]
fn due(pipeline: &Pipeline<'_>) -> u64 {
    let (connection, direction) = (&*pipeline.connection, pipeline.direction);
    (connection.chunk_end(direction)).unwrap_or(acknowledged(connection, direction))
}

#[inline(always)]
fn acknowledged(connection: &Connection, direction: Direction) -> u64 {
    let stream = &connection.streams[direction];
    stream.acknowledged().min(stream.history().end)
}
