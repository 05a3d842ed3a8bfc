//! A body as rules see it: de-chunked, inflated, in one piece, and no longer than the limit.

use baleen_config::{Buffer, Direction};

use super::headers::Extras;
use super::inflate::Inflater;
use super::multipart::Multipart;
use super::{Shared, is_space, trim_end, trim_start};
use crate::Failure;
use crate::app::Context;
use crate::app::fields::{Fields, Span};
use crate::app::message::Content;
use crate::app::reader::take_up_to;
use crate::pool::{BufferPool, fetch_room};

/// Layers of compression that are undone.
const MOST_LAYERS: usize = 2;
/// The most room that is made ahead of the bytes.
const MOST_RESERVED: usize = 128 << 10;

#[derive(Default)]
pub(super) struct Body {
    bytes: Vec<u8>,
    /// How much is kept. 0 if no rule wants it.
    limit: usize,
    layers: usize,
    inflaters: [Option<Box<Inflater>>; MOST_LAYERS],
    /// The output of the first of two layers.
    between: Vec<u8>,
    kind: Kind,
    files: Vec<Span>,
    /// Its length on the wire so far.
    received: u64,
}

/// Which of the body is `file.data`.
#[derive(Clone, Copy, Default)]
enum Kind {
    #[default]
    NoFile,
    File,
    Form(Multipart),
}

impl Body {
    /// Prepares for the body of the message with this head.
    pub(super) fn begin(
        &mut self,
        direction: Direction,
        fields: &Fields,
        extras: Extras,
        context: &Context,
    ) {
        let wants_files = context.needs.contains(Buffer::FileData);
        let form = || {
            fields
                .get(Buffer::HttpContentType)
                .and_then(Multipart::new)
                .map(Kind::Form)
        };
        self.kind = match (direction, fields.get(Buffer::HttpMethod)) {
            _ if !wants_files => Kind::NoFile,
            (Direction::ToClient, _) | (_, Some(b"PUT")) => Kind::File,
            (_, Some(b"POST")) => form().unwrap_or(Kind::File),
            _ => Kind::NoFile,
        };
        let is_wanted = !matches!(self.kind, Kind::NoFile)
            || (direction == Direction::ToServer
                && context.needs.contains(Buffer::HttpRequestBody));
        self.limit = if is_wanted {
            context.http.limits.body[direction.index()]
        } else {
            0
        };
        self.layers = extras
            .content_encoding
            .map_or(0, |span| count_layers(span.of(fields.bytes())));
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Whether as much has been kept as will be.
    pub(super) fn is_full(&self) -> bool {
        self.limit > 0 && self.bytes.len() >= self.limit
    }

    /// Whether a body that comes in one piece can be inspected where it lies.
    pub(super) fn can_borrow(&self) -> bool {
        self.received == 0 && self.layers == 0
    }

    /// Takes the next bytes. At most `expected` more will follow.
    pub(super) fn push(
        &mut self,
        mut input: &[u8],
        expected: u64,
        context: &mut Context,
    ) -> Result<(), Failure> {
        self.received += input.len() as u64;
        let room = self.limit.saturating_sub(self.bytes.len());
        if room == 0 || input.is_empty() {
            return Ok(());
        }
        let Context { pool, http, .. } = context;
        // Room for all of it saves the copies of growing. A length that is only claimed or
        // guessed must not crowd out real bytes, though.
        if self.bytes.capacity() == 0 && pool.lent() < http.limits.plentiful_below {
            let is_known = self.layers == 0 && expected < MOST_RESERVED as u64;
            let length = if is_known {
                input.len() + expected as usize
            } else {
                MOST_RESERVED
            };
            pool.reserve(&mut self.bytes, length.min(room)).ok();
        }
        let pushed = if self.layers > 0 {
            self.inflate(input, http, pool)
        } else {
            let piece = take_up_to(&mut input, room);
            let appended = pool.append(&mut self.bytes, piece);
            fetch_room(&mut self.bytes, piece.len());
            appended.map_err(Failure::from)
        };
        pushed.inspect_err(|_| self.stop())
    }

    /// Passes over bytes that were not seen. What follows is joined on, if it is not compressed.
    pub(super) fn skip(&mut self, length: u64) {
        self.received = self.received.saturating_add(length);
        if self.layers > 0 {
            self.stop();
        }
    }

    /// Keeps nothing more.
    fn stop(&mut self) {
        self.limit = self.bytes.len();
    }

    fn inflate(
        &mut self,
        input: &[u8],
        http: &mut Shared,
        pool: &mut BufferPool,
    ) -> Result<(), Failure> {
        for slot in self.inflaters[..self.layers]
            .iter_mut()
            .filter(|slot| slot.is_none())
        {
            *slot = Some(http.inflaters.take(pool)?);
        }
        let cap = http.limits.inflated;
        let most = self.limit.min(cap);
        match &mut self.inflaters {
            [Some(outer), Some(inner)] => {
                let start = self.between.len();
                outer.push(input, &mut self.between, cap, pool)?;
                inner.push(&self.between[start..], &mut self.bytes, most, pool)?;
            }
            [Some(only), None] => only.push(input, &mut self.bytes, most, pool)?,
            [None, _] => {}
        }
        let is_capped = self.bytes.len().max(self.between.len()) >= cap && !self.is_full();
        if is_capped {
            Err(Failure::Inflation)
        } else {
            Ok(())
        }
    }

    /// Finds the files in the body, which is `borrowed` if it was never pushed.
    pub(super) fn find_files(&mut self, borrowed: Option<&[u8]>, fields: &Fields, is_whole: bool) {
        self.received += borrowed.map_or(0, |bytes| bytes.len() as u64);
        let bytes = borrowed.map_or(&self.bytes[..], |bytes| {
            &bytes[..bytes.len().min(self.limit)]
        });
        match &mut self.kind {
            Kind::File if !bytes.is_empty() => {
                self.files.clear();
                self.files.push((0..bytes.len()).into());
            }
            Kind::Form(form) => {
                form.scan(
                    fields.get(Buffer::HttpContentType).unwrap_or_default(),
                    bytes,
                    is_whole,
                    &mut self.files,
                );
            }
            Kind::File | Kind::NoFile => {}
        }
    }

    pub(super) fn content<'a>(&'a self, borrowed: Option<&'a [u8]>) -> Content<'a> {
        let bytes = borrowed.map_or(&self.bytes[..], |bytes| {
            &bytes[..bytes.len().min(self.limit)]
        });
        Content {
            bytes,
            files: &self.files,
        }
    }

    /// Hands all memory back. Until it is begun again, the body keeps nothing.
    pub(super) fn clear(&mut self, context: &mut Context) {
        context.pool.release(&mut self.bytes);
        context.pool.release(&mut self.between);
        for inflater in self.inflaters.iter_mut().filter_map(Option::take) {
            context.http.inflaters.put_back(inflater, &mut context.pool);
        }
        self.files.clear();
        (self.limit, self.layers, self.kind, self.received) = Default::default();
    }
}

/// How many of the codings in a `Content-Encoding` are DEFLATE in some wrapper.
fn count_layers(codings: &[u8]) -> usize {
    const NAMES: [&[u8]; 4] = [b"gzip", b"deflate", b"x-gzip", b"x-deflate"];
    codings
        .split(|byte| matches!(byte, b',' | b' '))
        .map(|coding| trim_end(trim_start(coding, is_space), is_space))
        .filter(|coding| NAMES.iter().any(|name| name.eq_ignore_ascii_case(coding)))
        .take(MOST_LAYERS)
        .count()
}
