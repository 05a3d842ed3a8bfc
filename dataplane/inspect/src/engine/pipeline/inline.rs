//! The inline schedule: every byte is parsed and checked before the packet that carries it has gone.

use super::Pipeline;
use super::segment::{Placement, Segment};
use crate::DropCause;
use crate::decode::TcpFlags;
use crate::detect::PacketRules;
use crate::engine::connection::Ending;

/// Inspects a segment, and gives a cause if no receiver should get it.
#[inline]
pub(super) fn segment(pipeline: &mut Pipeline<'_>, segment: &Segment<'_>) -> Option<DropCause> {
    pipeline.end_chunk_if_due();
    if !pipeline.note_urgent_byte(segment) {
        pipeline.check_packet(segment.payload, PacketRules::All);
        return Some(DropCause::Ambiguous);
    }
    let (placement, refusal) = pipeline.place(segment);
    match placement {
        Placement::InOrder { from } => new_bytes(pipeline, from, Some(segment)),
        // It goes on to its receiver now, so a whole match in it must not wait for the hole to fill.
        Placement::Ahead => pipeline.check_packet(segment.payload, PacketRules::OwnAndBlocking),
        Placement::Known => pipeline.check_packet(segment.payload, PacketRules::Own),
        Placement::Outside => pipeline.check_packet(segment.payload, PacketRules::All),
    }
    pipeline.note_packet_checked();
    let is_past_cut =
        matches!(pipeline.reader().ending, Ending::CutAt(cut) if segment.has_bytes_past(cut));
    // Data on a SYN in mid-connection would open a stream that no parser has read. Its sender tries again without.
    let is_unread_opening = segment.start.is_none()
        && segment.tcp.flags().has(TcpFlags::SYN)
        && !segment.payload.is_empty();
    let refusal = refusal.or((is_past_cut || is_unread_opening).then_some(DropCause::Ambiguous));
    pipeline.follow_ending(segment, refusal.is_none());
    pipeline.end_message_at_fin();
    refusal
}

/// Inspects the stream from offset `from` on. `segment` is what brought those bytes.
#[inline]
pub(super) fn new_bytes(pipeline: &mut Pipeline<'_>, from: u64, segment: Option<&Segment<'_>>) {
    let end = pipeline.stream().history().end;
    pipeline.recognise(end);
    pipeline.search(from, segment);
    pipeline.search_without_urgent_bytes(from);
    let protocol = pipeline.flow.app;
    pipeline.parse_to(end);
    if pipeline.flow.app != protocol && segment.is_some() {
        pipeline.detection().0.new_protocol();
    }
    // A message may have set the flowbit that a rule on the stream was waiting for. A negation
    // waits for the end of a head.
    if !pipeline.connection.watches[pipeline.direction].is_over_budget() {
        let is_whole = !pipeline.connection.session.is_mid_head(pipeline.direction);
        pipeline.check_owed(end, is_whole);
    }
}
