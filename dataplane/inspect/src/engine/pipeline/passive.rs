//! The passive schedule. It keeps Suricata's order, which decides what flowbits and `pass` rules do.
//!
//! Bytes are searched as they come, but wait for their ACK, and then for the next packet in their
//! direction. On that packet come the rules on the stream, those on the packet, and last those on messages.

use baleen_config::AppProtocol;

use super::Pipeline;
use super::segment::{Placement, Segment};
use crate::detect::PacketRules;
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
    // FTP announces connections, which may come and go before its next packet in that direction.
    let is_parsed_on_ack = pipeline.flow.app == Detected::Protocol(AppProtocol::Ftp);
    if is_parsed_on_ack {
        let reverse = &mut pipeline.with(pipeline.direction.reverse(), true);
        reverse.parse_to(due(reverse));
    }
    let due = due(pipeline);
    if due > pipeline.reader().parsed || is_parsed_on_ack {
        pipeline.recognise(due);
        let is_whole = pipeline.chunk_end().is_some();
        if is_whole || matches!(pipeline.flow.app, Detected::Protocol(_)) {
            pipeline.check_owed(due, is_whole);
        }
    }
}

/// The offset up to which the stream may be inspected.
#[inline]
fn due(pipeline: &Pipeline<'_>) -> u64 {
    let stream = &pipeline.connection.streams[pipeline.direction];
    let acknowledged = stream.acknowledged().min(stream.history().end);
    pipeline.chunk_end().unwrap_or(acknowledged)
}
