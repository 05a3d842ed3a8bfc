//! The fragments of one datagram.
//!
//! Bytes are stored in order of arrival, each at most once, so that a fragment costs its length
//! and not its offset. A sorted list of pieces says where they belong. Pieces start or end at
//! multiples of eight, which bounds the list and with it the work for one fragment.

use std::ops::Range;

use super::budget::Budget;
use super::{Policy, Progress};
use crate::decode::checksum::Sum;
use crate::decode::ip::{Chain, FRAGMENT_HEADER, IPV4_FRAGMENTED, IPV6_HEADER, Version};
use crate::decode::{Fragment, Packet, field};

/// The most that IP's length fields can describe.
pub(super) const MAX_BODY: usize = u16::MAX as usize;

/// A run of the datagram's body, which overlaps no other.
#[derive(Clone, Copy)]
struct Piece {
    start: u16,
    end: u16,
    /// The offset of the fragment that the bytes came from.
    origin: u16,
    stored_at: u32,
}

impl Piece {
    /// Where a part of this piece lies in the store.
    fn stored(&self, part: Range<u16>) -> Range<usize> {
        let at = self.stored_at as usize + usize::from(part.start - self.start);
        at..at + part.len()
    }
}

/// The IP headers of the fragment at offset 0, which become the datagram's.
struct Head {
    stored: Range<u32>,
    protocol: u8,
}

#[derive(Default)]
pub(super) struct Reassembly {
    store: Vec<u8>,
    pieces: Vec<Piece>,
    head: Option<Head>,
    /// The body's length, once the last fragment has come.
    len: Option<u16>,
    /// The body is complete up to the end of so many pieces.
    joined: usize,
}

impl Reassembly {
    pub(super) fn is_empty(&self) -> bool {
        self.store.is_empty() && self.len.is_none()
    }

    pub(super) fn clear(&mut self) {
        self.store.clear();
        self.pieces.clear();
        (self.head, self.len, self.joined) = (None, None, 0);
    }

    pub(super) fn memory(&self) -> usize {
        self.store.capacity() + self.pieces.capacity() * size_of::<Piece>()
    }

    pub(super) fn overlaps(&self, packet: &Packet<'_>, fragment: Fragment) -> bool {
        !self.pieces_within(&span(packet, fragment)).is_empty()
    }

    /// Adds a fragment that ends within [`MAX_BODY`]. One that is refused changes nothing.
    pub(super) fn insert(
        &mut self,
        packet: &Packet<'_>,
        fragment: Fragment,
        policy: Policy,
        budget: &mut Budget,
    ) -> Progress {
        let span = span(packet, fragment);
        let overlapped = self.pieces_within(&span);
        if policy == Policy::Refuse && self.contradicts(packet, fragment, overlapped.clone()) {
            return Progress::Conflict;
        }
        let is_head = span.start == 0 && self.head.is_none();
        let headers = if is_head { packet.ip_headers() } else { &[] };
        if !budget.reserve(&mut self.store, headers.len() + span.len())
            || !budget.reserve(&mut self.pieces, overlapped.len() + 1)
        {
            return Progress::OverLimit;
        }
        if is_head {
            let at = self.store(headers);
            self.head = Some(Head {
                stored: at..at + headers.len() as u32,
                protocol: packet.protocol(),
            });
        }
        if !fragment.more {
            self.len.get_or_insert(span.end);
        }
        self.merge(span, packet.body(), overlapped);
        if self.is_complete() {
            Progress::Complete
        } else {
            Progress::Held
        }
    }

    /// Writes the complete datagram as one IP packet; `None` if that would be too long.
    pub(super) fn write(&self, version: Version, out: &mut Vec<u8>) -> Option<()> {
        let (head, len) = (self.head.as_ref()?, self.len?);
        out.clear();
        out.extend_from_slice(&self.store[head.stored.start as usize..head.stored.end as usize]);
        match version {
            Version::V4 => unfragment_ipv4(out, len)?,
            Version::V6 => unfragment_ipv6(out, len, head.protocol)?,
        }
        for piece in self.pieces.iter().take_while(|piece| piece.start < len) {
            out.extend_from_slice(&self.store[piece.stored(piece.start..piece.end.min(len))]);
        }
        Some(())
    }

    /// The indexes of the pieces that share bytes with `span`.
    fn pieces_within(&self, span: &Range<u16>) -> Range<usize> {
        let first = self.pieces.partition_point(|piece| piece.end <= span.start);
        let inside = |piece: &Piece| !span.is_empty() && piece.start < span.end;
        first..first + self.pieces[first..].partition_point(inside)
    }

    /// Whether a fragment disagrees with earlier ones on a byte, the length or the protocol.
    fn contradicts(
        &self,
        packet: &Packet<'_>,
        fragment: Fragment,
        overlapped: Range<usize>,
    ) -> bool {
        let span = span(packet, fragment);
        let on_length = match self.len {
            Some(len) if fragment.more => span.end > len,
            Some(len) => span.end != len,
            None => !fragment.more && self.pieces.last().is_some_and(|last| last.end > span.end),
        };
        let on_protocol = |head: &Head| span.start == 0 && head.protocol != packet.protocol();
        let on_bytes = |piece: &Piece| {
            let shared = piece.start.max(span.start)..piece.end.min(span.end);
            self.store[piece.stored(shared.clone())] != *part(packet.body(), span.start, shared)
        };
        on_length
            || self.head.as_ref().is_some_and(on_protocol)
            || self.pieces[overlapped].iter().any(on_bytes)
    }

    /// Fills the holes within `span`, and takes over from fragments that started later.
    /// This adds at most one piece more than it overlaps.
    fn merge(&mut self, span: Range<u16>, body: &[u8], overlapped: Range<usize>) {
        let (origin, known) = (span.start, self.pieces.len());
        let mut done = span.start;
        for index in overlapped.clone() {
            let piece = self.pieces[index];
            self.add_piece(done..piece.start, origin, body);
            done = piece.end.min(span.end);
            if origin < piece.origin {
                let taken = piece.start..done;
                let stored = piece.stored(taken.clone());
                self.store[stored.clone()].copy_from_slice(part(body, origin, taken));
                self.pieces[index] = Piece {
                    end: done,
                    origin,
                    ..piece
                };
                if done < piece.end {
                    self.pieces.push(Piece {
                        start: done,
                        stored_at: stored.end as u32,
                        ..piece
                    });
                }
            }
        }
        self.add_piece(done..span.end, origin, body);

        // The new pieces lie at the end of the list: bring them in among those that they touch.
        let added = self.pieces.len() - known;
        self.pieces[overlapped.end..].rotate_right(added);
        self.pieces[overlapped.start..overlapped.end + added]
            .sort_unstable_by_key(|piece| piece.start);
    }

    fn add_piece(&mut self, hole: Range<u16>, origin: u16, body: &[u8]) {
        if !hole.is_empty() {
            let stored_at = self.store(part(body, origin, hole.clone()));
            self.pieces.push(Piece {
                start: hole.start,
                end: hole.end,
                origin,
                stored_at,
            });
        }
    }

    fn store(&mut self, bytes: &[u8]) -> u32 {
        let at = self.store.len() as u32;
        self.store.extend_from_slice(bytes);
        at
    }

    fn is_complete(&mut self) -> bool {
        let mut reached = self.pieces[..self.joined]
            .last()
            .map_or(0, |piece| piece.end);
        while let Some(next) = self
            .pieces
            .get(self.joined)
            .filter(|next| next.start == reached)
        {
            reached = next.end;
            self.joined += 1;
        }
        self.len.is_some_and(|len| reached >= len)
    }
}

/// The part of the datagram's body that a fragment holds.
fn span(packet: &Packet<'_>, fragment: Fragment) -> Range<u16> {
    fragment.offset..fragment.offset + packet.body().len() as u16
}

/// A part of the datagram, out of a fragment's `body` that starts at `origin`.
fn part(body: &[u8], origin: u16, part: Range<u16>) -> &[u8] {
    &body[usize::from(part.start - origin)..usize::from(part.end - origin)]
}

/// Turns a first fragment's header into that of a whole packet with a body of `len` bytes.
fn unfragment_ipv4(header: &mut [u8], len: u16) -> Option<()> {
    let total = len.checked_add(header.len() as u16)?;
    let flags = u16::from_be_bytes(field(header, 6)) & !IPV4_FRAGMENTED;
    header[2..4].copy_from_slice(&total.to_be_bytes());
    header[6..8].copy_from_slice(&flags.to_be_bytes());
    header[10..12].fill(0);
    let checksum = Sum::default().with(header).finish();
    header[10..12].copy_from_slice(&checksum);
    Some(())
}

/// The same for IPv6, whose fragment header, the last of `headers`, is taken out of the chain.
fn unfragment_ipv6(headers: &mut Vec<u8>, len: u16, protocol: u8) -> Option<()> {
    let named_at = Chain::new(headers).last()?.named_at;
    headers[named_at] = protocol;
    headers.truncate(headers.len() - FRAGMENT_HEADER);
    let total = len.checked_add((headers.len() - IPV6_HEADER) as u16)?;
    headers[4..6].copy_from_slice(&total.to_be_bytes());
    Some(())
}
